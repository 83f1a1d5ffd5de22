from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from billing.errors import InputError
from billing.settlement.timeseries.overlay import read_overlay
from billing.settlement.timeseries.series import Kind, Series
from billing.sources.batch import Batch
from billing.sources.messages import with_production_noted
from billing.store.inputs.input_reads import Inputs
from billing.workflow.inputs.import_file import import_batch
from tests.portfolio import as_csv, contract, instants, meter, readings, set_up

NOON = datetime(2024, 6, 10, 12, tzinfo=UTC)


def series(*kwh, minutes=60, start=NOON):
    return readings("A", {start + timedelta(minutes=minutes * i): one for i, one in enumerate(kwh)})


def stored_quarters(billing, hours, last_source=None):
    with billing.open() as workspace, workspace.database.read() as session:
        start = int(NOON.timestamp())
        inputs = Inputs(session, last_source)
        wh = read_overlay(inputs, Kind.READING, meter("A"), start, start + hours * 3600).usable()
    return [None if one != one else one / 1000 for one in wh.tolist()]


def stored_contracts(billing):
    with billing.open() as workspace, workspace.database.read() as session:
        return [(c.consumer_id, str(c.start), str(c.end)) for c in Inputs(session).contracts]


def test_a_later_value_wins_and_the_earlier_is_kept(billing_on_each_database):
    billing = set_up(billing_on_each_database)
    assert "3 new values" in billing.import_text(series(4, 8, 12)).err
    assert "nothing new" in billing.import_text(series(4, 8, 12)).err
    assert "1 new value, 1 changed value" in billing.import_text(series(4, 16, 12, 20)).err
    assert stored_quarters(billing, 4)[::4] == [1, 4, 3, 5]
    assert stored_quarters(billing, 4, last_source=1)[::4] == [1, 2, 3, None]
    assert len(billing.json("events")["events"]) == 2


def test_a_blank_leaves_a_known_value_alone(billing):
    set_up(billing).import_text(series(4, 8, 12, 16))
    billing.import_text(series(4, "", 12, 16))
    assert stored_quarters(billing, 2)[4] == 2


def test_a_lone_correction_takes_the_step_of_its_series(billing):
    set_up(billing).import_text(series(1, 2, 3, 4, 5, minutes=15))
    billing.import_text(series(9))
    assert stored_quarters(billing, 1) == [9, 2, 3, 4]


def test_part_of_an_hour_restated_leaves_the_rest_of_it_missing(billing):
    set_up(billing).import_text(series(4, 8, 12))
    billing.import_text(series(3, 5, minutes=15))
    assert stored_quarters(billing, 2) == [3, 5, None, None, 2, 2, 2, 2]


def test_a_value_too_large_for_four_bytes_is_stored_whole(billing):
    set_up(billing).import_text(series(4_000_000.004, 8, 12))
    assert stored_quarters(billing, 1)[0] == 1_000_000.001


def test_a_refused_file_stores_nothing_and_the_others_land(billing):
    set_up(billing)
    (billing.folder / "bad.csv").write_text(series(4, "eight", 12))
    (billing.folder / "good.csv").write_text(series(1, 1, 1, start=NOON + timedelta(hours=3)))
    said = billing("import", *(billing.folder / f for f in ("bad.csv", "good.csv")), status=1).err
    assert "bad.csv" in said and "eight" in said
    assert stored_quarters(billing, 4)[::4] == [None, None, None, 0.25]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (contract("B", "2024-03-01", metering_points=meter("A")), "belongs to both A and B"),
        (contract("B", "2024-03-01", "", "P", ppa_share=0.5, ppa_price=1), "sum to 1.1"),
    ],
)
def test_contracts_are_checked_against_those_already_stored(billing, row, cause):
    set_up(billing).import_text(
        as_csv([contract("A", "2024-01-01", "", "P", ppa_share=0.6, ppa_price=1)])
    )
    assert cause in billing.import_text(as_csv([contract("C", "2024-01-01"), row]), status=1).err
    assert stored_contracts(billing) == [("A", "2024-01-01", "None")]


def test_a_row_replaces_the_periods_that_it_overlaps(billing):
    set_up(billing).import_text(as_csv([contract("A", "2024-01-01"), contract("B", "2024-01-01")]))
    billing.import_text(as_csv([contract("A", "2024-01-01", "2024-03-31")]))
    billing.import_text(as_csv([contract("A", "2024-04-01", fee_per_mwh=9)]))
    billing.import_text(as_csv([contract("B", "2024-01-01", cancelled="yes")]))
    assert stored_contracts(billing) == [
        ("A", "2024-01-01", "2024-03-31"),
        ("A", "2024-04-01", "None"),
    ]
    moved = billing.import_text(as_csv([contract("A", "2024-05-01")]))
    assert "A no longer has a contract on 2024-04-01" in moved.err


def produced(name):
    start = int(instants("2024-05-01", "2024-05-01")[0].timestamp())
    run = Series(Kind.READING, meter(name), start, 60, np.full(24, 1000.0))
    return with_production_noted(
        Batch(format="reply", series=(run,), production=frozenset({meter(name)}))
    )


def test_production_is_never_stored_as_a_consumers_consumption(billing):
    rows = [contract("A", "2024-05-01", "2024-05-01", "P", ppa_share=1, ppa_price=40)]
    set_up(billing).import_text(as_csv(rows))
    with billing.open() as workspace:
        with pytest.raises(InputError, match="is production, but the contract of A"):
            import_batch(workspace, batch=produced("A"), name="file", sha256="0" * 64)
        fetched = import_batch(workspace, batch=produced("A"), name="fetch")
        assert fetched.landed.added == 0 and len(fetched.warnings) == 1
        assert import_batch(workspace, batch=produced("P"), name="plant").warnings == ()
        unknown = import_batch(workspace, batch=produced("B"), name="not in a contract yet")
        assert unknown.landed.added == 24 and "is production" in unknown.warnings[0]
    late = as_csv([contract("B", "2024-05-01")])
    assert "meters production" in billing.import_text(late, status=1).err
    billing("undo-import", unknown.landed.source_id, "--reason", "Another company's")
    billing.import_text(late)
