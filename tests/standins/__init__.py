"""Local HTTP servers that behave like the outside services, faults included.

    with EnergiDataService() as prices, Eloverblik() as meters:
        prices.load_prices(SAMPLE / "prices.csv")
        meters.load_readings(SAMPLE / "consumption.csv")
        settings_text += prices.toml() + meters.toml()
        environ = {"BILLING_ELOVERBLIK_TOKEN": meters.refresh_token}

Each takes `now`, to follow a test's clock. With `rate_limits=True` it enforces the real limits on
that clock; without, its settings turn the client's waits off, so a real `sleep` costs nothing.
Putting a value again revises it. All have `hold_back`/`release`, `take_down`/`bring_up`,
`answer_next` and `requests`.
"""

from tests.standins.clock import Clock
from tests.standins.ecb import Ecb
from tests.standins.eloverblik import Eloverblik
from tests.standins.energi_data_service import EnergiDataService
from tests.standins.server import HANG_UP, Reply

__all__ = ["HANG_UP", "Clock", "Ecb", "Eloverblik", "EnergiDataService", "Reply"]
