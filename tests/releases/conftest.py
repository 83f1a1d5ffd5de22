import json
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.command_line import Billing


class _Then(datetime):
    """When the workspace of each release was last used."""

    @classmethod
    def now(cls, tz=None):
        return datetime(2025, 5, 5, 8, tzinfo=UTC)


def unpacked(release, tmp_path, monkeypatch):
    """The folder as that release left it; see its make.py."""
    monkeypatch.setattr("billing.workflow.workspace.datetime", _Then)
    folder = tmp_path / "left"
    with tarfile.open(Path(__file__).parent / release / "workspace.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    with zipfile.ZipFile(folder / "backup.zip") as backup:
        backup.extractall(folder, [name for name in backup.namelist() if name.startswith("out/")])
    monkeypatch.chdir(folder)
    return folder


def opened(folder, environ):
    """On SQLite the folder itself; on PostgreSQL its backup, restored."""
    if not environ:
        return Billing(folder)
    billing = Billing(folder.with_name("restored"), environ)
    billing("restore", folder / "backup.zip")
    return billing


@pytest.fixture
def left_by_1_0(tmp_path, monkeypatch):
    return unpacked("release_1_0", tmp_path, monkeypatch)


@pytest.fixture
def printed_by_1_0(left_by_1_0):
    """By command, what it printed with --json."""
    return json.loads((left_by_1_0 / "printed.json").read_text("utf-8"))


@pytest.fixture
def upgraded(left_by_1_0, environ):
    return opened(left_by_1_0, environ)
