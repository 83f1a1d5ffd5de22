import shutil

import pytest
from argon2 import PasswordHasher, profiles

from billing.settlement.timeseries.calendar import Month
from billing.workflow.access import users
from billing.workflow.invoices.render_documents import render_month
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue, set_up
from tests.web.visiting import PASSWORD, Site


@pytest.fixture(scope="session")
def add_users():
    """One for each role, named after it. Their hashes are cheap, as every test signs in."""

    def add(billing):
        with pytest.MonkeyPatch.context() as patch, billing.open() as workspace:
            patch.setattr(users, "_hasher", PasswordHasher.from_parameters(profiles.CHEAPEST))
            for role in users.ROLES:
                users.add_user(workspace, name=role, roles=[role], password=PASSWORD)
        return billing

    return add


@pytest.fixture(scope="session")
def _billed(tmp_path_factory, add_users):
    billing = Portfolio("2024-04-01", "2024-05-31").into(Billing(tmp_path_factory.mktemp("billed")))
    issue(billing, "2024-04")
    with billing.open() as workspace:
        render_month(workspace, month=Month(2024, 4))
    billing("run", "2024-05")
    return add_users(billing).folder


@pytest.fixture
def site(_billed, tmp_path):
    """April 2024 is issued, with its files, and May is a draft."""
    with Site(Billing(shutil.copytree(_billed, tmp_path / "billed"))) as running:
        yield running


@pytest.fixture
def empty_site(billing, add_users):
    with Site(add_users(set_up(billing))) as running:
        yield running
