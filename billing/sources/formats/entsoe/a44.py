"""ENTSO-E's price document, A44, as its service and its XML export give it."""

from typing import Any

from billing.errors import InputError
from billing.settlement.timeseries.series import Kind
from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, text_at
from billing.sources.messages import quoted
from billing.sources.timeseries.periods import Periods

_ROOT, _REJECTION = "Publication_MarketDocument", "Acknowledgement_MarketDocument"
_DAY_AHEAD = "A01"


def _read(document: Any) -> Batch:
    for rejection in children(document, _REJECTION):
        reason = " ".join(text_at(one, "text") for one in children(rejection, "Reason"))
        raise InputError(
            f"it has no prices, only the answer {quoted(reason)}. Ask for the data again."
        )
    periods = Periods(kind=Kind.DAY_AHEAD)
    for root in children(document, _ROOT):
        if (kind := text_at(root, "type")) != "A44":
            raise InputError(
                f"it is ENTSO-E's document of type {quoted(kind)}. Download the day-ahead "
                "prices, which are of type A44."
            )
        for series in children(root, "TimeSeries"):
            _add(periods, series)
    return periods.batch("ENTSO-E A44")


def _add(periods: Periods, series: dict[str, Any]) -> None:
    area = text_at(series, "in_Domain.mRID")
    market = text_at(series, "contract_MarketAgreement.type")
    sequence = text_at(series, "classificationSequence_AttributeInstanceComponent.position")
    if market not in ("", _DAY_AHEAD) or sequence not in ("", "1"):
        periods.warnings.append(
            f"prices for {quoted(area)} from an intraday or a second auction were passed over."
        )
        return
    unit = "/".join(text_at(series, f"{name}_Unit.name") for name in ("currency", "price_Measure"))
    if unit.upper() != "EUR/MWH":
        raise InputError(f"its prices are in {quoted(unit)}. Only EUR/MWh is read.")
    periods.add_prices(area, series)


DOCUMENT = DocumentFormat(
    lambda root: isinstance(root, dict) and (_ROOT in root or _REJECTION in root), _read
)
