import shutil
from contextlib import contextmanager

import pytest

from tests.command_line import Billing
from tests.standins.smtp import MailServer
from tests.web.portal.consumers import bill_the_pool
from tests.web.visiting import Site


@pytest.fixture(scope="session")
def _pool(tmp_path_factory, add_users):
    billing = Billing(tmp_path_factory.mktemp("pool"))
    with pytest.MonkeyPatch.context() as patch:
        # These tests read no PDF, and laying one out is slow.
        patch.setattr("weasyprint.HTML.write_pdf", lambda page, **_: b"%%PDF-%d" % id(page))
        shown = bill_the_pool(billing)
    return add_users(billing).folder, shown


@contextmanager
def _served(folder, copy):
    with Site(
        Billing(shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("given")))
    ) as site:
        yield site


@pytest.fixture(scope="session")
def shown(_pool):
    """By month, what `show --json` printed of its latest issued revision."""
    return _pool[1]


@pytest.fixture(scope="session")
def pool(_pool, tmp_path_factory):
    """See consumers.py. It is shared, so a test may only sign in and read."""
    with _served(_pool[0], tmp_path_factory.mktemp("read") / "pool") as site:
        yield site


@pytest.fixture
def own_pool(_pool, tmp_path):
    with _served(_pool[0], tmp_path / "pool") as site:
        yield site


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server
