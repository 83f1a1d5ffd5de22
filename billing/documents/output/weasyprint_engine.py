"""WeasyPrint, with what is the same for every document done once. Use it through `pdf`."""

import mimetypes
import re
from typing import Any

from weasyprint import CSS, HTML
from weasyprint.text.fonts import FontConfiguration
from weasyprint.urls import URLFetcher, URLFetcherResponse

from billing.documents.theming.theme import BASE_ADDRESS, Theme

_STYLE = re.compile(r"<style>(.*?)</style>", re.DOTALL)


class _ThemeFetcher(URLFetcher):  # type: ignore[misc]
    def __init__(self, theme: Theme) -> None:
        super().__init__(allowed_protocols={"data"})
        self._theme = theme

    def fetch(self, url: str, headers: Any = None) -> Any:
        if url.startswith("data:"):
            return super().fetch(url, headers)
        name, content = self._theme.file_at(url)
        if content is None:
            raise ValueError("not a file in templates/")
        kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return URLFetcherResponse(url, content, {"Content-Type": kind})


class WeasyPrintEngine:
    def __init__(self, theme: Theme) -> None:
        self._fetcher = _ThemeFetcher(theme)
        self._fonts = FontConfiguration()
        self._sheets: dict[str, Any] = {}

    def pdf(self, html: str) -> bytes:
        head, end, body = html.partition("</head>")
        sheets = [self._sheet(css) for css in _STYLE.findall(head)]
        page = HTML(
            string=_STYLE.sub("", head) + end + body,
            base_url=BASE_ADDRESS,
            url_fetcher=self._fetcher,
        )
        return bytes(page.write_pdf(stylesheets=sheets, font_config=self._fonts))

    def _sheet(self, css: str) -> Any:
        """The last used are kept: each document brings a footer of its own."""
        self._sheets[css] = self._sheets.pop(css, None) or CSS(
            string=css, base_url=BASE_ADDRESS, url_fetcher=self._fetcher, font_config=self._fonts
        )
        if len(self._sheets) > 16:
            del self._sheets[next(iter(self._sheets))]
        return self._sheets[css]
