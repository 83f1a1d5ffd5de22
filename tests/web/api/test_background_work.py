import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from billing.web.api.routes import months
from tests.portfolio import Portfolio, readings
from tests.web.api.calling import Program, problem, program
from tests.web.visiting import Site, until

DRAFT, HOUR = "/months/2024-05/draft", datetime(2024, 5, 1, 9, tzinfo=UTC)
AT_ONCE = {"Prefer": "respond-async"}


class Gate:
    """Drafts wait here until it is `open`, and tell of their progress meanwhile."""

    def __init__(self, run_month):
        self.open, self.calls, self._run_month = threading.Event(), [], run_month

    def __call__(self, workspace, **given):
        self.calls.append(given)
        while not self.open.wait(0.02):
            workspace.progress("Settling", 1, 4)
        return self._run_month(workspace, **given)


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setattr(months, "run_month", made := Gate(months.run_month))
    return made


def test_long_work_is_polled_and_ends_in_the_answer_of_its_post(site, gate):
    desk, other = program(site, "operations"), program(site, "operations", name="other")
    accepted = desk.post(DRAFT, headers=AT_ONCE)
    poll = site.address + accepted.headers["location"]
    assert accepted.status_code == 202 and poll.endswith(accepted.json()["location"])
    until(lambda: desk.get(poll).json()["task"] == "Settling")
    assert (desk.get(poll).json()["done"], desk.get(poll).json()["total"]) == (1, 4)
    assert problem(other.get(poll)) == (404, "not-found")
    gate.open.set()
    assert desk.follow(accepted).json() == desk.do(DRAFT).json()
    refused = desk.follow(desk.post("/bids/2030-01-01", headers=AT_ONCE))
    assert problem(refused) == (409, "refused")
    site.ahead = timedelta(days=7, minutes=1)
    assert problem(desk.get(poll)) == (404, "not-found")


def test_a_repeat_under_one_key_gets_the_first_answer_and_does_nothing(site):
    desk, other = program(site, "operations"), program(site, "operations", name="other")
    old, new = ({"a.csv": readings("C", {HOUR: kwh})} for kwh in (120, 130))
    first = desk.upload(old, key="one")
    desk.upload(new)
    imports = desk.rows("/imports")
    repeat = desk.upload(old, key="one")
    assert repeat.content == first.content and repeat.headers["idempotent-replayed"] == "true"
    assert "idempotent-replayed" not in first.headers
    for changed in (
        desk.upload(new, key="one"),
        desk.upload(old, key="one", dry_run=True),
        desk.do(DRAFT, key="one"),
    ):
        assert problem(changed) == (422, "key-reused")
    assert desk.rows("/imports") == imports
    assert other.upload(old, key="one").json()["files"][0]["replaced"] == 1

    assert problem(desk.do(DRAFT, {"provisional": "perhaps"}, key="two")) == (422, "invalid")
    assert desk.do(DRAFT, {"provisional": True}, key="two").status_code == 200
    assert problem(desk.do(DRAFT, key="x" * 256)) == (422, "invalid")


def test_two_servers_share_keys_and_slots_and_a_stop_is_told(billing_on_each_database, gate):
    billing = Portfolio("2024-05-01", "2024-05-01").into(billing_on_each_database)
    token = billing("token", "add", "desk", "--role", "operations").out.strip()
    keyed = AT_ONCE | {"Idempotency-Key": "may"}
    with Site(billing) as staying, Program(staying.address, token) as there:
        with Site(billing) as stopping, Program(stopping.address, token) as here:
            with ThreadPoolExecutor(4) as pool:
                race = list(pool.map(lambda _: here.post(DRAFT, headers=keyed), range(4)))
            race.append(there.post(DRAFT, headers=keyed))
            [poll] = {staying.address + one.headers["location"] for one in race}
            assert there.get(poll).status_code == 202 and until(lambda: len(gate.calls)) == 1
            others = [here.post(DRAFT, headers=AT_ONCE) for _ in range(7)]
            assert {one.status_code for one in others} == {202}
            assert problem(there.post(DRAFT)) == (429, "too-many-requests")
        assert problem(there.get(poll)) == (409, "interrupted")
        # New work in its slot does not make it look alive.
        newer = there.post(DRAFT, headers=AT_ONCE)
        assert problem(there.get(poll)) == (409, "interrupted")
        gate.open.set()
        there.follow(newer)
        assert there.do(DRAFT, key="may").json()["state"] == "draft"
        assert there.get(poll).json()["state"] == "draft"


def test_what_the_server_failed_at_is_done_again_under_the_same_key(site, monkeypatch):
    desk, settings = program(site, "operations"), site.billing.folder / "billing.toml"
    with monkeypatch.context() as patch:
        patch.setattr(months, "run_month", lambda *_, **__: {}["a secret"])
        fault = desk.do(DRAFT, key="may")
        assert problem(fault) == (500, "fault") and "secret" not in fault.text
    good = settings.read_text()
    settings.write_text("[")
    assert problem(desk.do(DRAFT, key="may")) == (503, "unavailable")
    settings.write_text(good)
    assert desk.do(DRAFT, key="may").json()["state"] == "draft"
