from datetime import UTC, datetime

import pytest

from billing.settings import Settings
from billing.sources.services.fetching import Fetcher, MemoryPacing
from tests.standins import Clock, Ecb, Eloverblik, EnergiDataService

FACILITATOR = {
    "name": "Fable Power ApS",
    "address": "Fabelvej 12",
    "postcode": "8600",
    "city": "Silkeborg",
    "vat_id": "DK99100001",
    "email": "billing@example.com",
    "iban": "DK8199990000012345",
}


@pytest.fixture
def clock():
    return Clock(datetime(2025, 11, 10, 6, tzinfo=UTC))


@pytest.fixture
def energinet(clock):
    with EnergiDataService(now=clock.now, rate_limits=True) as service:
        yield service


@pytest.fixture
def eloverblik(clock):
    with Eloverblik(now=clock.now, rate_limits=True) as service:
        yield service


@pytest.fixture
def ecb(clock):
    with Ecb(now=clock.now, rate_limits=True) as service:
        yield service


@pytest.fixture
def fetcher(clock):
    """Makes a Fetcher for those stand-ins only. `table` overrides their settings."""

    def make(*services, table=None, token=None, pacing=None, **sections):
        tables = {one.table_name: one.table() | (table or {}) for one in services}
        if token is None:
            token = "".join(getattr(one, "refresh_token", "") for one in services)
        return Fetcher(
            Settings(facilitator=FACILITATOR, services=tables, **sections),
            environ={"BILLING_ELOVERBLIK_TOKEN": token},
            pacing=pacing or MemoryPacing(clock.now),
            now=clock.now,
            sleep=clock.sleep,
        )

    return make
