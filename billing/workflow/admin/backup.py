"""A workspace in one zip file, and back."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import UTC
from pathlib import Path

from billing.errors import BillingError, InputError
from billing.settings import FILE_NAME, load_settings
from billing.store.copy_database import copy_database
from billing.store.database import Database, sqlite_url
from billing.store.ledger import ledger_reads
from billing.store.ledger.tables import RestorationRow
from billing.workflow.events import BackupDownloaded, BackupMade, NumbersSkipped, record
from billing.workflow.files import PARTIAL, writing
from billing.workflow.invoices.numbering import next_sequence, number_of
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


def list_backups(workspace: Workspace) -> list[Path]:
    """Those in the workspace's own folder for them, the newest first."""
    return sorted(workspace.folder.glob("backups/billing-*.zip"), reverse=True)


def record_backup(workspace: Workspace, *, event: BackupMade | BackupDownloaded) -> None:
    """For the console: a backup holds all that there is, so the trail says who has taken one."""
    with workspace.database.write() as session:
        record(workspace, session, event)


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


def restore(
    *, path: Path, folder: Path, environ: Mapping[str, str], last_number: str | None = None
) -> str:
    """Into an empty folder, and the empty database that BILLING_DATABASE_URL names, if it does.

    Returns a warning about the numbers that have been sent since the backup was made.

    Args:
        last_number: The last of those. Numbering goes on after it.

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
            warning = _note_numbers(saved, scratch, last_number)
            if environ.get("BILLING_DATABASE_URL"):
                with closing(open_database(folder, environ)) as target:
                    copy_database(saved, target)
        for item in scratch.iterdir():
            if not (environ.get("BILLING_DATABASE_URL") and item.name.startswith(_DATABASE)):
                shutil.move(item, folder)

    return warning


def _note_numbers(saved: Database, folder: Path, last_number: str | None) -> str:
    workspace = None
    if last_number is not None:
        workspace = Workspace(
            folder=folder, settings=load_settings(folder), database=saved, actor="restore"
        )
    with saved.write() as session:
        had = ledger_reads.last_sequence(session) or 0
        last = next((one.number for one in ledger_reads.documents(session, [had])), "")
        ends = f"The backup's last document is {last}." if last else "The backup has no document."
        if not (workspace and last_number is not None):
            session.add(RestorationRow(last_sequence=had, last_sent=had))
            return (
                f"{ends} If later ones have been sent, their numbers will be used again and their "
                "months billed again. In that case restore a later backup, or this one with "
                "--last-number."
            )
        first, prefix = next_sequence(workspace, session), workspace.settings.invoice.number_prefix
        digits = last_number.strip().removeprefix(prefix)
        if not re.fullmatch("[0-9]{1,9}", digits) or int(digits) < had:
            raise InputError(
                f"{last_number[:40]!r} cannot be the last number sent. {ends} Give that one or a "
                "later one, as it is printed."
            )
        session.add(RestorationRow(last_sequence=had, last_sent=(sent := int(digits))))
        if sent < first:
            return f"{ends} Numbering goes on from {number_of(workspace, first)}."
        skipped = NumbersSkipped(first=number_of(workspace, first), last=number_of(workspace, sent))
        record(workspace, session, skipped)
    return (
        f"{ends} Numbering goes on from {number_of(workspace, sent + 1)}. The ledger lacks "
        f"{skipped.first} to {skipped.last} and will bill their months again, so credit those "
        "documents in your books."
    )
