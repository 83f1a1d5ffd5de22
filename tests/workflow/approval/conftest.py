import shutil

import pytest

from tests.command_line import Billing
from tests.portfolio import Portfolio, set_up


@pytest.fixture(scope="session")
def _imported(tmp_path_factory):
    billing = set_up(Billing(tmp_path_factory.mktemp("review")))
    billing.configure("imbalance", individualization_grade=1)
    return Portfolio("2024-05-30", "2024-06-02").into(billing).folder


@pytest.fixture
def pool(_imported, tmp_path, unprinted):
    """Two days of May 2024 and two of June, imported. Their drafts have no warning of their own."""
    return Billing(shutil.copytree(_imported, tmp_path / "pool"))
