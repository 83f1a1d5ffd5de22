"""DataHub's message of validated readings in ebIX, bare or in its SOAP envelope."""

from typing import Any

from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, text_at
from billing.sources.messages import quoted
from billing.sources.timeseries.periods import Periods
from billing.sources.vocabulary import is_production

_ROOT = "DK_MeteredDataTimeSeries"
_ENVELOPE_DEPTH = 6
_CANCELLATION = "1"
_QUALITIES = {"E01": "measured", "56": "estimated", "36": "adjusted", "D01": "calculated"}


def _messages(document: Any) -> list[dict[str, Any]]:
    level = [document] if isinstance(document, dict) else []
    for _ in range(_ENVELOPE_DEPTH):
        if found := [message for node in level for message in children(node, _ROOT)]:
            return found
        lists = (value for node in level for value in node.values() if isinstance(value, list))
        level = [one for value in lists for one in value if isinstance(one, dict)]
    return []


def _read(document: Any) -> Batch:
    periods = Periods()
    for message in _messages(document):
        for series in children(message, "PayloadEnergyTimeSeries"):
            meter = text_at(series, "MeteringPointDomainLocation", "Identification")
            if text_at(series, "Function") == _CANCELLATION:
                periods.warnings.append(
                    f"a cancellation for {quoted(meter)} was passed over; what is stored stays."
                )
                continue
            kind = text_at(
                series, "DetailMeasurementMeteringPointCharacteristic", "TypeOfMeteringPoint"
            )
            unit = text_at(series, "IncludedProductCharacteristic", "UnitType")
            periods.add(meter, unit, {"Period": _period(series)}, production=is_production(kind))
    return periods.batch("DataHub ebIX")


def _period(series: dict[str, Any]) -> dict[str, Any]:
    """Under the names that CIM has for the same things."""
    start, end, resolution = (
        text_at(series, "ObservationTimeSeriesPeriod", name)
        for name in ("Start", "End", "ResolutionDuration")
    )
    return {
        "resolution": resolution,
        "timeInterval": {"start": start, "end": end},
        "Point": list(map(_point, children(series, "IntervalEnergyObservation"))),
    }


def _point(observation: dict[str, Any]) -> dict[str, str]:
    quality = text_at(observation, "QuantityQuality")
    missing = text_at(observation, "QuantityMissing").lower() in ("true", "1")
    return {
        "position": text_at(observation, "Position"),
        "quantity": text_at(observation, "EnergyQuantity"),
        "quality": "missing" if missing else _QUALITIES.get(quality, quality),
    }


MESSAGE = DocumentFormat(lambda document: bool(_messages(document)), _read)
