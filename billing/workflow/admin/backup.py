"""A workspace in one zip file, and back."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import UTC
from pathlib import Path

from billing.errors import BillingError, InputError
from billing.settings import FILE_NAME
from billing.store.copy_database import copy_database
from billing.store.database import Database, sqlite_url
from billing.workflow.files import PARTIAL, writing
from billing.workflow.workspace import Workspace, open_database

_DATABASE = "billing.db"


def back_up(workspace: Workspace, *, path: Path | None = None) -> Path:
    """Writes the database as of one instant, the settings, templates, logo and `out/`.

    Other work can go on meanwhile. A PostgreSQL database is kept as an SQLite file too.

    Raises:
        BillingError: The file exists, or cannot be written.
    """
    stamp = f"{workspace.clock().astimezone(UTC):%Y%m%dT%H%M%SZ}"
    path = path or workspace.folder / "backups"
    if path.is_dir() or not path.suffix:
        path /= f"billing-{stamp}.zip"
    if path.exists():
        raise BillingError(f"{path} already exists. Name a new file.")
    workspace.progress("Backing up", 0, 0)
    with (
        writing(path) as file,
        tempfile.TemporaryDirectory(dir=path.parent, suffix=PARTIAL) as scratch,
        zipfile.ZipFile(
            file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive,
    ):
        snapshot = Path(scratch) / _DATABASE
        with closing(Database(sqlite_url(snapshot))) as copy:
            copy_database(workspace.database, copy)
        archive.write(snapshot, _DATABASE)
        # After the snapshot, so that every file which the snapshot knows of is there.
        for name in sorted(set(_kept_files(workspace))):
            archive.write(workspace.folder / name, name)
    return path


def _kept_files(workspace: Workspace) -> Iterator[str]:
    folder, logo = workspace.folder, workspace.settings.invoice.logo
    candidates = [
        folder / FILE_NAME,
        folder / logo,
        *folder.glob("templates/**/*"),
        *folder.glob("out/**/*"),
    ]
    for path in candidates:
        inside = path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
        if inside and path.is_file() and PARTIAL not in str(path.relative_to(folder)):
            yield path.relative_to(folder).as_posix()


def restore(*, path: Path, folder: Path, environ: Mapping[str, str]) -> None:
    """Into an empty folder, and the empty database that BILLING_DATABASE_URL names, if it does.

    Raises:
        BillingError: The backup is damaged or from a newer version, or the target is not empty.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BillingError(f"{folder} is not empty. Restore into a new folder.")
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is missing, or is not a whole backup. Use another copy.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        try:
            with zipfile.ZipFile(path) as archive:
                if not {_DATABASE, FILE_NAME} <= set(archive.namelist()):
                    raise zipfile.BadZipFile("it lacks the database or the settings")
                archive.extractall(scratch)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"{path} is not a whole backup: {error}. Use another copy.") from None
        with closing(Database(sqlite_url(scratch / _DATABASE))) as saved:
            if environ.get("BILLING_DATABASE_URL"):
                with closing(open_database(folder, environ)) as target:
                    copy_database(saved, target)
        for item in scratch.iterdir():
            if not (environ.get("BILLING_DATABASE_URL") and item.name.startswith(_DATABASE)):
                shutil.move(item, folder)
