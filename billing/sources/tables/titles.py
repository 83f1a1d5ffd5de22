"""What the rows above the header say, held against the way the table is read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from billing.errors import InputError
from billing.sources.messages import quoted
from billing.sources.tables.table import Table
from billing.sources.vocabulary import key


def _word(pattern: str) -> str:
    """Unlike `\\b`, this ends at an underscore or a digit."""
    return rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])"


_PREFIXES = ("kilo", "mega", "giga")
# A prefix may stand apart, as in "k Wh".
_NO_PREFIX = "".join(rf"(?<!(?<![^\W\d_]){one}[\s_-])" for one in ("[kmg]", *_PREFIXES))
ENERGY = {"wh": _NO_PREFIX + _word("wh")} | {
    f"{prefix[0]}wh": f"{prefix[0]}wh(?![a-z])|{prefix}watt[- ]?(time|hour)|"
    + _word(rf"({prefix[0]}|{prefix})[\s_-]wh")
    for prefix in _PREFIXES
}
POWER = {
    "kw": _word("kw|kilowatt(?![- ](time|hour))"),
    "mw": _word("mw|megawatt(?![- ](time|hour))"),
}
CURRENCIES = {
    "eur": _word("eur|euro") + "|€",
    "dkk": _word("dkk|d?kr|kroner"),
    "other": _word("(?-i:SEK|NOK)|usd|gbp"),
}
HUNDREDTHS = {"øre": _word("øre|oere|ore(?=/)|(euro)?cents?|ct(?=/)")}
THOUSANDS = {
    "thousands": _word(r"in? 1[.,]?000|in thousands|i tusinder?|[tkm](dkk|eur)|t\.?kr|mio")
}
PRICES = {"prices": _word("(el|spot)?priser|prices")}
WITH_VAT = {"vat": _word(r"(in[ck]l\w*\.?|med|with) ?(25 ?% )?(moms|vat)")}
KINDS = {
    "reading": _word(r"readings?|metered|measured|målt|målinger|aflæsning(er)?"),
    "forecast": "forecast|prognose|" + _word("budget"),
    "bid": _word("bids?|bud"),
}
CONVERT = "convert the values and remove the title"
# "Solpark 5 MW" and "Euro Brød ApS" probably say nothing about the values.
_ASIDE = re.compile(
    r"(?<![\w.,:/-])[0-9]{1,3}([.,][0-9]+)* ?(?i:[km]w\b|kr\b|dkk|eur|øre|€)"
    r"|\b((?!DKK)[A-ZÆØÅ][^\W\d_]{0,30} ){1,3}(ApS|A/S|I/S|K/S|P/S|Ltd|GmbH)\b"
)


def without_asides(text: str) -> str:
    return _ASIDE.sub(" ", text)


def mentions(text: str, words: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Each meaning that the text has a word for, and that word as it is written."""
    for meaning, pattern in words.items():
        if found := re.search(pattern, text, re.IGNORECASE):
            yield meaning, found[0]


@dataclass(frozen=True, slots=True)
class TitleCheck:
    """One thing that a title may state, such as the unit.

    Attributes:
        words: A pattern for each meaning.
        read_as: Follows "the values are read".
        remedy: For when the title is right.
    """

    words: Mapping[str, str]
    read_as: str
    remedy: str

    def apply(self, table: Table, meant: str = "", *, warn: bool = False) -> None:
        """Refuses a title with any meaning but `meant`; `warn` if the columns outrank it."""
        titles = table.heading.titles
        plain = dict(mentions(without_asides(titles), self.words))
        for meaning, word in mentions(titles, self.words):
            if meaning == meant:
                continue
            doubt = (
                f"a title above the header says {quoted(word)}, but the values are read "
                f"{self.read_as}. If the title is right, {self.remedy}; if not, correct it."
            )
            if meaning in plain and not warn:
                raise InputError(doubt)
            table.warnings.append(doubt)


def check_amounts(table: Table) -> None:
    """For money in the workspace's currency, which a reader does not know."""
    TitleCheck(
        HUNDREDTHS | THOUSANDS | WITH_VAT,
        "in the workspace's currency, such as kroner or euros, without VAT",
        CONVERT,
    ).apply(table)
    for _, word in mentions(table.heading.titles, CURRENCIES):
        table.warnings.append(
            f"a title above the header says {quoted(word)}. Amounts are read in the workspace's "
            "currency and never converted: make sure that it is the same."
        )


def check_price_unit(table: Table, unit: str, *, stated: bool) -> None:
    TitleCheck(ENERGY, f"per {unit}", CONVERT).apply(table, key(unit), warn=stated)


def check_energy_unit(table: Table, unit: str, *, stated: bool, hourly: bool = False) -> None:
    """`stated`: by the columns themselves. Over a whole hour, mean kW are the same as kWh."""
    other_units = ENERGY | POWER | PRICES | CURRENCIES | HUNDREDTHS | THOUSANDS
    named = {meaning for meaning, _ in mentions(table.heading.titles, other_units)}
    TitleCheck(
        other_units,
        f"as {unit.replace('wh', 'Wh').replace('m', 'M')} in each interval",
        "give each interval's energy, with its unit in the column's name, like '(MWh)'",
    ).apply(table, unit, warn=stated or (hourly and named <= {unit, unit[:-1]}))
