import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from billing.store.models import METADATA
from billing.store.work.pacing import StoredPacing
from tests.command_line import Billing
from tests.portfolio import Portfolio, issue, set_up
from tests.standins import Clock


@pytest.fixture
def billing(billing_on_each_database):
    return set_up(billing_on_each_database)


def test_the_migrations_make_what_the_models_say(billing):
    with billing.open() as workspace, workspace.database.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"compare_type": True})
        assert compare_metadata(context, METADATA) == []


def test_the_database_itself_refuses_to_change_what_is_issued(billing):
    issue(Portfolio("2024-05-01", "2024-05-02").into(billing), "2024-05")
    statements = [
        "UPDATE document SET net_cents = 0",
        "DELETE FROM document WHERE sequence = 3",
        "UPDATE event SET actor = 'nobody'",
        "DELETE FROM event",
        "UPDATE revision SET approved_at = NULL",
        "DELETE FROM statement",
        "UPDATE series_block SET minutes = 15",
        "DELETE FROM contract_version",
        # A second invoice, under a new number.
        "INSERT INTO document SELECT 4, '000004', month, revision_id, consumer_id, purpose,"
        " follows, issued_on, net_cents, vat_cents, record FROM document WHERE sequence = 3",
        "TRUNCATE event CASCADE" if billing.environ else "REPLACE INTO event SELECT * FROM event",
    ]
    with billing.open() as workspace:
        for statement in statements:
            with pytest.raises(IntegrityError), workspace.database.write() as session:
                session.exec(text(statement))


def test_a_database_from_a_newer_version_is_refused_untouched(billing):
    with billing.open() as workspace:
        with workspace.database.write() as session:
            session.exec(text("UPDATE alembic_version SET version_num = '9999'"))
        assert "newer version" in billing("status", status=1).err
        with workspace.database.read() as session:
            assert session.exec(text("SELECT * FROM alembic_version")).all() == [("9999",)]


def test_a_named_lock_has_one_holder(billing):
    with billing.open() as one, billing.open() as other:
        with one.database.exclusive("x"), other.database.exclusive("x", wait=False) as taken:
            assert not taken
        with other.database.exclusive("x") as taken:
            assert taken


def test_turns_at_a_service_are_shared_between_processes(billing):
    with billing.open() as one, billing.open() as other:
        clock = Clock(one.clock())
        first, second = (StoredPacing(w.database, clock.now) for w in (one, other))
        assert [first.reserve("a", 60), second.reserve("a", 60), first.reserve("b", 60)] == [
            0,
            60,
            0,
        ]
        clock.advance(seconds=100)
        second.hold("a", 5)
        assert first.reserve("a", 0) == pytest.approx(20)
        second.hold("a", 300)
        assert first.reserve("a", 0) == pytest.approx(300)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mysql://user:hunter2@/billing", "names no SQLite file or PostgreSQL"),
        ("postgresql://user:hunter2@/billing?host={folder}", "cannot be used"),
        ("sqlite:///{folder}/billing.toml", "not a database"),
    ],
)
def test_a_database_that_cannot_be_used_is_explained_without_its_password(tmp_path, url, cause):
    billing = set_up(Billing(tmp_path, {"BILLING_DATABASE_URL": url.format(folder=tmp_path)}))
    said = billing("status", status=1).err
    assert cause in said and "hunter2" not in said
