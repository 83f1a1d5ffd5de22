"""Killed, racing and starved processes leave exactly one whole set of documents."""

import resource
from itertools import count

import pytest
from pypdf import PdfReader

from tests import dying
from tests.portfolio import Portfolio, set_up

MAY = "2024-05"


@pytest.fixture
def billing(billing_on_each_database):
    return billing_on_each_database


@pytest.fixture
def drafted(billing):
    Portfolio("2024-05-01", "2024-05-03").into(billing)("run", MAY)
    return billing


def numbers(billing):
    return [one["number"] for one in billing.json("show", MAY)["documents"]]


def assert_no_half_written_pdf(billing):
    for path in (billing.folder / "out").rglob("*.pdf"):
        assert len(PdfReader(path, strict=True).pages) >= 2


def assert_one_whole_set(billing):
    assert numbers(billing) == ["000001", "000002", "000003"]
    assert sorted(path.name for path in (billing.folder / "out" / MAY).iterdir()) == [
        f"{stem}.{suffix}"
        for stem in ("000001-A", "000002-B", "000003-C")
        for suffix in ("csv", "pdf", "xml")
    ]
    assert_no_half_written_pdf(billing)
    assert billing.json("verify")["problems"] == []
    names = [event["name"] for event in billing.json("events")["events"]]
    assert (names.count("MonthApproved"), names.count("DocumentsIssued")) == (1, 1)


def test_killed_while_the_database_is_first_made(billing):
    set_up(billing)
    for step in (1, 4, 20, 40):
        assert not dying.survives(billing, "status", step=step)
    assert billing.json("status")["months"] == []


def test_killed_at_every_step_of_an_import(billing):
    files = Portfolio("2024-05-01", "2024-05-03").write(billing.folder / "given")
    prices = files.pop(1)
    set_up(billing)("import", *files)
    for step in count(1):
        if dying.survives(billing, "import", prices, step=step):
            break
        missing = {gap["kind"]: gap["intervals"] for gap in billing.json("show", MAY)["missing"]}
        assert missing == {"day_ahead": 72, "imbalance": 72}
    assert step > 4
    assert "nothing new" in billing("import", prices).err
    billing("run", MAY)


@pytest.mark.slow
def test_killed_at_every_step_of_approval_and_rendering(drafted):
    for step in count(1):
        assert not dying.survives(drafted, "approve", MAY, step=step)
        if numbers(drafted):
            break
        assert drafted.json("show", MAY)["state"] == "draft"
    assert step > 8
    assert len(numbers(drafted)) == 3
    assert drafted.json("show", MAY)["next"] == f"billing render {MAY}"

    for step in count(1):
        if dying.survives(drafted, "approve", MAY, step=step):
            break
        assert_no_half_written_pdf(drafted)
    assert step > 18
    assert_one_whole_set(drafted)


def test_several_racing_to_run_and_approve(billing):
    Portfolio("2024-05-01", "2024-05-03").into(billing)
    racers = [dying.start(billing, "run", MAY, "--approve") for _ in range(5)]
    for racer in racers:
        racer.join()
    assert [racer.exitcode for racer in racers] == [0] * 5
    assert_one_whole_set(billing)


def test_several_racing_to_make_the_database(billing):
    set_up(billing)
    racers = [dying.start(billing, "status") for _ in range(4)]
    for racer in racers:
        racer.join()
    assert [racer.exitcode for racer in racers] == [0] * 4


def test_rendering_fails_for_one_consumer(drafted):
    template = drafted.folder / "templates/invoice.html"
    template.parent.mkdir()
    template.write_text("<p>{{ 1 // (document.consumer_id != 'B') }}</p>")
    assert "000002 for B" in drafted("approve", MAY, status=1).err
    pdfs = [one["pdf"] for one in drafted.json("show", MAY)["documents"]]
    assert pdfs == [f"out/{MAY}/000001-A.pdf", None, f"out/{MAY}/000003-C.pdf"]

    template.unlink()
    for made in filter(None, pdfs):
        (drafted.folder / made).unlink()
    drafted("approve", MAY)
    assert_one_whole_set(drafted)


def test_the_disk_fills_up(drafted):
    """A limit on file size fails writes as a full disk does: the database's, then the files'."""

    def starved(room):
        process = drafted.start(
            "approve",
            MAY,
            environ={"PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        )
        said = process.communicate()[1]
        assert "Traceback" not in said and "fault of its own" not in said
        assert process.returncode == 1
        assert_no_half_written_pdf(drafted)
        return said

    assert "free disk space" in starved(2_000)
    assert len(numbers(drafted)) in (0, 3)
    starved(10_000 if drafted.environ else 40_000)
    drafted("approve", MAY)
    assert_one_whole_set(drafted)
