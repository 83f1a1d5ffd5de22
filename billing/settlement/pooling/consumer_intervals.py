"""One consumer's month, interval by interval."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from billing.settlement.timeseries.calendar import Ints
from billing.settlement.timeseries.series import Flags, Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ConsumerIntervals:
    """Only the intervals of supply. Prices are per MWh; the spreads are NaN while provisional."""

    zone: ZoneInfo
    currency: str
    minutes: int
    starts: Ints
    consumption_wh: Floats
    estimated: Flags
    ppa_wh: Floats
    bid_wh: Floats
    ppa_price: Floats
    day_ahead_price: Floats
    surplus_spread: Floats
    deficit_spread: Floats
