"""DataHub's message of validated readings, RSM-012, in CIM JSON or CIM XML."""

from typing import Any

from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, text_at
from billing.sources.timeseries.periods import Periods
from billing.sources.vocabulary import is_production

_ROOT = "NotifyValidatedMeasureData_MarketDocument"


def _read(message: Any) -> Batch:
    periods = Periods()
    for document in children(message, _ROOT):
        for series in children(document, "Series"):
            periods.add(
                text_at(series, "marketEvaluationPoint.mRID"),
                text_at(series, "quantity_Measure_Unit.name"),
                series,
                production=is_production(text_at(series, "marketEvaluationPoint.type")),
            )
    return periods.batch("DataHub RSM-012")


MESSAGE = DocumentFormat(lambda message: isinstance(message, dict) and _ROOT in message, _read)
