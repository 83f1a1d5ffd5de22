"""Previewing, listing and undoing imports."""

import random
import sqlite3
from contextlib import closing
from decimal import Decimal as D
from itertools import count

import numpy as np
import pytest

from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.overlay import read_overlay
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.workflow.admin.verify_ledger import verify_ledger
from tests import dying
from tests.portfolio import Portfolio, as_csv, contract, instants, issue, meter, readings, set_up

MAY = "2024-05"
HOURS = instants("2024-05-01", "2024-05-03")


@pytest.fixture
def portfolio():
    return Portfolio("2024-05-01", "2024-05-03")


def imports(billing):
    return billing.json("imports")["imports"]


def bring(billing, text, name="file.csv"):
    billing.import_text(text, name)
    return imports(billing)[0]["id"]


def undo(billing, number, status=0):
    return " ".join(billing("undo-import", number, "--reason", "Wrong", status=status).err.split())


def stored(billing, read):
    with billing.open() as workspace, workspace.database.read() as session:
        return read(Inputs(session))


def kwh_of_c(inputs):
    start = int(HOURS[0].timestamp())
    quarters = read_overlay(inputs, Kind.READING, meter("C"), start, start + 72 * 3600).values
    return [None if np.isnan(wh) else wh / 1000 for wh in quarters.reshape(-1, 4).sum(axis=1)]


@pytest.mark.parametrize("seed", range(3))
def test_what_stands_is_what_the_other_files_say_in_their_order(billing_on_each_database, seed):
    billing, chance, standing = set_up(billing_on_each_database), random.Random(seed), {}
    for step in range(16):
        if standing and chance.random() < 0.4:
            undo(billing, number := chance.choice(list(standing)))
            del standing[number]
        else:
            first, fee = chance.randrange(0, 48, 6), chance.choice([1, 2])
            values = {hour: chance.choice([1, 1, 2]) for hour in HOURS[first : first + 24]}
            row = contract("C", "2024-05-01", fee_per_mwh=fee) | {"name": chance.choice("xy")}
            # The note makes each a file of its own, though it may bring nothing new.
            text = (
                as_csv([row | {"note": step}]) if step % 2 else readings("C", values) + "\n" * step
            )
            standing[bring(billing, text)] = row if step % 2 else values
        kwh, rows = {}, [one for one in standing.values() if "name" in one]
        for values in (one for one in standing.values() if "name" not in one):
            kwh |= values
        assert stored(billing, kwh_of_c) == [kwh.get(hour) for hour in HOURS]
        found = [
            (one.party.name, one.fee_per_mwh) for one in stored(billing, lambda x: x.contracts)
        ]
        assert found == [(one["name"], one["fee_per_mwh"]) for one in rows[-1:]]


def test_a_corrected_file_keeps_what_it_shares_with_the_wrong_one(billing):
    right = dict.fromkeys(HOURS, 5)
    wrong = bring(set_up(billing), readings("C", right | {HOURS[3]: 5000}))
    later = bring(billing, readings("C", right))
    assert f"Import {later} has 71 values of it too" in undo(billing, wrong)
    assert stored(billing, kwh_of_c) == [5] * 72
    undo(billing, later)
    assert stored(billing, kwh_of_c) == [None] * 72


def test_a_later_row_for_other_days_stands_on_the_contract_as_it_was(billing):
    row = contract("C", "2024-01-01", "2024-06-30", fee_per_mwh=2)
    bring(set_up(billing), as_csv([row]))
    wrong = bring(billing, as_csv([row | {"fee_per_mwh": 200, "email": "wrong@example.com"}]))
    renewal = {key: value for key, value in row.items() if key != "email"}
    bring(billing, as_csv([renewal | {"start": "2024-07-01", "end": ""}]))
    undo(billing, wrong)
    periods = stored(billing, lambda inputs: inputs.contracts)
    assert [(one.fee_per_mwh, one.party.email) for one in periods] == [(2, "c@example.com")] * 2


