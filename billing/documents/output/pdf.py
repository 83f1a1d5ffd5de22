"""HTML to PDF. The engine is loaded on first use, and can read only the theme's files."""

import atexit
import contextlib
import io
import re
import threading
import time
from functools import lru_cache
from html import unescape
from typing import Protocol

from billing.documents.theming.theme import Theme
from billing.errors import BillingError

# Pango's font maps must not be used by two threads at once.
_ONE_AT_A_TIME = threading.Lock()
_BODY_TITLE = re.compile(r'<body class="footer" title="([^"]*)"')


class _Engine(Protocol):
    def pdf(self, html: str) -> bytes: ...


def template_pdf(theme: Theme, name: str, /, language: str = "en", **context: object) -> bytes:
    """Any template as a PDF; see `Theme.render`."""
    return html_pdf(theme.render(name, language, **context), theme)


def html_pdf(html: str, theme: Theme) -> bytes:
    """The same bytes each time. Raises BillingError if the engine is not installed."""
    with _ONE_AT_A_TIME:
        return _printer(theme, int(time.monotonic() // 3600)).pdf(_with_footer(html))


def _with_footer(html: str) -> str:
    """The body's title as a plain page rule, ahead of the styles that may override it."""
    if not (found := _BODY_TITLE.search(html)):
        return html
    text = "".join(f"\\{ord(letter):06x}" for letter in " ".join(unescape(found[1]).split()))
    rule = f'@page {{ @bottom-left {{ content: "{text}" }} }}'
    return html.replace("<style>", f"<style>{rule}</style><style>", 1)


@atexit.register  # later in the shutdown, WeasyPrint's own clean-up fails with a traceback
def release_fonts() -> None:
    """Remove the temporary copies of fonts, as a process must before it ends abruptly."""
    _printer.cache_clear()


@lru_cache(maxsize=1)
def _printer(theme: Theme, _hour: int) -> _Engine:
    """Renewed hourly: its fonts lie in a temporary folder, which the system may clear."""
    return _plutoprint(theme) if theme.engine == "plutoprint" else _weasyprint(theme)


def _plutoprint(theme: Theme) -> _Engine:
    try:
        from billing.documents.output.plutoprint_engine import PlutoPrintEngine
    except ImportError as error:
        raise BillingError(
            "The engine under [rendering] is plutoprint, which is not installed. Install this "
            "program with its extra `fast`, or set the engine to weasyprint."
        ) from error
    return PlutoPrintEngine(theme)


def _weasyprint(theme: Theme) -> _Engine:
    try:
        # Without Pango, WeasyPrint prints advice of its own where --json output goes.
        with contextlib.redirect_stdout(io.StringIO()):
            from billing.documents.output.weasyprint_engine import WeasyPrintEngine
    except OSError as error:
        raise BillingError(
            "PDFs need the Pango library, which could not be loaded. Install it with "
            "`sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` "
            "(Debian, Ubuntu), `sudo dnf install pango` (Fedora) or `brew install pango` (macOS)."
        ) from error
    return WeasyPrintEngine(theme)
