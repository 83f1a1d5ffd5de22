"""Translates finished English sentences by a catalogue of their patterns.

Sentences are made in English where their figures are, and many are stored, so they are recognised
here and not built again. What the catalogue lacks stays as it is. CONTRIBUTING.md gives the format.
"""

import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, lru_cache, partial
from itertools import count
from typing import NamedTuple
from urllib.parse import quote

from babel.numbers import get_decimal_symbol, get_group_symbol

from billing.assets import TEMPLATES
from billing.documents.theming.wording import Wording

ROWS = re.compile(r"\n(consumer_id,.*(?:\n.*,\d{4}-\d\d-\d\d,.*)+)\n?")
"""Rows of a consumers file that a message offers, as `as_rows` writes them."""

_GAP = re.compile(r"\{([#@'*%]?)\}")
_PLACE = re.compile(r"\{(\d?)\}")
_LINK = re.compile(r"\[([^\]]+)\]\((/[^)]*)\)")
_WORD = re.compile(r"[^\W\d_]+")
_SHAPES = {
    "#": r"(-?\d(?:[\d,.]{0,40}\d)?(?:e[-+]\d\d)?)",
    "@": r"(\d[\dTZ:-]{0,19}(?<!:))",
    "'": r"""('\0*'|"\0*")""",
}
# A quoted value, or the name of a file before what is said of it.
_USERS_TEXT = re.compile(
    r"""(?<=(?<![^\s(])')(?:[^'\\]|\\.){1,300}+(?='(?!\w))"""
    r"""|(?<=(?<![^\s(])")[^"']{0,300}+'[^"]{0,300}+(?=")"""
    r"|^(?!templates/)[^:]{1,255}\.(?i:[ct]sv|xlsx?|json|xml|txt|zip|gz|pdf)(?=: )"
)
_SENTENCE_END = re.compile(r"(?<=[.?]) +")
_AMOUNT = re.compile(r"(?<= )[\d,]+\.\d\d(?=, |$)")

# These bound the work on an odd text. What lies past them is shown in English.
_LONGEST_TEXT, _LONGEST_SENTENCE, _MOST_SENTENCES_IN_AN_ENTRY = 20_000, 2_000, 4
_DEEPEST, _MOST_PARTS = 14, 100


class Piece(NamedTuple):
    """`entry` is the key that gave the words, and is empty for what was copied from the text."""

    words: str
    link: str = ""
    entry: str = ""


class _Reading(NamedTuple):
    """One way to understand a text. `known` counts the letters that entries account for."""

    known: int
    pieces: tuple[Piece, ...]


@cache
def message_entries(language: str) -> dict[str, str]:
    """The console's remedies in English, under all that the language has for them and the rest."""
    text = TEMPLATES / "web/text"
    paths = [
        *sorted(text.glob("en/*.toml")),
        *sorted(text.glob(f"{language}/*.toml")),
        *TEMPLATES.glob(f"report/{language}.toml"),
        *sorted(text.glob(f"{language}/messages/*.toml")),
    ]
    files = (tomllib.loads(path.read_text("utf-8")) for path in paths)
    return {english: own for entries in files for english, own in entries.items()}


@dataclass(frozen=True)
class _Entry:
    english: str
    own: str

    @cached_property
    def _parts(self) -> list[str]:
        return _GAP.split(self.english.removesuffix("."))

    @property
    def fixed(self) -> list[str]:
        return self._parts[::2]

    @property
    def gaps(self) -> list[str]:
        return self._parts[1::2]

    @cached_property
    def letters(self) -> int:
        return sum(map(len, _WORD.findall(" ".join(self.fixed))))

    @cached_property
    def clue(self) -> str:
        """What any text that it matches must hold."""
        return max(map(_masked, self.fixed), key=len)

    @property
    def keyword(self) -> str:
        whole = (word for word in _GAP.sub("0", self.english).split() if word.isalpha())
        return max(whole, key=len, default="").lower()

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """A free gap takes as little as lets the words up to the next one match, and keeps that.

        So a text is never searched again for each way to fill the gaps.
        """
        first, *rest = (re.escape(_masked(words)) for words in self.fixed)
        groups = [first]
        for gap, words in zip(self.gaps, rest, strict=True):
            if gap in _SHAPES:
                groups[-1] += _SHAPES[gap] + words
            else:
                groups.append("(.+?)" + words)
        groups[-1] += r"\Z"
        return re.compile("".join(f"(?>{group})" for group in groups))

    def filled(self, raw: tuple[str, ...], values: list[tuple[Piece, ...]]) -> Iterator[Piece]:
        turns = count()

        def gap(number: str) -> slice:
            index = int(number) - 1 if number else next(turns)
            return slice(index, index + 1)

        def pieces(words: str) -> Iterator[Piece]:
            for index, part in enumerate(_PLACE.split(words)):
                if index % 2:
                    yield from (piece for value in values[gap(part)] for piece in value)
                elif part:
                    yield Piece(part, entry=self.english)

        own = self.own.removesuffix(".") if self.english.endswith(".") else self.own
        first, *links = _LINK.split(own)
        yield from pieces(first)
        for words, address, after in zip(links[::3], links[1::3], links[2::3], strict=True):
            inside = list(pieces(words))
            link = _PLACE.sub(lambda found: quote("".join(raw[gap(found[1])]), safe=""), address)
            yield from (piece._replace(link=link) for piece in inside)
            yield from pieces(after)


