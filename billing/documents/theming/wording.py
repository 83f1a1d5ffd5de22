"""One language's phrases, numbers and dates. Nothing here reads the process's locale."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

from babel import Locale
from babel.dates import format_date, format_datetime
from babel.lists import format_list
from babel.numbers import get_decimal_symbol, get_group_symbol

from billing.settlement.money import rounded

Number = Decimal | float

_LOCALES = {"en": "en_GB", "da": "da_DK"}
LANGUAGES = tuple(_LOCALES)
PLACEHOLDER = re.compile(r"\{(\w+)\}")
NO_BREAK = "\u00a0"
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+"
)


def one_line(text: str) -> str:
    """Without the line breaks and control characters that XML and mail headers cannot carry."""
    return _UNPRINTABLE.sub(" ", text).strip()


@cache
def _symbols(language: str) -> dict[int, str]:
    locale = _LOCALES[language]
    return {ord(","): get_group_symbol(locale), ord("."): get_decimal_symbol(locale)}


@lru_cache(maxsize=1024)
def _day(value: date, pattern: str, language: str) -> str:
    return format_date(value, pattern, locale=_LOCALES[language])


class Mwh(str):
    """A number of MWh as text, which a wording in another unit can print in its own way."""

    exact: Decimal


class Wording:
    """Calling it gives a phrase, with its `{placeholders}` filled in."""

    def __init__(self, language: str, phrases: Mapping[str, str]) -> None:
        self.language = language
        self._locale = Locale.parse(_LOCALES[language])
        self._phrases = phrases
        self._symbols = _symbols(language)

    def __call__(self, key: str, /, **values: object) -> str:
        return PLACEHOLDER.sub(lambda found: str(values[found[1]]), self._phrases[key])

    def phrase_or(self, key: str, otherwise: str) -> str:
        return self._phrases.get(key, otherwise)

    def number(self, value: Number, places: int = 0, up_to: int = 0) -> str:
        """With `places` decimals, and more `up_to` that many where they are not zeros."""
        # Babel's own formatting took half the time of filling in an invoice.
        whole, _, decimals = f"{rounded(value, max(places, up_to)):,f}".partition(".")
        decimals = decimals.rstrip("0").ljust(places, "0")
        return (f"{whole}.{decimals}" if decimals else whole).translate(self._symbols)

    def mwh(self, value: Decimal, up_to: int = 6) -> Mwh:
        """For a phrase that has the unit."""
        text = Mwh(self.number(value, 3, up_to))
        text.exact = rounded(value, up_to)
        return text

    def energy(self, mwh: Decimal) -> str:
        return f"{self.mwh(mwh)} MWh"

    def rate(self, per_mwh: Decimal, currency: str = "", up_to: int = 4) -> str:
        return self.number(per_mwh, 4, up_to) + (f" {currency}/MWh" if currency else "")

    def money(self, value: Number, currency: str = "") -> str:
        return self.number(value, 2) + (NO_BREAK + currency if currency else "")

    def percent(self, fraction: Number, up_to: int = 1) -> str:
        gap = NO_BREAK if self.language == "da" else ""
        return f"{self.number(fraction * 100, 0, up_to)}{gap}%"

    def day(self, value: date, pattern: str = "long") -> str:
        return _day(value, pattern, self.language)

    def days(self, first: date, last: date) -> str:
        """A span, like 1–31 October 2024."""
        if first == last:
            return self.day(first)
        if (first.year, first.month) != (last.year, last.month):
            return f"{self.day(first)} – {self.day(last)}"
        return f"{first.day}{'.' if self.language == 'da' else ''}–{self.day(last)}"

    def month(self, name: str) -> str:
        """2024-10 as October 2024."""
        return self.day(date.fromisoformat(f"{name}-01"), "MMMM y")

    def moment(self, value: datetime, time_zone: str) -> str:
        """Local time; an hour that autumn repeats also gets its offset."""
        zone = ZoneInfo(time_zone)
        local = value.astimezone(zone)
        pattern = "EEE d. MMM HH.mm" if self.language == "da" else "EEE d MMM, HH:mm"
        if local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset():
            pattern += " '(UTC'x')'"
        return format_datetime(local, pattern, locale=self._locale)

    def country(self, code: str) -> str:
        return str(self._locale.territories.get(code, code))

    def listed(self, items: list[str]) -> str:
        return format_list(items, locale=self._locale)

    @property
    def filters(self) -> dict[str, Callable[..., str]]:
        names = (
            "number",
            "money",
            "percent",
            "day",
            "days",
            "month",
            "moment",
            "country",
            "listed",
        )
        return {name: getattr(self, name) for name in names}
