import shutil
from datetime import UTC, datetime

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from tests.command_line import Billing
from tests.portfolio import Portfolio
from tests.standins.clock import Clock
from tests.standins.receiver import Receiver


@pytest.fixture
def receiver():
    with Receiver() as made:
        yield made


@pytest.fixture
def clock():
    return Clock(datetime(2024, 6, 3, 8, tzinfo=UTC))


@pytest.fixture(scope="session")
def _issued(tmp_path_factory):
    billing = Portfolio("2024-05-30", "2024-05-31").into(Billing(tmp_path_factory.mktemp("hooks")))
    with billing.open(clock=lambda: datetime(2024, 6, 3, 8, tzinfo=UTC)) as workspace:
        run_month(workspace, month=Month(2024, 5))
        approve_month(workspace, month=Month(2024, 5))
    return billing.folder


@pytest.fixture
def issued(_issued, tmp_path):
    """A, B and C have the invoices 000001 to 000003, issued on 3 June 2024 and due on the 17th."""
    return Billing(shutil.copytree(_issued, tmp_path / "issued"))
