import shutil

import pytest

from billing.settlement.timeseries.calendar import Month
from billing.workflow.invoices.render_documents import render_month
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue
from tests.web.visiting import Site


@pytest.fixture(scope="session")
def _short_months(tmp_path_factory, add_users):
    billing = Portfolio("2024-04-29", "2024-05-02").into(Billing(tmp_path_factory.mktemp("short")))
    issue(billing, "2024-04")
    with pytest.MonkeyPatch.context() as patch, billing.open() as workspace:
        patch.setattr("weasyprint.HTML.write_pdf", lambda *_, **__: b"%PDF-unprinted")
        render_month(workspace, month=Month(2024, 4))
    billing("run", "2024-05")
    return add_users(billing).folder


@pytest.fixture
def site(_short_months, tmp_path):
    """Two days of April 2024 are issued to A, B and C, and two days of May are a draft."""
    with Site(Billing(shutil.copytree(_short_months, tmp_path / "short"))) as running:
        yield running
