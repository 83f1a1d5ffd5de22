"""What data there is, bringing in more, and taking an import back."""

from functools import partial
from typing import Annotated

from fastapi import Form, Query, Response, UploadFile

from billing.errors import BillingError, InputError
from billing.settlement.timeseries.calendar import Month
from billing.store.paging import PAGE_SIZE, page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Search, Visiting, see
from billing.workflow.inputs.fetch_data import fetch_days
from billing.workflow.inputs.undo_import import list_imports, undo_import
from billing.workflow.inputs.upload_files import Upload
from billing.workflow.payments.decide import is_decision
from billing.workflow.queries.data_coverage import month_coverage
from billing.workflow.queries.month_summary import latest_metered_month, workspace_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/data")


@router.get("")
@allow(ANY_USER)
def coverage(visit: Visiting, month: str = "", q: Search = "", page: int = 1) -> Response:
    shown = Month.parse(month) if month else latest_metered_month(visit.workspace)
    version = workspace_summary(visit.workspace).version
    found = visit.figures(("coverage", shown), version, partial(month_coverage, month=shown))
    series = found.result.matching(q) if found.result else []
    return visit.page("data.html", month=shown, coverage=found, page=page_of(series, page), q=q)


@router.post("/upload")
@allow("operations", takes_files=True)
def upload(
    visit: Visiting, files: list[UploadFile], as_is: Annotated[bool, Form()] = False
) -> Response:
    console, workspace = visit.console, visit.workspace
    if not (chosen := [(one.filename, one.file) for one in files if one.filename]):
        raise InputError("No file was chosen. Choose one or more, then upload them.")
    kept = Upload(chosen, as_is=as_is)
    console.discard_upload(workspace.actor)
    reading = console.background.read(workspace, kept.read, "optional")
    console.uploads[workspace.actor] = kept, reading
    return see("/data/upload")


@router.get("/upload")
@allow("operations")
def uploaded(visit: Visiting, page: int = 1) -> Response:
    if not (found := visit.console.uploads.get(visit.workspace.actor)):
        return see("/data")
    kept, reading = found[0], found[1].after(visit.console.patience)
    effect = page_of(kept.effect, page)
    return visit.page("upload.html", upload=kept, reading=reading, page=effect, version=kept.id)


@router.post("/discard")
@allow("operations")
def discard(visit: Visiting) -> Response:
    visit.console.discard_upload(visit.workspace.actor)
    return see("/data")


@router.post("/import")
@allow("operations")
def land(visit: Visiting, upload: Annotated[str, Form()]) -> Response:
    uploads, user = visit.console.uploads, visit.workspace.actor
    kept = uploads[user][0] if user in uploads else None
    if not (kept and kept.id == upload and kept.previews and uploads.pop(user, None)):
        raise BillingError(
            "That upload has been imported, discarded or replaced by a later one. "
            "Activity shows what has been imported."
        )

    def work(workspace: Workspace) -> Notice:
        delivery = kept.land(workspace)
        imported, refusals = delivery.imported, delivery.refusals
        if not imported:
            raise BillingError("\n".join(refusals))
        warnings = [f"{one.name}: {words}" for one in imported for words in one.warnings]
        return Notice(
            f"Imported {len(imported)} of {len(kept.previews)} files."
            if len(kept.previews) > 1
            else "The file is imported.",
            "/",
            (*refusals, *(f"{one.name}: {one.in_words}." for one in imported), *warnings),
            "caution" if warnings or len(imported) < len(kept.previews) else "good",
        )

    return visit.command("Importing", work, back="/data", subject=upload)


@router.post("/fetch")
@allow("operations")
def fetch(visit: Visiting, month: Annotated[str, Form()]) -> Response:
    wanted = Month.parse(month)

    def work(workspace: Workspace) -> Notice:
        fetched = fetch_days(workspace, first=wanted.first_day, last=wanted.last_day)
        imported, failures = fetched.imported, fetched.failures
        if failures and not imported:
            raise BillingError("\n".join(failures))
        warnings = [*failures, *(words for one in imported for words in one.warnings)]
        return Notice(
            "The services have answered."
            if imported
            else "The services have published nothing for that time.",
            f"/months/{wanted}",
            (*warnings, *(f"{one.name}: {one.in_words}." for one in imported)),
            "caution" if warnings or not imported else "good",
        )

    return visit.command(f"Fetching {wanted}", work, back=f"/data?month={wanted}")


@router.get("/imports")
@allow(ANY_USER)
def imports(visit: Visiting, before: Annotated[int, Query(ge=0)] = 0) -> Response:
    found = list_imports(visit.workspace, limit=PAGE_SIZE + 1, before=before)
    return visit.page(
        "imports.html", imports=found[:PAGE_SIZE], has_older=len(found) > PAGE_SIZE, before=before
    )


@router.post("/undo")
@allow("operations")
def undo(
    visit: Visiting, import_id: Annotated[int, Form()], reason: Annotated[str, Form()] = ""
) -> Response:
    def work(workspace: Workspace) -> Notice:
        if is_decision(workspace, import_id):
            raise BillingError("Undoing a decision about a payment or debt needs the role finance.")
        done = undo_import(workspace, import_id=import_id, reason=reason)
        words = f"Import {import_id}, {done.undone.origin}, is undone."
        return Notice(words, "/", done.notes, "caution" if done.notes else "good")

    return visit.command(f"Undoing import {import_id}", work, back="/data/imports")
