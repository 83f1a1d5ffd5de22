"""Which column is which, and what makes a table one format and not another."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.sources.batch import Batch
from billing.sources.messages import listed, quoted
from billing.sources.tables.table import Fit, Table
from billing.sources.vocabulary import key

# To pass over one of these would change what the other columns mean.
_DECISIVE = re.compile(r"timezone|tz|tidszone|(utc)?offset|currency|valuta|unit|enhed|resolution")


@dataclass(frozen=True, slots=True)
class TableFormat:
    fit: Callable[[Sequence[str]], Fit]
    read: Callable[[Table, ZoneInfo], Batch]


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    """The columns of a format, by their documented names.

    Attributes:
        title: Reads like "a readings file".
        any_of: At least one of these is needed.
        spellings: For a name, a pattern of the other keys that stand for it.
        second_choices: More patterns, each tried only if no column stands for the name so far.
        instead: For a required name, the others of which any one will do.
        others_expected: Unknown columns are passed over without a word.
    """

    title: str
    required: Sequence[str]
    any_of: Sequence[str] = ()
    optional: Sequence[str] = ()
    spellings: Mapping[str, str] = field(default_factory=dict)
    second_choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    instead: Mapping[str, Sequence[str]] = field(default_factory=dict)
    others_expected: bool = False

    def fit(self, header: Sequence[str]) -> Fit:
        found = set(self._recognise(header).values())
        return Fit(not self._lacking(found), len(found))

    def fit_if(self, telling: str) -> Callable[[Sequence[str]], Fit]:
        """`fit`, for a format whose columns, all but one, are common to others."""
        return lambda header: (
            self.fit(header) if telling in self._recognise(header).values() else Fit(False, 0)
        )

    def locate(self, table: Table) -> dict[str, int]:
        """The index of each column that the table has."""
        recognised = self._recognise(table.names)
        columns: dict[str, int] = {}
        for index, name in recognised.items():
            if columns.setdefault(name, index) != index:
                both = listed([table.names[columns[name]], table.names[index]])
                raise InputError(f"it has two columns for {name}: {both}. Remove one.")
        unknown = [name for n, name in enumerate(table.names) if name and n not in recognised]
        if lacking := self._lacking(set(columns)):
            raise InputError(
                f"it looks like {self.title}, but has no column "
                f"{', and no column '.join(lacking)}. Its columns are "
                f"{listed([name for name in table.names if name])}. Add or rename what is "
                "missing, or export it again with all its columns."
            )
        if not self.others_expected:
            absent = [name for name in (*self.any_of, *self.optional) if name not in columns]
            pass_over(table, unknown, absent)
        return columns

    def _recognise(self, header: Sequence[str]) -> dict[int, str]:
        patterns = {
            name: re.compile(f"{key(name)}|{self.spellings.get(name, key(name))}")
            for name in (*self.required, *self.any_of, *self.optional)
        }
        keys = _keys(tuple(header))
        found = {
            index: name
            for index, text in keys.items()
            for name, pattern in patterns.items()
            if pattern.fullmatch(text)
        }
        for name, choices in self.second_choices.items():
            for choice in map(re.compile, choices):
                if name not in found.values():
                    found = {n: name for n, text in keys.items() if choice.fullmatch(text)} | found
        return found

    def _lacking(self, found: set[str]) -> list[str]:
        lacking = [
            name for name in self.required if found.isdisjoint((name, *self.instead.get(name, ())))
        ]
        if self.any_of and found.isdisjoint(self.any_of):
            lacking.append(" or ".join(self.any_of))
        return lacking


@lru_cache(maxsize=1)  # each format asks in turn, and a header may have 100,000 ids
def _keys(header: tuple[str, ...]) -> dict[int, str]:
    return {n: key(text) for n, text in enumerate(header) if text and not text[0].isdigit()}


def pass_over(table: Table, unknown: Sequence[str], absent: Sequence[str]) -> None:
    """Warns of unknown columns, but refuses one that may be meant as one of the `absent`."""
    by_key = {key(name): name for name in absent}
    for name in unknown:
        if _DECISIVE.fullmatch(key(name)):
            raise InputError(
                f"the column {quoted(name)} is not read here, yet may change what the others mean. "
                "Make sure that they are as the manual describes them, and remove it."
            )
        words = set(map(key, re.split(r"[\W_]+", name)))
        near = get_close_matches(key(name)[:100], by_key, n=1, cutoff=0.8) or [
            known
            for known, spelt in by_key.items()
            if words <= set(spelt.split("_")) or words >= set(spelt.split("_"))
        ]
        if near:
            raise InputError(
                f"the column {quoted(name)} is not known. Did you mean {by_key[near[0]]}? "
                "Rename it, or remove it."
            )
    if unknown:
        table.warnings.append(f"passed over these unknown columns: {listed(unknown)}.")
