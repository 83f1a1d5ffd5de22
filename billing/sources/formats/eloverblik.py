"""Readings from Eloverblik: the portal's export and the service's reply."""

from typing import Any
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.settlement.timeseries.series import Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, children, text_at
from billing.sources.messages import quoted, under_name, with_production_noted
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import LongColumns, read_long
from billing.sources.timeseries.periods import Periods
from billing.sources.timeseries.points import to_runs
from billing.sources.timeseries.steps import TOTALS_REMEDY
from billing.sources.vocabulary import DANISH_TIME

_PRODUCTION = "A01"
_DOCUMENT = "MyEnergyData_MarketDocument"
_LAYOUT = Layout(
    title="an export from Eloverblik",
    required=("MålepunktsID", "Fra_dato", "Mængde", "Måleenhed"),
    optional=("Til_dato", "Kvalitet", "Type"),
    spellings={
        "MålepunktsID": "m(å|aa)lepunkts?(id)?",
        "Mængde": "maengde",
        "Måleenhed": "maaleenhed",
    },
)


def read_reply(reply: Any, *, name: str) -> Batch:
    """A parsed reply to `gettimeseries`. A failed meter becomes a warning. Raises InputError."""
    return under_name(name, lambda: with_production_noted(_read_reply(reply)))


def _results(reply: Any) -> object:
    return reply.get("result") if isinstance(reply, dict) else reply


def _is_reply(reply: Any) -> bool:
    results = _results(reply)
    return isinstance(results, list) and all(
        isinstance(one, dict) and (_DOCUMENT in one or "success" in one) for one in results
    )


def _read_reply(reply: Any) -> Batch:
    if not _is_reply(reply):
        raise InputError("it is not a list of results from Eloverblik. Ask for the data again.")
    periods = Periods("out_Quantity.")
    for result in children({"result": _results(reply)}, "result"):
        asked = text_at(result, "id")
        if text_at(result, "success").lower() not in ("true", ""):
            cause = f"{text_at(result, 'errorCode')} {text_at(result, 'errorText')}"
            periods.warnings.append(
                f"Eloverblik gave no readings for metering point {quoted(asked)}: {quoted(cause)}."
            )
            continue
        found = [one for doc in children(result, _DOCUMENT) for one in children(doc, "TimeSeries")]
        if not found:
            periods.warnings.append(
                f"Eloverblik has no readings for metering point {quoted(asked)}."
            )
        for series in found:
            meter = text_at(series, "MarketEvaluationPoint", "mRID", "name")
            unit = text_at(series, "measurement_Unit.name")
            production = text_at(series, "businessType").upper() == _PRODUCTION
            periods.add(
                meter or text_at(series, "mRID") or asked, unit, series, production=production
            )
    return periods.batch("Eloverblik JSON")


def _read_table(table: Table, _: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    columns = LongColumns(
        id=found["MålepunktsID"],
        start=found["Fra_dato"],
        end=found.get("Til_dato"),
        values={Kind.READING: found["Mængde"]},
        unit_column=found["Måleenhed"],
        quality=found.get("Kvalitet"),
        group=found.get("Type"),
        read_group=lambda text: "total" if vocabulary.key(text) in ("måling", "maaling") else "",
        unlikely=10_000,
    )
    series: list[Series] = []
    totals = {}
    for group, points in read_long(table, columns, DANISH_TIME, vocabulary.meter_id):
        if group:
            totals[points.id] = points
        else:
            series += to_runs(points, DANISH_TIME)
    for meter in sorted(totals.keys() - {run.id for run in series}):
        message = f"metering point {meter} has only totals, of type Måling. {TOTALS_REMEDY}."
        if not series:
            raise InputError(message)
        table.warnings.append(message)
    return Batch(format="Eloverblik export", series=tuple(series))


TABLE = TableFormat(_LAYOUT.fit, _read_table)
JSON = DocumentFormat(_is_reply, _read_reply)
