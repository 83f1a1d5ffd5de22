"""Our own file of consumers, with a row for each contract period."""

import re
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from billing.settlement.parties import identifiers
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.party import Language, Party
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.messages import quoted
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import Record, read_records
from billing.sources.tables.table import Table
from billing.sources.tables.titles import check_amounts, check_price_unit

_PPA = ("plant", "ppa_share", "ppa_price")
# A file without one of these columns leaves what is stored.
_DETAILS = ("language", "email", "vat_id", "gln", "buyer_reference")
_RANGES = {
    "ppa_share": (0, 1),
    "ppa_price": (0, 100_000),
    "fee_per_mwh": (-100_000, 100_000),
    "fee_per_month": (-10_000_000, 10_000_000),
    "individualization_grade": (0, 1),
    "expected_annual_mwh": (0, 100_000_000),
}
_LAYOUT = Layout(
    title="a file of consumers",
    required=(
        *("consumer_id", "name", "address", "postcode", "city", "country"),
        *("metering_points", "fee_per_mwh", "fee_per_month", "start"),
    ),
    optional=(
        *("vat_id", "email", *_PPA, "end", "individualization_grade", "expected_annual_mwh"),
        *("language", "gln", "buyer_reference", "cancelled"),
    ),
    spellings={
        "metering_points": "meteringpoint",
        "vat_id": "cvr",
        "gln": "ean",
        "start": "startdate",
        "end": "enddate",
        "individualization_grade": "individualisationgrade",
        "cancelled": "canceled",
    },
)
_LANGUAGES: dict[str, Language | None] = {
    "": None,
    **dict.fromkeys(("en", "english", "engelsk"), "en"),
    **dict.fromkeys(("da", "dk", "danish", "dansk"), "da"),
}


def _read(table: Table, _: ZoneInfo) -> Batch:
    check_amounts(table)
    rows = list(read_records(table, _LAYOUT, list(_RANGES)))
    contracts = dict.fromkeys(map(_contract, rows))
    absent = [name for name in _DETAILS if rows and name not in rows[0].cells]
    # The name fee_per_mwh states its unit, but ppa_price does not.
    check_price_unit(table, "MWh", stated=not any(one.ppa_price for one in contracts))
    return Batch(
        format="consumers",
        contracts=tuple(contracts),
        unstated=frozenset((one.consumer_id, name) for one in contracts for name in absent),
    )


def _contract(row: Record) -> Contract:
    start, end = row.period()
    numbers = {
        name: (row.amount if name == "fee_per_month" else row.number)(name, *_RANGES[name])
        for name in _RANGES
        if row.has(name)
    }
    # Zeros are a common way to write "no PPA".
    if row.has("plant") or numbers.get("ppa_share") or numbers.get("ppa_price"):
        for name in _PPA:
            if not row.has(name):
                raise row.refusal(name, f"is empty; {', '.join(_PPA)} go together, all or none")
    return Contract(
        consumer_id=row.checked("consumer_id", vocabulary.plain_id),
        party=_party(row),
        metering_points=row.checked("metering_points", _meters),
        start=start,
        end=end,
        plant=row.checked("plant", _plant) if row.has("plant") else None,
        ppa_share=numbers.get("ppa_share", Decimal(0)),
        ppa_price=numbers.get("ppa_price", Decimal(0)),
        fee_per_mwh=numbers.get("fee_per_mwh", Decimal(0)),
        fee_per_month=numbers.get("fee_per_month", Decimal(0)),
        individualization_grade=numbers.get("individualization_grade"),
        expected_annual_mwh=numbers.get("expected_annual_mwh"),
        cancelled=row.yes("cancelled"),
    )


def _party(row: Record) -> Party:
    country = row.checked("country", identifiers.country)
    if not identifiers.is_country(country):
        row.warn(
            "country",
            "is no country's code, so this consumer's e-invoices will be refused; "
            "use ISO 3166, like DK, SE or GB",
        )
    vat_id = identifiers.swedish_vat_id if country == "SE" else identifiers.vat_id
    return Party(
        name=row.text("name", 200),
        address=row.text("address", 200),
        postcode=row.text("postcode", 20),
        city=row.text("city", 100),
        country=country,
        vat_id=row.checked("vat_id", vat_id) if row.has("vat_id") else "",
        email=row.checked("email", identifiers.email),
        language=row.choice("language", _LANGUAGES, "en or da"),
        gln=row.checked("gln", identifiers.gln),
        buyer_reference=row.text("buyer_reference", 100, required=False),
    )


def gsrn(text: str) -> str:
    meter = vocabulary.meter_id(text)
    if vocabulary.zero_filled_id([meter], []):
        raise ValueError(vocabulary.ROUNDED_ID)
    return identifiers.gsrn(meter)


_plant = lru_cache(maxsize=1024)(gsrn)  # many consumers share one


def _meters(text: str) -> tuple[str, ...]:
    if (
        text.isdigit()
        or vocabulary.EXPONENT_FORM.fullmatch(text)
        or re.fullmatch("[0-9]{18},0+", text)
        or not (found := re.findall(r"[^\s,;|]+", text))
    ):
        return (gsrn(text),)
    meters: dict[str, None] = {}
    for one in found:
        try:
            meter = gsrn(one)
            if meter in meters:
                raise ValueError("is there twice; remove one")
        except ValueError as cause:
            raise ValueError(
                cause if len(found) == 1 else f"has {quoted(one)}, which {cause}"
            ) from None
        meters[meter] = None
    return tuple(meters)


TABLE = TableFormat(_LAYOUT.fit, _read)