def test_an_absent_column_changes_nothing_and_an_empty_cell_does(billing):
    details = {
        "language": "da",
        "email": "c@example.com",
        "vat_id": "DK99100028",
        "gln": "5790000000005",
        "buyer_reference": "PO 7",
    }
    row = contract("C", "2024-01-01") | details
    bring(set_up(billing), as_csv([row]))
    bare = {key: value for key, value in row.items() if key not in details}
    assert "nothing new" in billing.import_text(as_csv([bare])).err
    bring(billing, as_csv([bare | {"city": "Odense", "language": ""}]))
    [period] = stored(billing, lambda inputs: inputs.contracts)
    assert {key: getattr(period.party, key) for key in details} == details | {"language": None}


def test_what_cannot_be_undone_gets_an_answer_and_changes_nothing(billing):
    row = contract("C", "2024-01-01")
    bring(set_up(billing), as_csv([row]))
    ended = bring(billing, as_csv([row | {"end": "2024-05-31"}]))
    successor = bring(billing, as_csv([row | {"consumer_id": "N", "start": "2024-06-01"}]))
    before = imports(billing)
    assert "belongs to both C and N" in undo(billing, ended, status=1)
    for unknown in (0, 99, 10**30):
        assert f"no import {unknown}" in undo(billing, unknown, status=1)
    billing("undo-import", successor, status=2)
    assert "needs a reason" in billing("undo-import", successor, "--reason", " ", status=1).err
    assert imports(billing) == before

    undo(billing, successor)
    assert "already undone" in undo(billing, successor, status=1)
    undo(billing, ended)
    assert [(one["undone"], one["origin"]) for one in imports(billing)] == [
        (True, "file.csv"),
        (True, "file.csv"),
        (False, "file.csv"),
    ]
    assert [one.end for one in stored(billing, lambda inputs: inputs.contracts)] == [None]


def test_a_dry_run_stores_nothing_and_foretells_the_amounts(billing_on_each_database, portfolio):
    billing = portfolio.into(billing_on_each_database)
    issue(billing, MAY)
    before, trail = billing.json("show", MAY), billing.json("events")["events"]
    files = {
        "fix.csv": readings("C", {HOURS[0]: 500, HOURS[1]: portfolio.kwh["C"][HOURS[1]]}),
        "clash.csv": as_csv([contract("D", "2024-05-01", metering_points=meter("C"))]),
        "fee.csv": as_csv([portfolio.contracts[0] | {"fee_per_mwh": 3}]),
    }
    for name, text in files.items():
        (billing.folder / name).write_text(text, encoding="utf-8")
    paths = [billing.folder / name for name in files]
    found = billing.json("import", "--dry-run", *paths, status=1)
    said = " ".join(billing("import", "--dry-run", *paths, status=1).out.split())
    assert (billing.json("show", MAY), billing.json("events")["events"]) == (before, trail)

    fix, clash, fee = found["files"]
    [change] = fix["series"]
    assert (change["before"], change["after"]) == (portfolio.kwh["C"][HOURS[0]], 500)
    assert (fix["replaced"], fix["unchanged"]) == (1, 1) and "belongs to both" in clash["refusal"]
    assert [fee["records"][0][side][0]["fee_per_mwh"] for side in ("before", "after")] == ["2", "3"]
    assert "consumer A, fee_per_mwh 2 3" in said

    billing("import", *paths, status=1)
    changes = billing.json("run", MAY)["months"][0]["changes"]
    wanted = [
        {"month": MAY} | {k: one[k] for k in ("consumer_id", "before", "after")} for one in changes
    ]
    assert found["effect"] == wanted != []


