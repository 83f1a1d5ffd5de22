"""DataHub's message of validated readings, RSM-012, in CIM JSON or CIM XML."""

from typing import Any

from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, text_at
from billing.sources.messages import quoted
from billing.sources.timeseries.periods import Periods

_ROOT = "NotifyValidatedMeasureData_MarketDocument"
_REACTIVE_UNITS = ("K3", "KVARH")


def _read(message: Any) -> Batch:
    periods = Periods()
    for document in children(message, _ROOT):
        for series in children(document, "Series"):
            meter = text_at(series, "marketEvaluationPoint.mRID")
            unit = text_at(series, "quantity_Measure_Unit.name")
            if unit.upper() in _REACTIVE_UNITS:
                periods.warnings.append(f"the reactive energy of {quoted(meter)} was passed over.")
            else:
                periods.add(meter, unit, series)
    return Batch(
        format="DataHub RSM-012", series=periods.series(), warnings=tuple(periods.warnings)
    )


MESSAGE = DocumentFormat(lambda message: isinstance(message, dict) and _ROOT in message, _read)
