"""An issued month is passed over until something reaches back to it."""

import shutil

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.unattended import advance_months as advancing
from tests.command_line import Billing
from tests.portfolio import Portfolio, as_csv, instants, issue, meter, readings

MAY, JUNE = Month(2024, 5), Month(2024, 6)


def advance(billing):
    """Returns the months that it looked at."""
    looked_at, status_of = set(), advancing.status_of

    def noting(workspace, *, month, **options):
        looked_at.add(month)
        return status_of(workspace, month=month, **options)

    with pytest.MonkeyPatch.context() as patch, billing.open() as workspace:
        patch.setattr(advancing, "status_of", noting)
        advancing.advance_months(workspace)
    return looked_at


def import_day(billing, day, kwh=1000):
    billing.import_text(readings("A", dict.fromkeys(instants(day, day), kwh)))


@pytest.fixture(scope="module")
def _at_rest(tmp_path_factory):
    billing = Portfolio("2024-05-31", "2024-06-01").into(Billing(tmp_path_factory.mktemp("rest")))
    issue(billing, "2024-05", "2024-06", reason="Seen")
    assert advance(billing) == {MAY, JUNE}
    return billing.folder


@pytest.fixture
def billing(_at_rest, tmp_path):
    return Billing(shutil.copytree(_at_rest, tmp_path / "rest"))


def state(billing, month):
    return billing.json("show", month)["state"]


def test_later_readings_leave_earlier_months_alone(billing):
    import_day(billing, "2024-07-01")
    assert advance(billing) == set()
    import_day(billing, "2024-06-01")
    assert advance(billing) == {JUNE}
    assert (state(billing, MAY), state(billing, JUNE)) == ("issued", "draft")


def new_fee(billing):
    changed = Portfolio("2024-05-31", "2024-06-01").contracts[2] | {"fee_per_mwh": 4}
    billing.import_text(as_csv([changed]))


@pytest.mark.parametrize(
    "change",
    [
        lambda billing: import_day(billing, "2024-05-31"),
        new_fee,
        lambda billing: billing("undo-import", 3, "--reason", "The wrong forecast"),
        lambda billing: billing("reopen", MAY, "--reason", "New terms"),
    ],
    ids=["reading", "contract", "undoing", "reopening"],
)
def test_whatever_reaches_back_has_the_month_looked_at(billing, change):
    change(billing)
    import_day(billing, "2024-07-01")
    assert MAY in advance(billing)


def test_a_month_that_waits_is_looked_at_until_a_setting_frees_it(billing):
    billing.configure("readings", estimate_gaps_up_to_hours=0)
    hour = instants("2024-06-01", "2024-06-01")[:2]
    gap = {"metering_point": meter("A"), "kwh": "", "quality": "missing"}
    billing.import_text(as_csv(gap | {"start": one.isoformat()} for one in hour))
    assert advance(billing) == advance(billing) == {JUNE}
    assert state(billing, JUNE) == "issued"
    billing.configure("readings", estimate_gaps_up_to_hours=6)
    advance(billing)
    assert state(billing, JUNE) == "draft"
