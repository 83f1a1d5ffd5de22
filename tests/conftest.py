import hashlib
import os
from pathlib import Path
from xml.etree import ElementTree

# Before NumPy loads. The tests fill every core already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.command_line import Billing
from tests.standins.postgres import Postgres

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# Together these take five minutes of a core, which CI's fifteen have no room for.
ONLY_WITH_ALL = (
    "test_a_year_gives_228_invoices_and_running_it_again_changes_nothing[sqlite]",
    "test_july_waits_is_billed_provisionally_and_is_reconciled[postgresql]",
    "test_killed_at_every_step_of_approval_and_rendering[postgresql]",
    "test_no_month_of_either_portfolio_is_held_or_doubted",
    "test_putting_a_mistake_right",
    "test_the_tutorial",
)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the longest tests")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.name.startswith(ONLY_WITH_ALL) and not config.getoption("--all"):
            item.add_marker(pytest.mark.skip(reason="long: `make test-all` runs it"))
    # A long test that started last would leave the other cores idle.
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture
def unprinted(monkeypatch):
    """For a test that reads no PDF: in this process, pages are filled in but not laid out.

    Each PDF is then a stub that differs whenever its HTML does.
    """

    def stub(page, **_):
        html = ElementTree.tostring(page.etree_element)
        return b"%PDF-unprinted " + hashlib.sha256(html).hexdigest().encode()

    monkeypatch.setattr("weasyprint.HTML.write_pdf", stub)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout. It is not ours to commit."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside this checkout, in ../shared")
    return folder


@pytest.fixture(autouse=True, scope="session")
def _no_settings_from_outside():
    """A developer's own database or token must never be reached by a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("BILLING_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def environ(request):
    """The environment for an empty database, of each kind in turn."""
    if request.param == "sqlite":
        return {}
    return {"BILLING_DATABASE_URL": request.getfixturevalue("postgres").new_database()}


@pytest.fixture
def billing(tmp_path):
    """The command line on a new, empty folder, with SQLite."""
    return Billing(tmp_path / "workspace")


@pytest.fixture
def billing_on_each_database(tmp_path, environ):
    return Billing(tmp_path / "workspace", environ)
