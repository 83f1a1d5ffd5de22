"""Ids, units and quality codes, as the sources spell them.

The checks raise ValueError with words that read on from the value, as `identifiers` does.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from zoneinfo import ZoneInfo

from stdnum import ean

from billing.settlement.timeseries.series import WH_PER_KWH, WH_PER_MWH, Quality
from billing.sources.messages import listed, quoted

WH_PER = {"wh": 1, "kwh": WH_PER_KWH, "mwh": WH_PER_MWH}
ID_LENGTH = 64
EXPONENT_FORM = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+?[0-9]{2}")
_GSRN = re.compile("[0-9]{18}")
ROUNDED_ID = (
    "is a metering point id that a spreadsheet took for a number and rounded, so its last digits "
    "are lost. Use the original export, or format the column as text and enter the 18 digits again"
)

DANISH_TIME = ZoneInfo("Europe/Copenhagen")
# As the market's exports head their time columns. All but UTC follow summer time.
MARKET_ZONES = {
    "utc": ZoneInfo("UTC"),
    **dict.fromkeys(("cet", "cest", "cetcest"), DANISH_TIME),
    **dict.fromkeys(("eet", "eest", "eeteest"), ZoneInfo("Europe/Helsinki")),
    **dict.fromkeys(("wet", "west", "wetwest"), ZoneInfo("Europe/Lisbon")),
}

_AREAS_BY_EIC = {
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10YFI-1--------U": "FI",
    "10Y1001A1001A39I": "EE",
    "10YLV-1001A00074": "LV",
    "10YLT-1001A0008Q": "LT",
    "10Y1001A1001A82H": "DE-LU",
    "10YNL----------L": "NL",
    "10YPL-AREA-----S": "PL",
}
_QUALITY_WORDS = {
    Quality.MEASURED: "a04 measured målt maalt asprovided ok",
    Quality.ESTIMATED: "a03 estimated estimeret skønnet a06 calculated beregnet",
    Quality.ADJUSTED: "a01 adjusted revised corrected korrigeret justeret",
    Quality.INCOMPLETE: "a05 incomplete ufuldstændig ufuldstændigt mangelfuld",
    Quality.MISSING: "a02 missing notavailable mangler manglende",
}
_QUALITIES = {word: code for code, words in _QUALITY_WORDS.items() for word in words.split()}
_PLAINER = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u00ad")),
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " "),
    # Full-width forms. NFKC would also turn a footnote's ² into a digit.
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},
}


def tidy(text: str) -> str:
    """Without what cannot be seen, or the `="…"` that keeps a spreadsheet from rounding it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAINER)
    text = text.strip()
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text


def key(text: str) -> str:
    """A name or keyword without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def plain_id(text: str) -> str:
    if not text:
        raise ValueError("is empty; fill it in")
    if len(text) > ID_LENGTH or not text.isprintable():
        raise ValueError(f"is not an id, which has at most {ID_LENGTH} printable characters")
    return text


def meter_id(text: str) -> str:
    """The check digit is not demanded, but an id that is written as a number is refused."""
    if text.isdigit():
        return plain_id(text)
    text = text.removeprefix("'")
    if re.fullmatch(r"[0-9 ]+", text):
        text = text.replace(" ", "")
    if (whole := re.fullmatch(r"([0-9]{18})[.,]0+", text)) and _is_unrounded(whole[1]):
        return whole[1]
    if EXPONENT_FORM.fullmatch(text) or re.fullmatch(r"[0-9.,]{16,}[.,][0-9]+", text):
        raise ValueError(ROUNDED_ID)
    return plain_id(text)


def _is_unrounded(digits: str) -> bool:
    """One rounded id in ten passes its check digit, so it must also be none that a float gives."""
    number = float(digits)
    rounded = (int(number), *(int(Decimal(text)) for text in (repr(number), f"{number:.14e}")))
    return ean.calc_check_digit(digits[:-1]) == digits[-1] and int(digits) not in rounded


def zero_filled_id(ids: Iterable[str], warnings: list[str]) -> str | None:
    """An id that shows the whole column to have been cut to a spreadsheet's 15 digits.

    One real id in a thousand ends in 000 too, but then it passes its check digit.
    """
    long = list(filter(_GSRN.fullmatch, ids))
    zeroed = [one for one in long if one.endswith("000")]
    failing = [one for one in zeroed if ean.calc_check_digit(one[:-1]) != "0"]
    if failing and len(zeroed) == len(long):
        return failing[0]
    if failing:
        warnings.append(
            f"a spreadsheet may have rounded {listed(failing)}: an id that ends in 000 and fails "
            "its check digit. Compare it with the contract."
        )
    return None


def price_area(text: str) -> str:
    area = text.upper().replace(" ", "").removeprefix("BZN|")
    area = _AREAS_BY_EIC.get(area, area)
    if re.fullmatch("[0-9]{2}Y.{13}", area):
        raise ValueError("is the EIC code of no Nordic, Baltic or neighbouring price area")
    if not re.fullmatch(r"[A-Z][A-Z0-9_-]{1,15}", area):
        raise ValueError("is not a price area; write it like DK1")
    return area


def is_production(metering_point_type: str) -> bool:
    return key(metering_point_type) in ("e18", "production", "produktion")


def is_reactive(unit: str) -> bool:
    return key(unit) in ("k3", "kvarh", "mvarh")


def wh_per(unit: str) -> int:
    if key(unit) not in WH_PER:
        raise ValueError("is not a unit of energy; use Wh, kWh or MWh")
    return WH_PER[key(unit)]


def quality(word: str, warnings: list[str]) -> Quality:
    """No word means measured."""
    code = _QUALITIES.get(key(word), Quality.UNRECOGNISED) if word else Quality.MEASURED
    if code is Quality.UNRECOGNISED:
        warnings.append(
            f"the quality {quoted(word)} is not known. Its values are used, and flagged."
        )
    return code
