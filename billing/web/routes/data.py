"""What data there is, bringing in more, and taking an import back."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Query, Response, UploadFile

from billing.errors import BillingError, InputError, NotFoundError
from billing.settlement.timeseries.calendar import Month, instant
from billing.store.paging import PAGE_SIZE, page_of
from billing.web.access import ANY_USER, allow, guarded_router
from billing.web.background import Notice
from billing.web.visit import Search, Visit, Visiting, see
from billing.workflow.consumers.submit_form import FormUpload
from billing.workflow.inputs.conflicts import OvertakenError
from billing.workflow.inputs.example_files import EXAMPLES, example_file
from billing.workflow.inputs.fetch_data import fetch_days
from billing.workflow.inputs.import_file import Imported
from billing.workflow.inputs.undo_import import list_imports, preview_undo, undo_import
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


@router.get("/examples/{name}.csv")
@allow(ANY_USER)
def example(name: str) -> Response:
    if name not in EXAMPLES:
        raise NotFoundError("There is no such page.")
    return csv_download(f"{name}.csv", example_file(name))


def csv_download(name: str, content: bytes) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="text/csv", headers=disposition)


def start_preview(visit: Visit, kept: Upload) -> Response:
    """The one way in, for files and forms alike. It takes the place of the user's last."""
    console, workspace = visit.console, visit.workspace
    console.discard_upload(workspace.actor)
    reading = console.background.read(workspace, kept.read, "optional")
    console.uploads[workspace.actor] = kept, reading
    return see("/data/upload")


@router.post("/upload")
@allow("operations", takes_files=True)
def upload(
    visit: Visiting, files: list[UploadFile], as_is: Annotated[bool, Form()] = False
) -> Response:
    if not (chosen := [(one.filename, one.file) for one in files if one.filename]):
        raise InputError("No file was chosen. Choose one or more, then upload them.")
    return start_preview(visit, Upload(chosen, as_is=as_is))


@router.get("/upload")
@allow("operations")
def uploaded(visit: Visiting, page: int = 1) -> Response:
    if not (found := visit.console.uploads.get(visit.workspace.actor)):
        return see("/data")
    kept, reading = found[0], found[1].after(visit.console.patience)
    overtaken = _overtaken(visit, kept)
    return visit.page(
        "upload.html",
        409 if overtaken and visit.request.method == "POST" else 200,
        upload=kept,
        reading=reading,
        overtaken=overtaken,
        page=page_of(kept.money.changes, page),
        version=kept.id,
        instant=instant,
    )


@router.post("/again")
@allow("operations")
def preview_again(visit: Visiting) -> Response:
    """A form's rows repeat what it showed, so it has to be filled in again instead."""
    uploads, user = visit.console.uploads, visit.workspace.actor
    kept = uploads[user][0] if user in uploads else None
    if not (
        kept and kept.previews and not isinstance(kept, FormUpload) and uploads.pop(user, None)
    ):
        return see("/data/upload")
    kept.start_again()
    return start_preview(visit, kept)


@router.post("/discard")
@allow("operations")
def discard(visit: Visiting) -> Response:
    found = visit.console.uploads.get(visit.workspace.actor)
    visit.console.discard_upload(visit.workspace.actor)
    if found and isinstance(kept := found[0], FormUpload):
        return see(_page_of(kept.form.consumer_id, kept))
    return see("/data")


@router.post("/import")
@allow("operations")
def land(visit: Visiting, upload: Annotated[str, Form()]) -> Response:
    uploads, user = visit.console.uploads, visit.workspace.actor
    found = uploads.get(user)
    if found and found[0].id == upload and _overtaken(visit, found[0]):
        return uploaded(visit)
    if not (found and found[0].id == upload and found[0].previews and uploads.pop(user, None)):
        raise BillingError(
            "That upload has been imported, discarded or replaced by a later one. "
            "Activity shows what has been imported."
        )
    kept = found[0]

    def work(workspace: Workspace) -> Notice:
        try:
            result = kept.land(workspace)
            if not result.imported:
                raise BillingError("\n".join(result.refusals))
        except BillingError:
            uploads.setdefault(user, found)
            raise
        return _landed(kept, result.imported)

    return visit.command("Importing", work, back="/data/upload", subject=upload)


def _overtaken(visit: Visit, kept: Upload) -> OvertakenError | None:
    try:
        kept.check(visit.workspace)
    except OvertakenError as error:
        return error
    return None


def _landed(kept: Upload, imported: Sequence[Imported]) -> Notice:
    if isinstance(kept, FormUpload):
        saved = f"The change is saved, as import {imported[-1].landed.source_id}."
        return Notice(saved, _page_of(kept.consumer_id, kept))
    warnings = [f"{one.name}: {words}" for one in imported for words in one.warnings]
    return Notice(
        f"Imported {len(imported)} of {len(kept.previews)} files."
        if len(kept.previews) > 1
        else "The file is imported.",
        "/payments" if all(one.statements for one in kept.previews) else "/",
        (*(f"{one.name}: {one.in_words}." for one in imported), *warnings),
        "caution" if warnings or len(imported) < len(kept.previews) else "good",
    )


def _page_of(consumer_id: str, kept: FormUpload) -> str:
    if consumer_id:
        return f"/consumer?{urlencode({'id': consumer_id})}"
    return "/consumers" if kept.form.name == "new" else "/data/charges"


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


@router.get("/undo")
@allow("operations")
def undo_preview(visit: Visiting, import_id: int, page: int = 1) -> Response:
    """After a refusal, it also shows the change that came in between."""
    version = workspace_summary(visit.workspace).version
    work = partial(preview_undo, import_id=import_id)
    found = visit.figures(("undo", import_id), version, work, lane="optional")
    done = visit.request.query_params.get("done", "")
    command = visit.console.background.command_of(visit.workspace.actor, done)
    refusal = command and command.job.standing.refusal
    return visit.page(
        "data/undo.html",
        import_id=import_id,
        preview=found,
        overtaken=refusal if isinstance(refusal, OvertakenError) else None,
        page=page_of(found.result.money.changes if found.result else (), page),
    )


@router.post("/undo")
@allow("operations")
def undo(
    visit: Visiting,
    import_id: Annotated[int, Form()],
    reason: Annotated[str, Form()] = "",
    version: Annotated[int | None, Form(ge=0)] = None,
) -> Response:
    def work(workspace: Workspace) -> Notice:
        if is_decision(workspace, import_id):
            raise BillingError("Undoing a decision about a payment or debt needs the role finance.")
        done = undo_import(workspace, import_id=import_id, reason=reason, seen=version)
        words = f"Import {import_id}, {done.undone.origin}, is undone."
        return Notice(words, "/", done.notes, "caution" if done.notes else "good")

    back = f"/data/undo?import_id={import_id}"
    return visit.command(f"Undoing import {import_id}", work, back=back)
