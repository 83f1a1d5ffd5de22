"""Fetches what a period needs from the services that the workspace has set up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from billing.settings import Settings
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.timeseries.calendar import DAY
from billing.sources.services import ecb, eloverblik, energi_data_service
from billing.sources.services.days import Days
from billing.sources.services.eloverblik_master_data import MeterCharges, fetch_master_data
from billing.sources.services.eloverblik_time_series import MeterData
from billing.sources.services.eloverblik_tokens import AccessTokens, Tokens
from billing.sources.services.outcomes import Failure, Fetched
from billing.sources.services.pacing import MemoryPacing, Pacing
from billing.sources.services.transport import CallError, Timing, connect

__all__ = ["Failure", "Fetched", "Fetcher", "MemoryPacing", "Pacing", "Wanted"]

PRICE_HISTORY_DAYS = 91  # for the bids' fractile
FORECAST_HISTORY_DAYS = 29  # for scaling the area's forecast to a plant
RATE_HISTORY_DAYS = 7  # the last rate carries over weekends and holidays


@dataclass(frozen=True, slots=True)
class Wanted:
    """All days are local, and both ends are included.

    Attributes:
        history: Also take the prices, forecasts and rates that bids need from before `first_day`.
        meters: Each metering point's first and last day, with its history already included.
        charges: The keys of those that are linked on these days.
    """

    first_day: date
    last_day: date
    history: bool
    meters: Mapping[str, tuple[date, date]]
    charges: frozenset[str] = frozenset()


class Fetcher:
    """Holds Eloverblik's access token for as long as it lives, or as `access_tokens` does."""

    def __init__(
        self,
        settings: Settings,
        *,
        environ: Mapping[str, str],
        pacing: Pacing,
        now: Callable[[], datetime],
        sleep: Callable[[float], None],
        access_tokens: AccessTokens | None = None,
    ) -> None:
        self._settings = settings
        self._timing = Timing(pacing, now, sleep)
        self._tokens = Tokens(environ, now, access_tokens)

    def fetch(self, wanted: Wanted) -> Iterator[Fetched | Failure]:
        """Calls the services as it is iterated. A period with nothing published yields nothing."""
        for service, outcomes in (
            (energi_data_service.SERVICE, self._market_data(wanted)),
            (ecb.SERVICE, self._rates(wanted)),
            (eloverblik.SERVICE, self._readings(wanted)),
        ):
            try:
                yield from outcomes
            except CallError as error:
                yield Failure(service, f"{service}: {error}", error.retryable)

    def price_list(self, owner_gln: str) -> Fetched | Failure | None:
        """All of one owner's charges. None if Energi Data Service is not set up."""
        if not (table := self._settings.services.energi_data_service):
            return None
        with connect(table.base_url, self._timing) as connection:
            market = self._settings.market
            client = energi_data_service.EnergiDataServiceClient(connection, table, market)
            return client.charges_of(owner_gln)

    def master_data(
        self, meters: Sequence[str]
    ) -> Iterator[DeliveryPlace | MeterCharges | Failure]:
        """From Eloverblik, if it is set up."""
        if table := self._settings.services.eloverblik:
            with connect(eloverblik.base_url(table), self._timing) as connection:
                try:
                    yield from fetch_master_data(MeterData(connection, table, self._tokens), meters)
                except CallError as error:
                    message = self._tokens.hidden_in(f"{eloverblik.SERVICE}: {error}")
                    yield Failure(eloverblik.SERVICE, message, error.retryable)

    def _market_data(self, wanted: Wanted) -> Iterator[Fetched | Failure]:
        if table := self._settings.services.energi_data_service:
            with connect(table.base_url, self._timing) as connection:
                client = energi_data_service.EnergiDataServiceClient(
                    connection, table, self._settings.market
                )
                yield from client.prices(_days(wanted, PRICE_HISTORY_DAYS))
                learning = STRATEGIES[self._settings.bidding.strategy].forecast_days
                yield from client.forecasts(
                    _days(wanted, learning + FORECAST_HISTORY_DAYS),
                    set(self._settings.plants.values()),
                )
                yield from client.charges(wanted.charges)

    def _rates(self, wanted: Wanted) -> Iterator[Fetched | Failure]:
        # The price list is in kroner, so bills in euros need the rate too.
        needed = self._settings.market.currency == "DKK" or wanted.charges
        if (table := self._settings.services.ecb) and needed:
            with connect(table.base_url, self._timing) as connection:
                days = _days(wanted, RATE_HISTORY_DAYS)
                yield from ecb.fetch_rates(connection, table, days, self._timing.now().date())

    def _readings(self, wanted: Wanted) -> Iterator[Fetched | Failure]:
        if table := self._settings.services.eloverblik:
            with connect(eloverblik.base_url(table), self._timing) as connection:
                yield from eloverblik.fetch_readings(
                    MeterData(connection, table, self._tokens),
                    {meter: Days(*days) for meter, days in wanted.meters.items()},
                    self._settings.market.zone,
                    self._timing.now(),
                )


def _days(wanted: Wanted, history_days: int) -> Days:
    return Days(wanted.first_day - (history_days if wanted.history else 0) * DAY, wanted.last_day)
