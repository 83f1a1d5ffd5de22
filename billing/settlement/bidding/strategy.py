"""What a bidding strategy is: forecasts that take the place of the paper's."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from billing.settlement.meters.readings import Meter
from billing.settlement.terms import Terms
from billing.settlement.timeseries.history import HISTORY_DAYS, History
from billing.settlement.timeseries.series import Floats, SeriesReader


class Strategy:
    """As it stands it forecasts nothing, so every bid is the paper's. A subclass does.

    A forecast is Wh in each interval of `history.target`, and NaN where the paper's is to be used.
    That for day d must use nothing metered or settled after day d−2, nor anything of other
    consumers: a corrected contract has only its own bids computed again.

    Attributes:
        consumer_days: How far back it reads a consumer's meters.
        plant_days: How far back it reads a plant's meter.
        forecast_days: For how many earlier days it wants the plant's forecast.
        exact: Whether its arithmetic gives the same bits on any machine and with any library.
            If not, an issued revision is replayed on the bids that its approval stored.
    """

    consumer_days: ClassVar[int] = HISTORY_DAYS
    plant_days: ClassVar[int] = HISTORY_DAYS
    forecast_days: ClassVar[int] = 0
    exact: ClassVar[bool] = False

    def __init__(
        self, reader: SeriesReader, terms: Terms, history: History, fractiles: Floats
    ) -> None:
        """`fractiles` has the newsvendor fractile of each day."""
        self.reader, self.terms, self.history, self.fractiles = reader, terms, history, fractiles

    def demands(self, groups: Sequence[Sequence[Meter]]) -> Iterator[Floats | None]:
        """In order, that of each group of meters together."""
        return (None for _ in groups)

    def production(self, plant: str) -> Floats | None:
        return None


class Newsvendor(Strategy):
    """The paper's bids, which `newsvendor.Bidder` makes wherever a strategy has no forecast."""

    exact = True