def test_a_dry_run_says_that_a_month_would_be_held_or_wait(billing, portfolio):
    path = portfolio.into(billing).folder / "file.csv"
    path.write_text(readings("A", {hour: portfolio.kwh["A"][hour] * 1000 for hour in HOURS}))
    assert "2024-05 would be held" in billing("import", "--dry-run", path).err
    issue(billing, MAY)
    assert "2024-05 would be held" in billing("import", "--dry-run", path).err
    path.write_text(as_csv([contract("D", "2024-05-01")]), encoding="utf-8")
    assert "2024-05 would wait" in billing("import", "--dry-run", path).err


def test_stored_bids_are_listed_and_can_be_undone(billing, portfolio):
    portfolio.into(billing)
    before = imports(billing)
    printed = billing("bid", "2024-05-02", "--dry-run").out
    assert imports(billing) == before and not (billing.folder / "out").exists()
    assert billing("bid", "2024-05-02").out == printed
    billing.import_text(readings("C", dict.fromkeys(instants("2024-03-27", "2024-04-30"), 9)))
    assert billing("bid", "2024-05-02").out == printed
    undo(
        billing,
        next(one["id"] for one in imports(billing) if one["origin"] == "Bids for 2024-05-02"),
    )
    assert "C,2024-05-02T10:00:00Z,9.000" in billing("bid", "2024-05-02").out


def test_bids_for_a_day_past_the_next_are_warned_of(billing):
    row = contract("C", "2024-01-01", expected_annual_mwh=100)
    set_up(billing).import_text(as_csv([row]))
    assert "past the next delivery day" not in billing("bid", "2024-01-02").err
    assert "billing undo-import 3" in billing("bid", "2098-01-02").err


def test_an_undone_market_total_is_gone(billing, portfolio):
    portfolio.into(billing)("run", MAY)
    totals = [
        bring(billing, f"month,market_imbalance_cost\n2024-05,{amount}\n") for amount in (10, 99)
    ]
    undo(billing, totals[1])
    assert stored(billing, lambda inputs: inputs.market_total(Month(2024, 5))) == D(10)


@pytest.mark.parametrize("command", ["undo-import", "reopen", "estimate", "journal"])
def test_a_kill_at_any_step_leaves_a_state_that_verifies(billing, portfolio, command):
    issue(portfolio.into(billing), MAY)
    gap = as_csv(
        [
            {
                "metering_point": meter("C"),
                "start": HOURS[0].isoformat(),
                "kwh": "",
                "quality": "missing",
            }
        ]
    )
    number = bring(billing, gap)
    words = {
        "undo-import": (number, "--reason", "Wrong"),
        "reopen": (MAY, "--reason", "Wrong"),
        "estimate": (MAY, "--meter", meter("C"), "--reason", "Dead"),
        "journal": (),
    }[command]
    for step in count(1):
        survived = dying.survives(billing, command, *words, step=step)
        with billing.open() as workspace:
            problems = verify_ledger(workspace).problems
        assert [one for one in problems if "no PDF yet" not in one] == []
        if survived:
            break
    assert step > 2
    names = [one["name"] for one in billing.json("events")["events"]]
    assert names.count(names[0]) == 1 and names[1] == "DataImported"


def test_the_database_refuses_to_forget_an_undoing(billing):
    undo(billing, bring(set_up(billing), readings("C", {HOURS[0]: 1})))
    with closing(sqlite3.connect(billing.folder / "billing.db")) as database:
        for statement in ("DELETE FROM source_detail", "UPDATE series_block SET stated_by = 1"):
            with pytest.raises(sqlite3.IntegrityError, match="is final"):
                database.execute(statement)


def test_a_file_that_is_imported_again_counts_again_if_others_came_between(billing):
    x, y = (readings("C", dict.fromkeys(HOURS, kwh)) for kwh in (1, 2))
    first = bring(set_up(billing), x)
    assert bring(billing, x) == first
    bring(billing, y)
    z = bring(billing, x + "\n")
    assert bring(billing, x) > z
    undo(billing, z)
    assert stored(billing, kwh_of_c) == [1] * 72
