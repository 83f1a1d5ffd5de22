"""Columns that say the same in two ways, held against each other."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.sources.messages import quoted
from billing.sources.tables.distinct import Distinct
from billing.sources.tables.table import Table
from billing.sources.timeseries.long_table import rows_by
from billing.sources.timeseries.wide_table import UNLIKELY_PRICE, read_columns

# The krone is pegged within 2.25% of this.
_KRONER_PER_EURO, _LEEWAY = 7.46, 0.03
_ODD_ROWS_IN_A_ROW = 23


def times_disagree(table: Table, utc: int, local: int, zone: ZoneInfo) -> Iterator[str]:
    """A twin that cannot be read shows nothing, here and below: it is not the one that is used."""
    columns = [Distinct(replace(table, warnings=[]), column) for column in (utc, local)]
    with suppress(InputError):
        for _, cells in columns[0].table.chunks():
            for column in columns:
                column.add(cells[column.column])
        (one, its), (other, theirs) = ((column.clock(zone), column.codes) for column in columns)
        agree = (one.early[its] == other.early[theirs]) | (one.early[its] == other.late[theirs])
        if (wrong := ~(agree | one.blank[its] | other.blank[theirs])).any():
            row = int(wrong.argmax())
            said = (f"{table.names[n.column]} {quoted(n.texts[n.codes[row]])}" for n in columns)
            yield (
                f"{table.row(row)}: {' and '.join(said)} disagree, as they name different moments. "
                f"Rows like it: {wrong.sum():,}. Use the original download, or remove the column "
                "that is wrong."
            )


def currencies_disagree(table: Table, eur: int, dkk: int, area: int) -> Iterator[str]:
    """Real files have single odd rows, so it takes most of an area's rows, or a day of them."""
    with suppress(InputError):
        areas = Distinct(quiet := replace(table, warnings=[]), area)
        both = read_columns(quiet, sorted((eur, dkk)), [areas], "", UNLIKELY_PRICE)
        euros, kroner = both if eur < dkk else both[::-1]
        telling = (np.abs(euros) >= 1) & (np.abs(kroner) > 0)
        for name, its in rows_by(areas.texts, areas.codes):
            rows = its[telling[its]]
            with np.errstate(invalid="ignore"):
                odd = np.abs(kroner[rows] / euros[rows] / _KRONER_PER_EURO - 1) > _LEEWAY
            edges = np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2)
            lengths = edges[:, 1] - edges[:, 0]
            if odd.sum() > max(len(odd) / 2, 1) or lengths.max(initial=0) >= _ODD_ROWS_IN_A_ROW:
                row = int(rows[edges[lengths.argmax(), 0]])
                yield (
                    f"{table.row(row)}: {table.names[dkk]} is {kroner[row]:.12g} and "
                    f"{table.names[eur]} {euros[row]:.12g}. In {odd.sum():,} of {len(odd):,} rows "
                    f"of {name} the first is not about {_KRONER_PER_EURO} times the second, so "
                    "there may be kroner under the euro column. Use the original download."
                )
