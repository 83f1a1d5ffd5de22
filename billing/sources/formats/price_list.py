"""Energi Data Service's DatahubPricelist, as a table. `energinet` hands its JSON on to this."""

from dataclasses import replace
from decimal import Decimal
from zoneinfo import ZoneInfo

from billing.settlement.tariffs.price_list import UNLIKELY_TARIFF, ChargeType, ListedPrice
from billing.settlement.timeseries.calendar import DAY
from billing.sources.batch import Batch
from billing.sources.formats.links import CHARGE_TYPES, charge_code, owner_gln
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import Record, read_records
from billing.sources.tables.table import Table, untyped
from billing.sources.vocabulary import key

DATASET = "DatahubPricelist"
_ENERGINET, _ELECTRICITY_TAX = "5790000432752", "EA-001"
_PRICES = [f"Price{hour}" for hour in range(1, 25)]
_LAYOUT = Layout(
    title=f"Energinet's {DATASET}",
    required=("GLN_Number", "ChargeType", "ChargeTypeCode", "ValidFrom", "ValidTo", "Price1"),
    optional=(
        *_PRICES[1:],
        *("ChargeOwner", "Note", "VATClass", "TaxIndicator", "ResolutionDuration"),
    ),
    others_expected=True,
)
_VAT = {"d01": False, "d02": True, "": True}
_HIGHEST = 100_000_000


def _read(table: Table, _: ZoneInfo) -> Batch:
    found: dict[object, ListedPrice] = {}
    for row in read_records(table, _LAYOUT, _PRICES, dates=("ValidFrom", "ValidTo")):
        if not (new := _price(row)):
            continue
        old = found.setdefault((new.key, new.start), new)
        if old.billing_terms() != new.billing_terms() and not (old.withdrawn or new.withdrawn):
            cause = f"is also the start of another price of {new.key}; remove one of the rows"
            raise row.refusal("ValidFrom", cause)
        if old.end and (new.end is None or new.end > old.end):
            found[new.key, new.start] = new
    return Batch(format=f"Energinet {DATASET}", listed_prices=tuple(found.values()))


def _price(row: Record) -> ListedPrice | None:
    charge_type = row.choice("ChargeType", CHARGE_TYPES, "D01, D02 or D03")
    if not row.has("ValidFrom"):
        raise row.refusal("ValidFrom", "is empty; fill it in")
    start, until = row.days[row.cells["ValidFrom"]], row.days.get(row.cells["ValidTo"])
    if until and until < start:
        raise row.refusal("ValidTo", f"is before the start, {start}; correct one of them")
    gln, code = row.checked("GLN_Number", owner_gln), row.checked("ChargeTypeCode", charge_code)
    if not (prices := _prices(row, charge_type)):
        return None
    price = ListedPrice(
        owner_gln=gln,
        charge_type=charge_type,
        code=code,
        start=start,
        end=until and until - DAY,
        prices=prices,
        name=_words(row, "Note"),
        owner=_words(row, "ChargeOwner") or "Energinet" * (gln == _ENERGINET),
        vat=row.choice("VATClass", _VAT, "D01 for no VAT, or D02"),
    )
    known_tax = (gln, code) == (_ENERGINET, _ELECTRICITY_TAX)
    tax = row.yes("TaxIndicator") if row.has("TaxIndicator") else known_tax
    return replace(price, tax=tax and charge_type == "tariff")


def _prices(row: Record, charge_type: ChargeType) -> tuple[Decimal, ...]:
    """Empty for a row that cannot be billed: a month that is linked to it then waits."""
    step = key(row.cells.get("ResolutionDuration", ""))
    if charge_type == "tariff" and step not in ("", "pt1h", "pt60m", "p1d"):
        row.warn("ResolutionDuration", "is neither an hour nor a day, so the row was passed over")
        return ()
    if charge_type == "subscription" and step not in ("", "p1m"):
        row.warn("ResolutionDuration", "is not a month, so the row was passed over")
        return ()
    if not row.has("Price1"):
        row.warn("Price1", "is empty, so the row was passed over")
        return ()
    given = {name: row.number(name, -_HIGHEST, _HIGHEST) for name in _PRICES if row.has(name)}
    first = given["Price1"]
    if charge_type != "tariff":
        return (first,)
    if step == "p1d":
        if other := next((name for name in given if given[name] not in (0, first)), None):
            raise row.refusal(
                other, "differs from Price1, which holds all day with P1D; correct it"
            )
        given = {"Price1": first}
    if 1 < len(given) < len(_PRICES) or (step.startswith("pt") and "Price24" not in row.cells):
        lacking = next(name for name in _PRICES if name not in given)
        if lacking not in row.cells:
            raise row.refusal(lacking, "has no column; export all 24 hours' prices")
        row.warn(lacking, "is empty, so Price1 stands in for it")
    if abs(given[highest := max(given, key=lambda name: abs(given[name]))]) > UNLIKELY_TARIFF:
        row.warn(highest, "is very high for one kWh. If it is in øre, convert it to kroner")
    hours = tuple(given.get(name, first) for name in _PRICES)
    return hours if len(set(hours)) > 1 else (first,)


def _words(row: Record, name: str) -> str:
    """An owner's free text is no reason to refuse its prices."""
    text = untyped(row.cells.get(name, ""))
    return " ".join("".join(one if one.isprintable() else " " for one in text).split())[:200]


TABLE = TableFormat(_LAYOUT.fit, _read)
