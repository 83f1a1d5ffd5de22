import math
import random
import struct
from datetime import UTC, datetime
from itertools import groupby

import numpy as np
import pytest
from sqlmodel import select

from billing.errors import ServiceError
from billing.settlement.timeseries.series import Kind, Series
from billing.store.bulk_rows import copy_rows, refresh_statistics
from billing.store.inputs.blocks import pack
from billing.store.inputs.tables import BlockRow, SourceRow
from billing.store.trial import trial
from billing.workflow.workspace import open_database

FEBRUARY = int(datetime(2024, 2, 1, tzinfo=UTC).timestamp())


def packed_by_hand(start, values):
    timed = [(start + 900 * n, value) for n, value in enumerate(values)]
    for _, month in groupby(timed, key=lambda one: one[0] < FEBRUARY):
        if given := {at: value for at, value in month if not math.isnan(value)}:
            own = [given.get(at, math.nan) for at in range(min(given), max(given) + 1, 900)]
            if all(one == int(one) and abs(one) < 2**31 for one in given.values()):
                whole = [-(2**31) if math.isnan(one) else int(one) for one in own]
                yield min(given), "<i4", struct.pack(f"<{len(own)}i", *whole)
            else:
                yield min(given), "<f8", struct.pack(f"<{len(own)}d", *own)


def test_a_block_has_the_same_bytes_whatever_the_rest_of_its_run_holds():
    chance = random.Random(21)
    for _ in range(300):
        values = [float(chance.randint(-9, 99)) for _ in range(chance.randint(1, 8))]
        for _ in range(chance.randrange(3)):
            odd = chance.choice([math.nan, math.nan, 0.5, 2**31, -(2**31), 2**31 - 1])
            values[chance.randrange(len(values))] = float(odd)
        start = FEBRUARY - 900 * chance.randrange(6)
        blocks = pack(Series(Kind.READING, "A", start, 15, np.array(values)))
        found = [(one["starts_at"], one["encoding"], one["data"]) for one in blocks]
        assert found == list(packed_by_hand(start, values)), values


@pytest.fixture
def database(tmp_path, environ):
    database = open_database(tmp_path, environ)
    yield database
    database.close()


def store(session, series_id):
    source = SourceRow(name="", format="", sha256="", received_at=datetime.now(UTC), received_by="")
    session.add(source)
    session.flush()
    run = Series(Kind.BID, series_id, FEBRUARY - 900, 15, np.array([10.0, 92]), np.uint8([0, 1]))
    copy_rows(session, BlockRow, [row | {"source_id": source.id} for row in pack(run)])
    refresh_statistics(session, BlockRow, added=10_000)


def stored(session):
    rows = session.exec(select(BlockRow).order_by(BlockRow.id))
    return [(one.series_id, one.period, one.data, one.quality) for one in rows]


def test_blocks_are_stored_as_they_are_and_a_trial_keeps_none(database):
    name = "mølle\t'\\N%s"
    with database.write() as session:
        store(session, name)
    expected = [(name, "2024-01", b"\n\0\0\0", None), (name, "2024-02", b"\\\0\0\0", b"\1")]
    with trial(database) as session:
        store(session, name)
        assert stored(session) == expected * 2
    with database.read() as session:
        assert stored(session) == expected


def test_a_server_that_is_lost_while_blocks_are_copied_is_explained(tmp_path, postgres):
    url = postgres.new_database()
    database = open_database(tmp_path, {"BILLING_DATABASE_URL": url})
    blocks = list(pack(Series(Kind.BID, "A", FEBRUARY, 15, np.ones(2))))
    with (
        pytest.raises(ServiceError, match="changed nothing"),
        database.write() as session,
        postgres.restarting(url),
    ):
        copy_rows(session, BlockRow, blocks)
    database.close()
