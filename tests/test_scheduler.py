from datetime import UTC, datetime, timedelta

import pytest

from billing.scheduler import wake_times
from billing.settings import Settings
from billing.workflow.unattended.daily_jobs import BID
from tests.sources.services.conftest import FACILITATOR


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_the_scheduler_keeps_waking_through_a_clock_change(day):
    """The job's time, 02:30, is skipped in spring and comes twice in autumn."""
    settings = Settings(facilitator=FACILITATOR, schedule={"bid_at": "02:30"})
    trigger = wake_times(settings, [BID], every_seconds=420)
    woken = datetime.fromisoformat(day).replace(tzinfo=UTC)
    for _ in range(30):
        following = trigger.get_next_fire_time(woken, woken.astimezone(settings.market.zone))
        gap = following.astimezone(UTC) - woken.astimezone(UTC)
        assert timedelta(0) < gap <= timedelta(seconds=420), woken
        woken = following
