"""Series from a table with a row for each id and interval."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Codes, Flags, Floats, Kind, Quality, Series
from billing.sources import vocabulary
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.table import Table
from billing.sources.tables.titles import check_energy_unit
from billing.sources.timeseries.even_runs import as_slice, even_run
from billing.sources.timeseries.plausibility import day_fractions
from billing.sources.timeseries.points import Points, to_runs
from billing.sources.timeseries.row_times import RowTimes
from billing.sources.timeseries.steps import step_of
from billing.sources.timeseries.value_blocks import value_blocks

_SLAB = 1_000_000  # rows sorted at a time: all at once takes four times the memory


@dataclass(frozen=True, slots=True, kw_only=True)
class LongColumns:
    """Where things are in the table.

    Attributes:
        start: None if the rows give only their `end`, or their time under `date`.
        date: For times that are given without their dates.
        day_first: See `RowTimes`.
        resolution: Gives the step row by row, like PT15M.
        has_reactive: Rows in kvarh are to be expected, and are passed over.
        unit: The key of the unit that the header gives the values, if it does.
        unit_column: Gives the unit of energy row by row.
        unlikely: See `Numbers`.
        group: With the id, tells one series from another, by what `read_group` makes of it.
    """

    id: int
    start: int | None
    values: Mapping[Kind, int]
    end: int | None = None
    quality: int | None = None
    unit_column: int | None = None
    group: int | None = None
    read_group: Callable[[str], str] = str
    unit: str = ""
    unlikely: float = math.inf
    date: int | None = None
    day_first: bool = False
    resolution: int | None = None
    has_reactive: bool = False


def read_long(
    table: Table, at: LongColumns, zone: ZoneInfo, read_id: Callable[[str], str]
) -> Iterator[tuple[str, Points]]:
    """Each series' group, if the table has groups, and its points, with energy in Wh."""
    found = _read(table, at, zone, read_id, make_runs=False)
    return ((group, one) for group, one in found if isinstance(one, Points))


def long_runs(
    table: Table, at: LongColumns, zone: ZoneInfo, read_id: Callable[[str], str]
) -> Iterator[Series]:
    """`read_long` and `to_runs` in one, which is quicker."""
    for _, one in _read(table, at, zone, read_id, make_runs=len(at.values) == 1):
        yield from to_runs(one, zone) if isinstance(one, Points) else [one]


def _read(
    table: Table, at: LongColumns, zone: ZoneInfo, read_id: Callable[[str], str], *, make_runs: bool
) -> Iterator[tuple[str, Points | Series]]:
    wanted = (at.id, at.start, at.end, at.date, at.resolution, at.quality, at.unit_column, at.group)
    coded = {column: Distinct(table, column) for column in wanted if column is not None}
    values = _read_columns(table, at, coded)
    _, start, end, day, resolutions, words, units, groups = (
        None if n is None else coded[n] for n in wanted
    )
    ids = read_ids(coded[at.id], read_id)
    labels = groups.interpret(at.read_group, "") if groups else []
    timing = RowTimes(start, end, zone, day, day_first=at.day_first)
    stated = (
        np.array(resolutions.interpret(step_of, 0), np.int64)[resolutions.codes]
        if resolutions
        else None
    )
    quality = _quality(words) if words else None

    def filled(rows: Ints) -> Flags:
        found: Flags = np.any([~np.isnan(column[rows]) for column in values.values()], axis=0)
        return found

    def content(rows: Ints) -> bytes:
        return b"".join(column[rows].tobytes() for column in values.values())

    def at_once(series_id: str, rows: Ints) -> Series | None:
        ((kind, column),), part = values.items(), as_slice(rows)
        if stated is not None or (quality is not None and quality[part].any()):
            return None
        return even_run(kind, series_id, timing.even(rows, part), column[part])

    for kind, column in values.items():
        if kind.is_energy:
            column *= _wh_per_row(units, at, column) if units else vocabulary.WH_PER[at.unit]

    for series_id, all_rows in rows_by(ids, coded[at.id].codes):
        if not series_id:
            if len(wrong := all_rows[filled(all_rows)]):
                raise coded[at.id].refusal_at(int(wrong[0]), "is empty; fill it in on every row")
            continue
        parts = rows_by(labels, groups.codes[all_rows]) if groups else [("", slice(None))]
        for group, part in parts:
            if make_runs and (run := at_once(series_id, all_rows[part])):
                yield group, run
                continue
            rows, starts, steps = timing.of(all_rows[part], filled, content)
            steps = steps if stated is None else stated.take(rows)
            codes = None if quality is None else quality.take(rows)
            for kind, column in values.items():
                points = Points(
                    kind,
                    series_id,
                    starts,
                    column.take(rows),
                    rows,
                    table.row,
                    steps,
                    codes,
                    timing.at_end,
                )
                table.objections.extend(day_fractions(points))
                yield group, points.without_padding(zone) if len(values) > 1 else points


