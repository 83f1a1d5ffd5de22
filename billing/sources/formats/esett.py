"""Imbalance and regulation prices from eSett's open data, EXP14/Prices, as JSON or as a table."""

from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.timeseries.series import Floats, Kind, Series
from billing.sources import vocabulary
from billing.sources.batch import Batch
from billing.sources.json_xml import DocumentFormat, as_table
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import read_ids, rows_by
from billing.sources.timeseries.plausibility import day_fractions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.wide_table import UNLIKELY_PRICE, coded_columns, read_columns
from billing.sources.vocabulary import DANISH_TIME

_PRICES = ("imblSalesPrice", "imblPurchasePrice", "upRegPrice", "downRegPrice")
_DIRECTION = "mainDirRegPowerPerMBA"
_LAYOUT = Layout(
    title="eSett's prices",
    required=("timestampUTC", "mba", *_PRICES, _DIRECTION),
    others_expected=True,
)


def _read_table(table: Table, _: ZoneInfo) -> Batch:
    found = _LAYOUT.locate(table)
    coded = coded_columns(table, found, "timestampUTC", "mba")
    names = sorted((*_PRICES, _DIRECTION), key=found.__getitem__)
    values = read_columns(table, [found[one] for one in names], coded.values(), "", UNLIKELY_PRICE)
    prices = _settled(table, dict(zip(names, values, strict=True)))
    filled = np.asarray(~np.isnan(values).all(axis=0))
    times = RowTimes(coded["timestampUTC"], None, DANISH_TIME)
    series: list[Series] = []
    for area, its in rows_by(read_ids(coded["mba"], vocabulary.price_area), coded["mba"].codes):
        if not area and len(wrong := its[filled[its]]):
            raise coded["mba"].refusal_at(int(wrong[0]), "is empty; fill it in on every row")
        rows, starts, _steps = times.of(its, filled.take, lambda some: values[:, some].tobytes())
        for kind, column in prices.items():
            points = Points(kind, area, starts, column[rows], rows, table.row)
            table.objections.extend(day_fractions(points))
            series += to_runs(points, DANISH_TIME)
    return Batch(format="eSett prices", series=tuple(series))


def _settled(table: Table, columns: dict[str, Floats]) -> dict[Kind, Floats]:
    prices = np.array([columns[name] for name in _PRICES])
    unsettled = (prices == 0).all(axis=0) & (np.nan_to_num(columns[_DIRECTION]) == 0)
    if unsettled.any():
        table.warnings.append(
            f"intervals that are not yet settled were left out: {unsettled.sum():,}, the first in "
            f"{table.row(int(unsettled.argmax()))}."
        )
    sales, purchase, up, down = np.where(unsettled, np.nan, prices)
    if (two := np.abs(sales - purchase) > 0).any():
        table.warnings.append(
            f"{table.row(int(two.argmax()))} has one imbalance price for sales and another for "
            "purchases. Of such rows only the up and down prices were read."
        )
    imbalance = np.where(two, np.nan, np.fmax(sales, purchase))
    return {Kind.IMBALANCE: imbalance, Kind.UP: up, Kind.DOWN: down}


def _read_reply(records: Any) -> Batch:
    table = as_table(records, lambda name: _LAYOUT.fit([name]).known_columns > 0)
    batch = _read_table(table, DANISH_TIME)
    return replace(batch, warnings=tuple(table.warnings), objections=tuple(table.objections))


def _is_reply(document: Any) -> bool:
    return isinstance(document, list) and any(
        isinstance(record, dict) and "mba" in record for record in document[:1]
    )


TABLE = TableFormat(_LAYOUT.fit_if("mba"), _read_table)
JSON = DocumentFormat(_is_reply, _read_reply)
