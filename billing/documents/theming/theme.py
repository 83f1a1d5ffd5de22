"""The templates, phrases and logo that documents are made with."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from jinja2 import FunctionLoader, StrictUndefined, TemplateNotFound, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from billing.assets import TEMPLATES
from billing.documents.theming.logo import logo_uri
from billing.documents.theming.phrases import load_wording
from billing.documents.theming.wording import LANGUAGES, Wording
from billing.errors import BillingError, InputError

# What a PDF's addresses are relative to. It is never contacted. Under file:, an engine would read
# images from the disk by itself.
BASE_ADDRESS = "https://templates.invalid/"
_BUILTIN = "builtin/"
_MAX_BYTES = 20_000_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, repr=False)
class Theme:
    """Holds all that it needs of the workspace, so that it can be sent to another machine.

    Attributes:
        overrides: The files in the workspace's `templates/`, by their path from there.
        logo: A data: address, or empty.
        engine: What prints the PDFs.
    """

    overrides: tuple[tuple[str, bytes], ...] = ()
    logo: str = ""
    engine: str = "weasyprint"

    def file(self, name: str) -> bytes | None:
        """The workspace's file, else the built-in one, which `builtin/NAME` always gives."""
        if (own := dict(self.overrides).get(name)) is not None:
            return own
        path = (TEMPLATES / name.removeprefix(_BUILTIN)).resolve()
        inside = path.is_relative_to(TEMPLATES.resolve())
        return path.read_bytes() if inside and path.is_file() else None

    def file_at(self, address: str) -> tuple[str, bytes | None]:
        """The name and content of what a PDF refers to. Nothing else than `file` can be read."""
        name = unquote(urlsplit(address).path).removeprefix("/")
        content = self.file(name) if address.startswith(BASE_ADDRESS) else None
        if content is None:
            shown = address.removeprefix(BASE_ADDRESS)
            _log.warning("%s is left out: it is no file in templates/", shown)
        return name, content

    def wording(self, language: str) -> Wording:
        name = f"text/{language}.toml"
        return load_wording(language, _decoded(name, dict(self.overrides).get(name, b"")))

    def render(self, name: str, /, language: str = "en", **context: object) -> str:
        """Fill in a template. All but `.txt` templates escape what they are given.

        A template also has `t` (the phrases), `language`, `logo` and the filters of `Wording`.
        Raises BillingError, naming the file and line, if it is broken.
        """
        with _naming_the_line(name):
            return _environment(self, language).get_template(name).render(context)


def load_theme(workspace: Path, logo: str, engine: str = "weasyprint") -> Theme:
    """Raises InputError if the logo or an override cannot be used."""
    overrides = tuple(_overrides(workspace / "templates"))
    theme = Theme(overrides, logo_uri(workspace, logo) if logo else "", engine)
    for language in LANGUAGES:
        theme.wording(language)
    for name, _ in theme.overrides:
        if name.endswith((".html", ".css")) or (name.startswith("mail/") and name.endswith(".txt")):
            with _naming_the_line(name):
                _environment(theme, "en").get_template(name)
    return theme


def _overrides(folder: Path) -> Iterator[tuple[str, bytes]]:
    room = _MAX_BYTES
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if not path.is_file() or name.startswith((".", "web/")) or "/." in name:
            continue
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"templates/{name} links to a file outside templates/. Copy it in.")
        try:
            if (room := room - path.stat().st_size) < 0:
                raise InputError(
                    f"templates/{name} takes the folder past its limit of 20 MB. "
                    "Keep only what the documents use there."
                )
            yield name, path.read_bytes()
        except OSError as error:
            raise InputError(
                f"templates/{name} cannot be read ({error.strerror}). Check its permissions."
            ) from None


def _decoded(name: str, content: bytes) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"templates/{name}, line {line}: not UTF-8. Save it as UTF-8.") from None


@lru_cache(maxsize=8)
def _environment(theme: Theme, language: str) -> ImmutableSandboxedEnvironment:
    def load(name: str) -> tuple[str, str, None] | None:
        content = theme.file(name)
        return None if content is None else (_decoded(name, content), f"templates/{name}", None)

    environment = ImmutableSandboxedEnvironment(
        loader=FunctionLoader(load),
        autoescape=lambda name: not (name or "").endswith(".txt"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    wording = theme.wording(language)
    environment.filters.update(wording.filters)
    environment.globals.update(t=wording, language=language, logo=theme.logo)
    return environment


@contextmanager
def _naming_the_line(name: str) -> Iterator[None]:
    try:
        yield
    except BillingError:
        raise
    except Exception as error:  # A template is a user's program, and can fail in any way.
        places = [
            f"{frame.filename}, line {frame.lineno}"
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename.startswith("templates/")
        ]
        cause = str(error)
        if isinstance(error, TemplateSyntaxError):
            places, cause = [f"{error.filename}, line {error.lineno}"], str(error.message)
        elif isinstance(error, TemplateNotFound):
            cause = f"there is no template {error.name} inside templates/"
        elif isinstance(error, KeyError):
            cause = f"there is no phrase or value {error}"
        raise InputError(
            f"{places[-1] if places else f'templates/{name}'}: {cause.rstrip('.')}. "
            "Correct the template, or remove it from the workspace to use the built-in one."
        ) from error
