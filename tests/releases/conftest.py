import json
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.command_line import Billing


class _Then(datetime):
    """When the workspace of release 1.0 was last used."""

    @classmethod
    def now(cls, tz=None):
        return datetime(2025, 5, 5, 8, tzinfo=UTC)


@pytest.fixture
def left_by_1_0(tmp_path, monkeypatch):
    """The folder as release 1.0 left it; see release_1_0/make.py."""
    monkeypatch.setattr("billing.workflow.workspace.datetime", _Then)
    folder = tmp_path / "left"
    with tarfile.open(Path(__file__).parent / "release_1_0/workspace.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    with zipfile.ZipFile(folder / "backup.zip") as backup:
        backup.extractall(folder, [name for name in backup.namelist() if name.startswith("out/")])
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def printed_by_1_0(left_by_1_0):
    """By command, what it printed with --json."""
    return json.loads((left_by_1_0 / "printed.json").read_text("utf-8"))


@pytest.fixture
def upgraded(left_by_1_0, environ, tmp_path):
    """On SQLite the folder itself; on PostgreSQL its backup, restored."""
    if not environ:
        return Billing(left_by_1_0)
    billing = Billing(tmp_path / "restored", environ)
    billing("restore", left_by_1_0 / "backup.zip")
    return billing
