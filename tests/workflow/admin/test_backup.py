from datetime import UTC, datetime
from pathlib import Path

import pytest
from sqlalchemy import event

from billing.workflow.admin.backup import back_up
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue, readings, set_up

HOUR = datetime(2024, 5, 1, 9, tzinfo=UTC)


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_restores_into_either_database_and_work_goes_on(
    billing_on_each_database, postgres, tmp_path, target
):
    billing = Portfolio("2024-05-01", "2024-05-02").into(billing_on_each_database)
    shown = billing.json("run", "2024-05", "--approve")["months"][0]
    backup = Path(billing("backup").out.strip())

    environ = {"BILLING_DATABASE_URL": postgres.new_database()} if target == "postgresql" else {}
    restored = Billing(tmp_path / "restored", environ)
    restored("restore", backup)
    assert restored.json("show", "2024-05") == shown
    assert restored.json("events")["events"] == billing.json("events")["events"]
    restored("verify")
    restored.import_text(readings("C", {HOUR: 1}))
    assert issue(restored, "2024-05")[0].number == "000004"
    assert "not empty" in restored("restore", backup, status=1).err


def test_a_backup_is_of_one_instant_though_a_month_is_issued_meanwhile(
    billing_on_each_database, tmp_path
):
    billing = Portfolio("2024-05-01", "2024-05-02").into(billing_on_each_database)
    issued = []
    with billing.open() as workspace:

        @event.listens_for(workspace.database.engine, "before_cursor_execute")
        def meanwhile(connection, cursor, statement, *_):
            if statement.endswith("FROM document") and not issued:
                issued.extend(issue(billing, "2024-05"))

        backup = back_up(workspace)
    assert len(issued) == 3
    restored = Billing(tmp_path / "restored")
    restored("restore", backup)
    assert restored.json("verify") == {"revisions": 0, "documents": 0, "problems": []}


def test_a_damaged_backup_is_refused_and_an_existing_one_is_not_overwritten(billing, tmp_path):
    path = tmp_path / "copy.zip"
    set_up(billing)("backup", path)
    assert "already exists" in billing("backup", path, status=1).err
    path.write_bytes(path.read_bytes()[:-100])
    assert "not a whole backup" in billing("restore", path, tmp_path / "new", status=1).err
    assert not (tmp_path / "new").exists()
