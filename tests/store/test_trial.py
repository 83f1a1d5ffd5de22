from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from sqlmodel import select

from billing.store.inputs.tables import SourceRow
from billing.store.trial import trial
from billing.workflow.workspace import open_database


def add(session, name):
    row = SourceRow(name=name, format="", sha256="", received_at=datetime.now(UTC), received_by="")
    session.add(row)
    session.flush()
    return row.id


def names(session):
    return session.exec(select(SourceRow.name).order_by(SourceRow.id)).all()


def test_a_trial_sees_its_own_rows_keeps_none_and_stops_no_writer(tmp_path, environ):
    database = open_database(tmp_path, environ)

    def write(name):
        with database.write() as session:
            return add(session, name)

    first = write("before")
    with ThreadPoolExecutor(1) as other, trial(database) as session:
        for _ in range(8):  # often enough for the driver to prepare it
            assert names(session) == ["before"]
        session.connection().exec_driver_sql("SAVEPOINT file")
        add(session, "refused")
        session.expunge_all()
        session.connection().exec_driver_sql("ROLLBACK TO SAVEPOINT file")
        assert add(session, "tried") == first + 1
        assert other.submit(write, "meanwhile").result(30) == first + 1
        assert add(session, "tried too") == first + 2
        assert names(session) == ["before", "tried", "tried too"]
    with database.read() as session:
        assert names(session) == ["before", "meanwhile"]
    database.close()
