"""Verifying the ledger, and backups."""

from datetime import UTC, datetime

from fastapi import Response
from fastapi.responses import FileResponse

from billing.errors import NotFoundError
from billing.store.paging import page_of
from billing.web.access import allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Visiting
from billing.workflow.admin.backup import back_up, list_backups, record_backup
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.events import BackupDownloaded, BackupMade
from billing.workflow.workspace import Workspace

router = guarded_router("/admin")

_PAGE = "/admin/maintenance"
_VARIABLES = ("BILLING_DATABASE_URL", "BILLING_ELOVERBLIK_TOKEN", "BILLING_SMTP_PASSWORD")


@router.get("/maintenance")
@allow("admin")
def maintenance(visit: Visiting, page: int = 1) -> Response:
    paths = page_of(list_backups(visit.workspace), page)
    found = ((path.name, path.stat()) for path in paths.rows)
    backups = paths.holding(
        (name, datetime.fromtimestamp(one.st_mtime, UTC), one.st_size) for name, one in found
    )
    variables = {name: bool(visit.workspace.environ.get(name)) for name in _VARIABLES}
    return visit.page("admin/maintenance.html", backups=backups, variables=variables)


@router.post("/verify")
@allow("admin")
def verify(visit: Visiting) -> Response:
    def work(workspace: Workspace) -> Notice:
        found = verify_ledger(workspace)
        if found.problems:
            words = f"Problems found: {len(found.problems):,}."
            return Notice(words, _PAGE, found.problems, "caution")
        counts = f"Revisions checked: {found.revisions:,}. Documents checked: {found.documents:,}."
        return Notice("All is in order.", _PAGE, (counts,))

    return visit.command("Verifying", work, back=_PAGE)


@router.post("/backups")
@allow("admin")
def make_backup(visit: Visiting) -> Response:
    def work(workspace: Workspace) -> Notice:
        record_backup(workspace, event=BackupMade(name=back_up(workspace).name))
        return Notice("The backup is made. Download it, and keep it away from the server.", _PAGE)

    return visit.command("Backing up", work, back=_PAGE)


@router.post("/backups/{name}")
@allow("admin")
def download_backup(visit: Visiting, name: str) -> Response:
    for path in list_backups(visit.workspace):
        if path.name == name:
            record_backup(visit.workspace, event=BackupDownloaded(name=name))
            return FileResponse(path, filename=name)
    raise NotFoundError("There is no such backup. Choose one from the list.")
