import threading
import time

import pytest

from billing.errors import BillingError
from billing.web import background as module
from billing.web.background import Background, Notice
from tests.portfolio import set_up
from tests.web.visiting import until


@pytest.fixture
def workspace(billing):
    with set_up(billing).open(actor="desk") as opened:
        yield opened


@pytest.fixture
def background():
    running = Background()
    yield running
    running.stop()


def endless(workspace):
    while True:
        workspace.progress("Counting", 3, 7)
        time.sleep(0.01)


def test_figures_are_worked_out_once_for_each_version(background, workspace):
    counter = iter(range(9))

    def figure(version):
        kept = background.kept(
            workspace, lambda _: next(counter), key="a", version=version, lane="figures"
        )
        return kept.after(30).result

    assert [figure(version) for version in "xxyyx"] == [0, 0, 1, 1, 2]


def test_work_on_an_old_version_is_given_up(background, workspace):
    old = background.kept(workspace, endless, key="a", version=1, lane="figures")
    until(lambda: (old.standing.task, old.standing.done, old.standing.total) == ("Counting", 3, 7))
    background.kept(workspace, id, key="a", version=2, lane="figures")
    until(old.future.done)


def test_a_failure_is_shown_and_later_tried_again(background, workspace, monkeypatch):
    errors = iter([BillingError("The disk is full."), KeyError("secret")])

    def fail(_):
        raise next(errors)

    def error():
        return background.kept(workspace, fail, key="a", version=1, lane="figures").after(30).error

    assert error() == error() == "The disk is full."
    monkeypatch.setattr(module, "_FAILURES_KEPT_SECONDS", 0)
    assert error() == module.OWN_FAULT


def test_a_second_click_does_not_start_a_command_again(background, workspace):
    go = threading.Event()

    def work(_):
        go.wait(30)
        return Notice("Mailed.", "/")

    first, second = (background.command(workspace, work, title="Mail", back="/") for _ in "12")
    go.set()
    assert first is second and first.job.after(30).result.words == "Mailed."
    assert background.command(workspace, work, title="Mail", back="/") is not first
    assert background.command_of("desk", first.id) is first
    assert background.command_of("another", first.id) is None


def test_stopping_ends_work_at_its_next_step(background, workspace):
    jobs = [
        background.command(workspace, endless, title="Count", back="/").job,
        background.read(workspace, endless, "optional"),
    ]
    until(lambda: all(job.standing.done for job in jobs))
    assert background.stop() and all(job.future.done() for job in jobs)
