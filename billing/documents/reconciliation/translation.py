"""The report in another language, from the catalogue templates/report/LANGUAGE.toml.

It works on finished sentences, since most are made where their figures are, for the command line
and the console too. What the catalogue lacks stays in English.
"""

import re
import tomllib
from collections.abc import Callable
from html import escape, unescape

from billing.documents.theming.theme import Theme
from billing.errors import InputError

_GAP = re.compile(r"(\{[#*%]?\})")
_WITHIN_A_SENTENCE = r"((?:(?!\. [A-Z]).)+?)"
_GAPS = dict.fromkeys(("{}", "{*}", "{%}"), _WITHIN_A_SENTENCE) | {"{#}": r"(-?\d(?:[\d,.]*\d)?)"}
_AMOUNT = re.compile(r"(?<= )[\d,]+\.\d\d(?=, |$)")
_SENTENCE = re.compile(r".*?(?:\.(?= )|$)")
_TAG_AND_TEXT = re.compile(r"(<[^>]*>)(\s*)([^<]*[^<\s])")
_DECIMAL_COMMA = str.maketrans(",.", ".,")


class Translation:
    """Calling it translates plain text. Raises InputError if the catalogue is broken."""

    def __init__(self, theme: Theme, language: str) -> None:
        name = f"report/{language}.toml"
        self._whole: dict[str, str] = {}
        for content in filter(None, (theme.file(f"builtin/{name}"), theme.file(name))):
            try:
                entries = tomllib.loads(content.decode("utf-8-sig"))
            except ValueError as error:
                raise InputError(f"templates/{name}: {error}. Correct or remove it.") from None
            self._whole |= {english: str(own) for english, own in entries.items()}
        # The entry with the most fixed words is the most specific.
        ranked = sorted(self._whole, key=lambda english: -len(_GAP.sub("", english)))
        self._patterns = [(_pattern(english), english) for english in ranked]

    def __call__(self, text: str) -> str:
        if not self._whole:
            return text
        rest, done = re.sub(r"[ \n]+", " ", text).strip(), ""
        while rest:
            words, length = self._first_sentence(rest)
            done += words + " " * rest.startswith(" ", length)
            rest = rest[length:].lstrip()
        return done

    def number(self, english: str) -> str:
        return english.translate(_DECIMAL_COMMA) if self._whole else english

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

        if not self._whole:
            return page
        return re.sub(r'(<body [^>]*title=")([^"]*)', footer, _TAG_AND_TEXT.sub(node, page))

    def _amounts(self, text: str) -> str:
        return self(_AMOUNT.sub(lambda found: self.number(found[0]), text))

    def _first_sentence(self, text: str) -> tuple[str, int]:
        for pattern, english in self._patterns:
            if found := pattern.match(text):
                ways: dict[str, Callable[[str], str]] = {
                    "{}": str,
                    "{#}": self.number,
                    "{*}": self,
                    "{%}": self._amounts,
                }
                gaps = zip(_GAP.findall(english), found.groups(), strict=True)
                words, *rest = self._whole[english].split("{}")
                for (gap, value), after in zip(gaps, rest, strict=False):
                    words += ways[gap](value) + after
                return words, found.end()
        sentence = next(_SENTENCE.finditer(text))[0]
        return sentence, len(sentence)


def _pattern(english: str) -> re.Pattern[str]:
    """A sentence may have others after it; a label or a heading is the whole of its text."""
    parts = (_GAPS.get(part) or re.escape(part) for part in _GAP.split(english))
    return re.compile("".join(parts) + ("(?= |$)" if english.endswith(".") else r"(?=\.?$)"))