def read_ids(column: Distinct, read_id: Callable[[str], str]) -> list[str]:
    """For each of the column's texts."""
    ids = column.interpret(read_id, "")
    if rounded := vocabulary.zero_filled_id(ids, column.table.warnings):
        raise column.refusal(ids.index(rounded), vocabulary.ROUNDED_ID)
    return ids


def _read_columns(table: Table, at: LongColumns, coded: dict[int, Distinct]) -> dict[Kind, Floats]:
    numbers = Numbers(table, list(at.values.values()), at.unit, at.unlikely)
    blocks: dict[Kind, list[Floats]] = {kind: [np.empty(0)] for kind in at.values}
    groups = [[column] for column in at.values.values()]
    for block in value_blocks(table, numbers, groups, coded.values()):
        for kind, values in zip(at.values, block, strict=True):
            blocks[kind].append(values[:, 0])
    return {kind: np.concatenate(blocks.pop(kind)) for kind in at.values}


def rows_by(names: list[str], codes: np.ndarray) -> Iterator[tuple[str, Ints]]:
    """The rows of each name, in the file's order. Several codes may have one name."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    if len(numbers) < len(names):
        codes = np.array([numbers[name] for name in names], codes.dtype)[codes]
    if (codes[1:] >= codes[:-1]).all():
        edges = _edges(codes, len(numbers))
        found = (np.arange(low, high) for low, high in pairwise(edges))
    else:
        slabs = [_sorted_slab(codes, low, len(numbers)) for low in range(0, len(codes), _SLAB)]
        found = (
            np.concatenate([rows[at[n] : at[n + 1]] for rows, at in slabs], dtype=np.int64)
            for n in range(len(numbers))
        )
    return ((name, rows) for name, rows in zip(numbers, found, strict=True) if len(rows))


def _sorted_slab(codes: np.ndarray, low: int, count: int) -> tuple[np.ndarray, list[int]]:
    slab = codes[low : low + _SLAB]
    order = np.argsort(slab, kind="stable")
    return (order + low).astype(np.int32), _edges(slab.take(order), count)


def _edges(rising: np.ndarray, count: int) -> list[int]:
    return [0, *np.searchsorted(rising, np.arange(count, dtype=rising.dtype), "right").tolist()]


def _quality(words: Distinct) -> Codes:
    def meaning(word: str) -> Quality:
        if word.isdigit() and words.table.delimiter == ",":
            raise ValueError("is not a quality; if it follows a decimal comma, use a point")
        return vocabulary.quality(word, words.table.warnings)

    return np.array(words.interpret(meaning, Quality.MEASURED), np.uint8).take(words.codes)


def _wh_per_row(units: Distinct, at: LongColumns, values: Floats) -> np.ndarray:
    stated = at.unit

    def meaning(unit: str) -> float:
        if at.has_reactive and vocabulary.is_reactive(unit):
            units.table.warnings.append("the rows of reactive energy were passed over.")
            return math.nan
        factor = vocabulary.wh_per(unit)
        if stated and factor != vocabulary.WH_PER[stated]:
            raise ValueError("is not the unit that the header gives; make the two agree")
        if not stated:
            check_energy_unit(units.table, vocabulary.key(unit), stated=True)
        return factor

    blank: float = vocabulary.WH_PER.get(stated, 0)
    factors = np.array(units.interpret(meaning, blank), np.float32).take(units.codes)
    if (unknown := (factors == 0) & ~np.isnan(values)).any():
        raise units.refusal_at(int(unknown.argmax()), "is empty; write Wh, kWh or MWh")
    return factors
