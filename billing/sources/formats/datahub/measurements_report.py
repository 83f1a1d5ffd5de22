"""DataHub's measurements report: a row for each metering point and interval, in Danish time."""

from zoneinfo import ZoneInfo

from billing.settlement.timeseries.series import Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import LongColumns, read_long
from billing.sources.timeseries.points import to_runs
from billing.sources.vocabulary import DANISH_TIME

_LAYOUT = Layout(
    title="DataHub's measurements report",
    required=("METERING POINT ID", "DATE TIME STAMP", "QUANTITY", "UNIT", "QUALITY"),
    optional=("RESOLUTION", "METERING POINT TYPE"),
    others_expected=True,
)


def _read(table: Table, _: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    columns = LongColumns(
        id=found["METERING POINT ID"],
        start=found["DATE TIME STAMP"],
        values={Kind.READING: found["QUANTITY"]},
        unit_column=found["UNIT"],
        quality=found["QUALITY"],
        resolution=found.get("RESOLUTION"),
        group=found.get("METERING POINT TYPE"),
        read_group=lambda kind: "production" if vocabulary.is_production(kind) else "",
        unlikely=10_000,
        has_reactive=True,
    )
    series: list[Series] = []
    production = set()
    for produces, points in read_long(table, columns, DANISH_TIME, vocabulary.meter_id):
        series += to_runs(points, DANISH_TIME)
        if produces:
            production.add(points.id)
    return Batch(
        format="DataHub measurements report", series=tuple(series), production=frozenset(production)
    )


TABLE = TableFormat(_LAYOUT.fit_if("DATE TIME STAMP"), _read)
