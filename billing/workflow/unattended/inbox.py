"""Imports the files that are put in the workspace's `inbox/`, and moves them aside."""

import logging
import time
from itertools import count
from pathlib import Path

from billing.errors import InputError, ServiceError
from billing.workflow.events import FileRefused, record
from billing.workflow.files import stamp_of, write_file
from billing.workflow.inputs.import_file import import_file, printable
from billing.workflow.workspace import Workspace

QUIET_SECONDS = 5
_LEFT_ALONE = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "thumbs.db", "desktop.ini")

log = logging.getLogger("billing.inbox")


def empty_inbox(workspace: Workspace) -> None:
    """Oldest first, since a later value wins. The caller holds the lock."""
    inbox = workspace.folder / "inbox"
    inbox.mkdir(exist_ok=True)
    for path, stamp in _at_rest(inbox):
        try:
            imported = import_file(workspace, path=path)
        except ServiceError:
            raise  # the database's fault, not the file's
        except Exception as error:
            if stamp_of(path) == stamp:
                words = str(error) if isinstance(error, InputError) else f"{path.name}: {error!r}"
                _refuse(workspace, path, words)
        else:
            details = {"file": path.name, "read": imported.in_words, "warnings": imported.warnings}
            log.info("imported", extra={"details": details})
            if stamp_of(path) == stamp:
                path.replace(_free_name(inbox / "imported", path))


def _at_rest(inbox: Path) -> list[tuple[Path, tuple[int, int, int]]]:
    """The files that have not changed for five real seconds, whatever the clock is set to."""
    now = time.time()
    stamps = {
        path: stamp
        for path in inbox.iterdir()
        if path.is_file() and not path.is_symlink()
        if not path.name.startswith((".", "~$")) and not path.name.lower().endswith(_LEFT_ALONE)
        if (stamp := stamp_of(path)) and not 0 <= now - stamp[1] / 1e9 < QUIET_SECONDS
    }
    # A copy may carry its original's date, or a file server's clock be ahead: those are watched.
    if any(now - max(stamp[1:]) / 1e9 < QUIET_SECONDS for stamp in stamps.values()):
        time.sleep(QUIET_SECONDS)
    resting = [(path, stamp) for path, stamp in stamps.items() if stamp_of(path) == stamp]
    return sorted(resting, key=lambda found: (found[1][1], found[0].name))


def _refuse(workspace: Workspace, path: Path, reason: str) -> None:
    target = _free_name(path.parent / "refused", path)
    reason = "\n".join(map(printable, reason.splitlines()))
    write_file(target.with_name(f"{target.name}.reason.txt"), f"{reason}\n".encode())
    moved_to = printable(target.relative_to(workspace.folder).as_posix())
    with workspace.database.write() as session:
        refused = FileRefused(name=printable(path.name), reason=reason, moved_to=moved_to)
        record(workspace, session, refused)
        path.replace(target)
    log.warning("refused", extra={"details": {"file": path.name, "error": reason}})


def _free_name(folder: Path, path: Path) -> Path:
    """No earlier file of the same name is overwritten, and the reason's name has room."""
    folder.mkdir(exist_ok=True)
    stem, suffix = path.stem[:50], path.suffix[:10]
    if len(path.name.encode(errors="replace")) <= 200:
        stem, suffix = path.stem, path.suffix
    names = (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(name for name in names if not name.exists())
