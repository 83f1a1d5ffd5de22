"""The report in another language, from the catalogue templates/report/LANGUAGE.toml.

Its warnings and findings come from the console's catalogue. What both lack stays in English.
"""

import re
import tomllib
from html import escape, unescape

from billing.documents.theming.catalogue import ROWS, Catalogue, message_entries
from billing.documents.theming.theme import Theme
from billing.errors import InputError

_TAG_AND_TEXT = re.compile(r"(<[^>]*>)(\s*)([^<]*[^<\s])")


class Translation:
    """Calling it translates plain text. Raises InputError if the catalogue is broken."""

    def __init__(self, theme: Theme, language: str) -> None:
        name = f"report/{language}.toml"
        entries = {} if language == "en" else dict(message_entries(language))
        for content in filter(None, (theme.file(f"builtin/{name}"), theme.file(name))):
            try:
                own = tomllib.loads(content.decode("utf-8-sig"))
            except ValueError as error:
                raise InputError(f"templates/{name}: {error}. Correct or remove it.") from None
            for english, words in own.items():
                entries.pop(english, None)  # The catalogue prefers the later entry.
                entries[english] = str(words)
        self._catalogue = Catalogue(entries, language) if entries else None

    def __call__(self, text: str) -> str:
        if not self._catalogue:
            return text
        parts = ROWS.split(text)
        parts[::2] = (self._catalogue.plain(re.sub(r"[ \n]+", " ", x).strip()) for x in parts[::2])
        return "\n".join(filter(None, parts))

    def number(self, english: str) -> str:
        return self._catalogue.number(english) if self._catalogue else english

    def tick(self, value: float) -> str:
        return self.number(f"{value:,.10g}")

    def html(self, page: str) -> str:
        """The text of the body and its footer, but for elements with `translate="no"`."""

        def node(found: re.Match[str]) -> str:
            tag, space, text = found.groups()
            # A chart is laid out by the length of its words, so it comes translated.
            if 'translate="no"' in tag or tag.startswith(("<style", "<text ")):
                return found[0]
            return tag + space + escape(self(unescape(text)))

        def footer(found: re.Match[str]) -> str:
            return found[1] + escape(self(unescape(found[2])))

        if not self._catalogue:
            return page
        return re.sub(r'(<body [^>]*title=")([^"]*)', footer, _TAG_AND_TEXT.sub(node, page))
