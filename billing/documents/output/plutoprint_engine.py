"""PlutoPrint, the fast engine. Use it through `pdf`."""

import base64
import io
import mimetypes

import plutoprint

from billing.documents.theming.theme import BASE_ADDRESS, Theme

# Unless it is given a date, it writes the time of day, and no two runs would give the same bytes.
_DATE = "2000-01-01T00:00:00Z"


class _ThemeFetcher(plutoprint.ResourceFetcher):
    def __init__(self, theme: Theme) -> None:
        self._theme = theme
        self._files: dict[str, plutoprint.ResourceData] = {}

    def fetch_url(self, url: str) -> plutoprint.ResourceData:
        if url.startswith("data:"):
            return _decoded(url)
        if url not in self._files:
            name, content = self._theme.file_at(url)
            if content is None:
                return plutoprint.ResourceData(b"")
            kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
            # PlutoPrint keeps a font until after Python has shut down, and then crashes if the
            # font's bytes are Python's. What it decodes from a data: address is its own.
            self._files[url] = _decoded(f"data:{kind};base64,{base64.b64encode(content).decode()}")
        return self._files[url]


def _decoded(data_address: str) -> plutoprint.ResourceData:
    return plutoprint.default_resource_fetcher.fetch_url(data_address)


class PlutoPrintEngine:
    def __init__(self, theme: Theme) -> None:
        self._fetcher = _ThemeFetcher(theme)

    def pdf(self, html: str) -> bytes:
        book, file = plutoprint.Book(), io.BytesIO()
        book.custom_resource_fetcher = self._fetcher
        book.load_html(html, base_url=BASE_ADDRESS)
        book.set_metadata(plutoprint.PDF_METADATA_CREATION_DATE, _DATE)
        book.write_to_pdf_stream(file)
        return file.getvalue()