class Catalogue:
    """Of entries for the same words, the later is used."""

    def __init__(self, entries: Mapping[str, str], language: str) -> None:
        self._language, self._wording = language, Wording(language, {})
        self._marks = str.maketrans(
            {",": get_group_symbol(language), ".": get_decimal_symbol(language)}
        )
        self._whole: dict[str, _Entry] = {}
        self._by_keyword: dict[str, list[_Entry]] = defaultdict(list)
        for english, own in reversed(list(entries.items())):
            entry = _Entry(english, own)
            if entry.gaps:
                self._by_keyword[entry.keyword].append(entry)
            else:
                self._whole.setdefault(english.removesuffix("."), entry)
        self._line = lru_cache(maxsize=4096)(self._read_line)

    def pieces(self, text: str) -> list[Piece]:
        pieces: list[Piece] = []
        for line in text[:_LONGEST_TEXT].split("\n"):
            pieces += (Piece("\n"), *self._line(line))
        return [piece for piece in (*pieces[1:], Piece(text[_LONGEST_TEXT:])) if piece.words]

    def plain(self, text: str) -> str:
        return "".join(piece.words for piece in self.pieces(text))

    def number(self, english: str) -> str:
        return english.translate(self._marks)

    def _date(self, iso: str) -> str:
        """An instant stays in UTC as it is, for a page to put in local time."""
        try:
            if len(iso) == len("2024-01"):
                return self._wording.month(iso)
            return self._wording.day(date.fromisoformat(iso))
        except ValueError:
            return iso

    def _read_line(self, line: str) -> tuple[Piece, ...]:
        """A full stop may be in a name, so the line is divided where the most of it is known."""
        masked = _masked(line)
        stops = [found.span() for found in _SENTENCE_END.finditer(masked)]
        starts = [0, *(after for _, after in stops), len(line)]
        ends = [*(before for before, _ in stops), len(line)]
        # For each sentence: how much is known from it on, where its entry ends, and the pieces.
        best: dict[int, tuple[int, int, tuple[Piece, ...]]] = {len(ends): (0, 0, ())}
        for first in reversed(range(len(ends))):
            for after in range(first + 1, min(first + _MOST_SENTENCES_IN_AN_ENTRY, len(ends)) + 1):
                span = slice(starts[first], ends[after - 1])
                known, pieces = self._sentence(line[span], masked[span])
                # On a tie a path is kept whole, so that its entry can leave all of it out.
                is_path = bool(known) and line.startswith("/", span.start)
                if first not in best or known + best[after][0] + is_path > best[first][0]:
                    space = Piece(line[span.stop : starts[after]])
                    best[first] = (known + best[after][0], after, (*pieces, space))
        whole: list[Piece] = []
        at = 0
        while at < len(ends):
            _, at, pieces = best[at]
            whole += pieces
        return tuple(whole)

    def _sentence(self, text: str, masked: str) -> _Reading:
        seen: dict[str, _Reading] = {}

        def read(text: str, masked: str, depth: int = 0) -> _Reading:
            if text not in seen:
                seen[text] = _Reading(0, (Piece(text),))
                if depth < _DEEPEST and len(seen) < _MOST_PARTS:
                    readings = self._readings(text, masked, partial(read, depth=depth + 1))
                    seen[text] = max([seen[text], *readings], key=lambda one: one.known)
            return seen[text]

        if len(text) > _LONGEST_SENTENCE:
            return _Reading(0, (Piece(text),))
        if not text.endswith("."):
            return read(text, masked)
        known, pieces = read(text[:-1], masked[:-1])
        if known and text[0].isdigit():  # It may now start with a month's name.
            pieces = _capitalised(pieces)
        abbreviated = any(one.entry and one.words.endswith(".") for one in pieces[-1:])
        return _Reading(known, pieces if abbreviated else (*pieces, Piece(".")))

    def _readings(
        self, text: str, masked: str, read: Callable[..., _Reading]
    ) -> Iterator[_Reading]:
        if entry := self._whole.get(text):
            yield _Reading(entry.letters + 1, tuple(entry.filled((), [])))
            return
        words = dict.fromkeys(("", *_WORD.findall(masked.lower())))
        for entry in (one for word in words for one in self._by_keyword.get(word, ())):
            if entry.clue in masked and (found := entry.pattern.match(masked)):
                spans = [slice(*span) for span in found.regs[1:]]
                raw = tuple(text[span] for span in spans)
                values = [
                    self._value(gap, text[span], masked[span], read)
                    for gap, span in zip(entry.gaps, spans, strict=True)
                ]
                # An entry of mere punctuation fits too much, unless all that it joins is known.
                nested = [one for gap, one in zip(entry.gaps, values, strict=True) if gap == "*"]
                if entry.letters or (nested and all(one.known for one in nested)):
                    known = entry.letters + sum(one.known for one in values)
                    yield _Reading(known, tuple(entry.filled(raw, [one.pieces for one in values])))
        if text[:1].isupper() and text[1:2].islower() and " " in text:
            known, pieces = read(*(one[0].lower() + one[1:] for one in (text, masked)))
            if any(one.entry for one in pieces[:1]):
                yield _Reading(known, _capitalised(pieces))

    def _value(self, gap: str, text: str, masked: str, read: Callable[..., _Reading]) -> _Reading:
        if gap == "%":
            text = _AMOUNT.sub(lambda found: self.number(found[0]), text)
        if gap in ("*", "%"):
            return read(text, masked)
        words = self.number(text) if gap == "#" else self._date(text) if gap == "@" else text
        return _Reading(gap in _SHAPES, (Piece(words),))


def _capitalised(pieces: tuple[Piece, ...]) -> tuple[Piece, ...]:
    first = (one._replace(words=one.words[:1].upper() + one.words[1:]) for one in pieces[:1])
    return (*first, *pieces[1:])


def _masked(text: str) -> str:
    """With a user's text blanked out, so that no entry matches inside it."""
    return _USERS_TEXT.sub(lambda found: "\0" * len(found[0]), text)
