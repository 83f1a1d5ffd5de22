"""A consumer's own intervals as CSV, from which their energy lines can be recomputed."""

from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from billing.documents.output.csv_columns import csv_of_columns
from billing.documents.output.csv_file import CsvFormat
from billing.settlement.pooling.consumer_intervals import ConsumerIntervals
from billing.settlement.timeseries.series import WH_PER_KWH

# A share of a plant is no whole number of Wh, and a converted price no whole number of cents.
_DECIMALS = 9


def intervals_csv(intervals: ConsumerIntervals, csv_format: CsvFormat = "standard") -> bytes:
    """A row an interval. Energy sold and a deficit are negative, as on the bill."""
    residual = intervals.consumption_wh - intervals.ppa_wh
    per_mwh = f"{intervals.currency.lower()}_per_mwh"
    figures = {
        "consumption_kwh": intervals.consumption_wh / WH_PER_KWH,
        "ppa_kwh": intervals.ppa_wh / WH_PER_KWH,
        "bought_kwh": np.maximum(residual, 0) / WH_PER_KWH,
        "sold_kwh": np.minimum(residual, 0) / WH_PER_KWH,
        "bid_kwh": intervals.bid_wh / WH_PER_KWH,
        "imbalance_kwh": (intervals.bid_wh - residual) / WH_PER_KWH,
        f"ppa_price_{per_mwh}": intervals.ppa_price,
        f"day_ahead_price_{per_mwh}": intervals.day_ahead_price,
        f"surplus_spread_{per_mwh}": intervals.surplus_spread,
        f"deficit_spread_{per_mwh}": intervals.deficit_spread,
    }
    columns = {
        "start": _local_times(intervals.starts.astype(np.int64).tobytes(), intervals.zone),
        "minutes": pa.repeat(str(intervals.minutes), len(residual)),
        **{name: column.round(_DECIMALS) for name, column in figures.items()},
        "estimated": pc.if_else(intervals.estimated, "yes", "no"),
    }
    return csv_of_columns(columns, csv_format)


@lru_cache(maxsize=8)
def _local_times(starts: bytes, zone: ZoneInfo) -> Any:
    instants = np.frombuffer(starts, np.int64).tolist()
    return pa.array(
        [datetime.fromtimestamp(one, zone).isoformat() for one in instants], pa.string()
    )
