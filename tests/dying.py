"""Runs `billing` in a real process that is killed at a chosen step of its writing."""

import itertools
import multiprocessing
import os
import re
import signal
import sys

from sqlalchemy import Engine, event

from billing.cli import main

# These end with their connection, so there is nothing of them to leave half done.
_TEMPORARY = re.compile(r"\s*(CREATE TEMPORARY |(CREATE INDEX|INSERT INTO|DELETE FROM) trial_)")
# Forked from a server that has the libraries loaded, so that a process costs little.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(
    [
        "tests.dying",
        "alembic.command",
        "billing.documents.bill.render_all",
        "billing.documents.einvoice.ubl",
        "billing.documents.output.plutoprint_engine",
        "billing.documents.bill.interval_file",
        "billing.json_models.months",
        "billing.sources.files",
        "billing.workflow.months.approve_month",
        "billing.workflow.unattended.due_work",
        "psycopg",
        "sqlalchemy.dialects.postgresql",
        "sqlalchemy.dialects.sqlite",
    ]
)


def start(billing, *arguments, killed_at=None):
    words = ["billing", "-w", str(billing.folder), *map(str, arguments)]
    process = _PROCESSES.Process(target=_run, args=(words, billing.environ, killed_at))
    process.start()
    return process


def survives(billing, *arguments, step):
    """Whether the command ended before its `step`th write, commit, flush or rename."""
    process = start(billing, *arguments, killed_at=step)
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode == 0


def _run(words, environ, killed_at):
    steps = itertools.count(1)

    def step(*_):
        if next(steps) == killed_at:
            os.kill(os.getpid(), signal.SIGKILL)

    def before(function):
        return lambda *arguments: (step(), function(*arguments))[1]

    @event.listens_for(Engine, "after_cursor_execute")
    def after_writing(connection, cursor, statement, *_):
        writes = statement.split()[0] in ("INSERT", "UPDATE", "DELETE", "CREATE")
        if writes and not _TEMPORARY.match(statement):
            step()

    event.listen(Engine, "commit", step)
    os.fsync, os.replace = before(os.fsync), before(os.replace)
    os.environ.update(environ)
    sys.argv = words
    main()
