import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache

import psutil
import pytest

from billing.documents.bill.invoice import invoice_pdf
from billing.documents.bill.render_all import render_all
from billing.documents.output import executors
from billing.documents.theming.theme import Theme
from billing.errors import ServiceError
from tests.documents.examples import numbered
from tests.workflow.chunks.untidy import drafted, in_chunks, untidy

COUNT = 30
# Quick to render, only in this process's memory, and broken for document 7 alone.
TEMPLATE = b"""{% extends "layout.html" %}{% block body %}
{{ document.buyer.name }} {{ 1 // (document.sequence - 7) }}{% endblock %}"""
THEME = Theme((("invoice.html", TEMPLATE),))


@cache
def expected():
    return [
        (one.number, None if one.sequence == 7 else invoice_pdf(one, THEME))
        for one in numbered(COUNT)
    ]


def assert_whole(results):
    assert [(one.number, one.pdf) for one in results] == expected()
    [failed] = [one for one in results if one.error]
    assert "templates/invoice.html, line 2" in failed.error


def test_one_document_failing_leaves_the_rest():
    assert_whole(list(render_all(numbered(COUNT), THEME, workers=1)))


def test_documents_are_read_only_as_they_are_needed():
    documents = numbered(1000)
    next(render_all(documents, THEME, workers=1))
    assert next(documents).sequence < 20


def test_a_killed_local_worker_loses_nothing():
    before = psutil.Process().children()
    rendering = render_all(numbered(COUNT), THEME, workers=2)
    results = [next(rendering) for _ in range(5)]
    started = [one for one in psutil.Process().children() if one not in before]
    workers = [one for one in started if "LokyProcess" in " ".join(one.cmdline())]
    assert len(workers) == 2
    workers[0].kill()
    assert_whole([*results, *rendering])
    assert not any(one.is_running() for one in workers)


def test_a_worker_that_does_not_answer_is_not_waited_for(monkeypatch):
    monkeypatch.setattr("billing.documents.bill.render_all._PATIENCE_SECONDS", 0.01)
    endless = b"{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}"
    with pytest.raises(ServiceError, match="no worker rendered document 1"):
        list(render_all(numbered(COUNT), Theme((("invoice.html", endless),)), workers=2))


@contextmanager
def dask(folder, *arguments):
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = [sys.executable, "-m", "dask", *arguments, *on_loopback]
    with subprocess.Popen(
        [*command, "--scheduler-file", "scheduler.json"], cwd=folder, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_dask_worker_killed_midway_loses_nothing(tmp_path, billing):
    """Neither a PDF, nor then a cent of a draft. One cluster serves both, to save time."""
    from distributed import Client

    with ExitStack() as running:
        scheduler = running.enter_context(dask(tmp_path, "scheduler", "--port", "0"))
        options = ("--no-nanny", "--nthreads", "1", "--local-directory", ".")
        workers = [running.enter_context(dask(tmp_path, "worker", *options)) for _ in range(2)]
        announced = tmp_path / "scheduler.json"
        while not (announced.exists() and announced.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(announced.read_text())["address"]
        client = running.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        fast, some = replace(THEME, engine="plutoprint"), list(numbered(3))
        printed = [one.pdf for one in render_all(some, fast, dask_scheduler=address)]
        assert printed == [invoice_pdf(one, fast) for one in some]
        assert not any(client.run(lambda: "weasyprint" in sys.modules).values())

        rendering = render_all(numbered(COUNT), THEME, dask_scheduler=address)
        results = [next(rendering) for _ in range(5)]
        assert list(client.run(lambda: "weasyprint" in sys.modules).values()).count(True) >= 1
        workers[0].kill()
        assert_whole([*results, *rendering])
        assert len(client.nthreads()) == 1

        running.enter_context(dask(tmp_path, "worker", *options))
        whole = drafted(untidy(billing))
        client.wait_for_workers(2, timeout=120)

        def kill_one(task, done, total):
            if done == 1:
                workers[1].kill()

        with in_chunks(1):
            billing.configure("rendering", dask_scheduler=address)
            assert drafted(billing, progress=kill_one) == whole
        worked = client.run(lambda: "billing.workflow.chunks.draft_chunk" in sys.modules)
        assert list(worked.values()) == [True]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ServiceError, match=f"{address} cannot be reached"):
            list(render_all(numbered(1), THEME, dask_scheduler=address))
