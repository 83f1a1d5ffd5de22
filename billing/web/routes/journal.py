"""The journal's batches, and exporting the next."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Search, Visiting
from billing.workflow.invoices.export_journal import export_journal
from billing.workflow.queries.list_batches import list_batches
from billing.workflow.workspace import Workspace

router = guarded_router("/journal")


@router.get("")
@allow(ANY_USER)
def batches(visit: Visiting, page: int = 1, checked: bool = False, start: Search = "") -> Response:
    """`checked` is where a dry run leads: only beside its notice is the export offered."""
    found = list_batches(visit.workspace, page=page)
    return visit.page("journal.html", page=found, checked=checked, start=start)


@router.post("/export")
@allow("finance")
def export(
    visit: Visiting,
    start: Annotated[str, Form(max_length=200)] = "",
    dry_run: Annotated[bool, Form()] = False,
) -> Response:
    def work(workspace: Workspace) -> Notice:
        found = export_journal(workspace, start=start.strip() or None, dry_run=dry_run)
        if not found.batch:
            return Notice("There is no new document to export.", "/journal")
        return Notice(
            f"Batch {found.batch} would hold {found.in_words}. Nothing is exported yet."
            if dry_run
            else f"Batch {found.batch} is exported: {found.in_words}.",
            "/journal" + f"?{urlencode({'checked': 1, 'start': start})}" * dry_run,
            found.warnings,
            "caution" if found.warnings else "good",
        )

    title = "Checking the next batch" if dry_run else "Exporting the journal"
    return visit.command(title, work, back="/journal", subject=start)
