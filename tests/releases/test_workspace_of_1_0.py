"""What release 1.0 stored opens whole, and an upgrade alone changes nothing."""

import csv
import math
from decimal import Decimal as D

from billing.workflow.access.logins import sign_in
from tests.command_line import Billing
from tests.documents.pdf_text import pages_of


def as_released(now, then):
    """What is printed now, less the keys that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_released(now[key], then[key]) for key in now if key in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_released, now, then))
    # Money is text. The last bits of a float, such as a stable grade, depend on the processor.
    if (
        isinstance(now, float)
        and isinstance(then, float)
        and math.isclose(now, then, rel_tol=1e-12)
    ):
        return then
    return now


def issued_files(billing):
    return {path: path.read_bytes() for path in billing.folder.glob("out/*/0*")}


def new_events(billing, printed):
    events = billing.json("events", "--limit", 500)["events"]
    last = printed["events --limit 500"]["events"][0]["id"]
    return [(one["name"], one["month"]) for one in events if one["id"] > last]


def test_every_command_prints_what_it_printed(upgraded, printed_by_1_0):
    assert printed_by_1_0["verify"] == {"revisions": 5, "documents": 22, "problems": []}
    for words, then in printed_by_1_0.items():
        assert as_released(upgraded.json(*words.split()), then) == then, words


def test_the_work_that_waited_is_done_and_nothing_else(upgraded, printed_by_1_0):
    before = issued_files(upgraded)
    assert len(before) >= 3 * 21
    upgraded("run", "2025-01", "--through", "2025-04")
    for month in ("2025-01", "2025-02", "2025-03"):
        upgraded("render", month)
    assert new_events(upgraded, printed_by_1_0) == []

    upgraded("tick")
    unsent = printed_by_1_0["status"]["unsent"]
    mailed = [("DocumentMailed", month) for month, count in unsent.items() for _ in range(count)]
    assert sorted(new_events(upgraded, printed_by_1_0)) == mailed != []
    assert upgraded.json("status")["failing"] == []
    assert before.items() <= issued_files(upgraded).items()
    upgraded("verify")


def test_the_waiting_draft_is_approved_by_its_old_digest(upgraded, printed_by_1_0):
    draft = printed_by_1_0["show 2025-04"]
    issued = upgraded.json("approve", "2025-04", "--draft", draft["digest"])
    assert as_released(issued["consumers"], draft["consumers"]) == draft["consumers"]
    assert [one["number"] for one in issued["documents"]] == [f"{n:06}" for n in range(23, 28)]
    waiting = printed_by_1_0["status"]["waiting_differences"]
    assert sum(D(one["net"]) for one in issued["documents"]) == sum(
        D(one["net"]) for one in (*draft["consumers"], *waiting)
    )
    upgraded("run", "2025-04")
    assert upgraded.json("show", "2025-04")["state"] == "issued"
    assert upgraded.json("verify") == {"revisions": 6, "documents": 27, "problems": []}


def test_the_user_signs_in(left_by_1_0):
    with Billing(left_by_1_0).open() as workspace:
        assert sign_in(workspace, name="accounts", password="an invented password")


def test_lost_data_files_are_made_again_to_the_byte(left_by_1_0):
    billing = Billing(left_by_1_0)
    before = issued_files(billing)
    for path in before:
        if path.suffix != ".pdf":
            path.unlink()
    for month in ("2025-01", "2025-02", "2025-03"):
        billing("render", month)
    assert issued_files(billing) == before


def test_templates_copied_from_1_0_keep_rendering(left_by_1_0):
    billing = Billing(left_by_1_0)
    (left_by_1_0 / "own_templates").rename(left_by_1_0 / "templates")
    before = {
        path: pages_of(path.read_bytes()) for path in left_by_1_0.glob("out/2025-0[23]/0*.pdf")
    }
    for path in before:
        path.unlink()
    billing("render", "2025-02")
    billing("send", "2025-03")
    assert {path: pages_of(path.read_bytes()) for path in before} == before
    assert len(list(left_by_1_0.glob("out/2025-03/*.eml"))) == 5
    billing("report", "2025-02")
    billing("compare", "2025-02")
    billing("run", "2025-04", "--anew", "--approve")


def bids_of_hotel(kwh):
    rows = (f"hotel,2025-01-22T{hour:02}:00:00Z,{kwh}\n" for hour in range(24))
    return "consumer_id,start,bid_kwh\n" + "".join(rows)


def test_reading_the_months_afresh_under_todays_rules_finds_no_change(left_by_1_0):
    """A reading that comes and goes makes each month be worked out again, late bids and all."""
    billing = Billing(left_by_1_0)
    rows = (f"579999910000000107,2025-0{month}-05T10:00:00Z,1\n" for month in (1, 2, 3))
    billing.import_text("metering_point,start,kwh\n" + "".join(rows))
    billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "A trial")
    months = billing.json("run", "2025-01", "--through", "2025-03")["months"]
    assert [(one["state"], one["revision"]) for one in months] == [("issued", n) for n in (1, 3, 1)]


def test_a_month_that_1_0_issued_can_be_put_right(upgraded, printed_by_1_0, unprinted):
    def revised(month):
        shown = upgraded.json("run", month, "--approve")["months"][0]
        return shown, {one["consumer_id"]: one["causes"] for one in shown["changes"]}

    def undo(origin):
        number = next(
            one["id"] for one in upgraded.json("imports")["imports"] if one["origin"] == origin
        )
        upgraded("undo-import", number, "--reason", "Wrong")

    upgraded.import_text(bids_of_hotel(200), "submitted.csv")
    assert revised("2025-01")[1]["hotel"] == ["bids"]
    undo("submitted.csv")
    then = printed_by_1_0["show 2025-01"]["consumers"]
    assert [one["lines"] for one in revised("2025-01")[0]["consumers"]] == [
        one["lines"] for one in then
    ]

    undo("share.csv")
    assert revised("2025-02")[1]["office"] == ["contract"]
    upgraded("reopen", "2025-02", "--reason", "The bids that came late")
    assert revised("2025-02")[1]["hotel"] == ["reopened"]
    assert "overlaps the journal.csv of 2025-01, 2025-02, 2025-03" in upgraded("journal").err
    upgraded("verify")


def test_a_corrected_file_of_the_bids_that_1_0_passed_over_counts_whole(left_by_1_0, unprinted):
    billing = Billing(left_by_1_0)
    late = (left_by_1_0 / "given/late.csv").read_text("utf-8")
    assert "1 changed value" in billing.import_text(late.replace(",80", ",81", 1)).err
    documents = billing.json("run", "2025-02", "--approve")["months"][0]["documents"]
    number = [one["number"] for one in documents if one["consumer_id"] == "hotel"][-1]
    with (left_by_1_0 / f"out/2025-02/{number}-hotel.csv").open() as file:
        bids = [float(row["bid_kwh"]) for row in csv.DictReader(file)]
    assert bids[19 * 24 + 1 : 20 * 24 + 1] == [81] + [80] * 23
