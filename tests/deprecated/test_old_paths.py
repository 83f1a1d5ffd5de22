import pickle
import subprocess
import sys
from unittest.mock import patch

import pytest

from billing.deprecated.moved import MOVED
from billing.settlement.timeseries.calendar import Month


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_an_old_path_gives_the_same_object_and_names_the_new_path():
    with pytest.warns(DeprecationWarning, match="now billing.settlement.timeseries.calendar.Month"):
        from billing.settlement.calendar import Month as Old
    assert Old is Month


@pytest.mark.parametrize(
    "line",
    [
        "from billing.workflow.review import Review",
        "from billing.store import revisions; revisions.of_month",
        "import billing.workflow.drafting; billing.workflow.drafting.run_month",
        "from billing.documents.mail import bill_message",
        "from billing.web.visit import Console",
        "from billing.settlement.document import *; Seller, Document",
    ],
)
def test_the_warning_points_at_the_program_and_shows_by_default(line):
    assert python(line).stderr.startswith("<string>:1: DeprecationWarning: billing.")


def test_a_record_pickled_by_1_0_loads():
    old = pickle.dumps(Month(2025, 2), 0).replace(b"timeseries.calendar", b"calendar")
    with pytest.warns(DeprecationWarning):
        assert pickle.loads(old) == Month(2025, 2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_patching_through_an_old_path_reaches_the_code(monkeypatch):
    from billing.workflow.analysis import compare_mechanisms

    before = compare_mechanisms.MAX_VALUES
    monkeypatch.setattr("billing.workflow.comparing.MAX_VALUES", 7)
    assert compare_mechanisms.MAX_VALUES == 7
    monkeypatch.undo()
    with patch("billing.workflow.comparing.MAX_VALUES", 8):
        assert compare_mechanisms.MAX_VALUES == 8
    assert before == compare_mechanisms.MAX_VALUES


def test_what_never_existed_still_does_not():
    with pytest.raises(ModuleNotFoundError):
        import billing.settlement.almanac  # noqa: F401
    with pytest.raises(ImportError):
        from billing.settlement.calendar import Week  # noqa: F401
    with pytest.raises(ImportError):
        from billing.web.visit import Guest  # noqa: F401


def test_the_product_never_loads_the_table():
    assert "settlement.calendar" in MOVED
    loaded = python(
        "import sys, billing.cli, billing.web.app, billing.scheduler; "
        "print([name for name in sys.modules if name.startswith('billing.deprecated.')])"
    )
    assert loaded.stdout == "[]\n"
