"""Bringing files in, trying them first, and taking an import back."""

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import fastapi
from fastapi import Query, Response, UploadFile

from billing.errors import InputError, ServiceError
from billing.json_models.api import DoneJson, ImportedFileJson, ImportedJson, PageJson
from billing.json_models.inputs import FileJson, ImportJson
from billing.web.api.access import ANY_ROLE, Calling, allow, api_router
from billing.web.api.background_work import Ordering
from billing.web.api.parameters import PAGE, DryRun, Limit, NumberCursor, ReasonBody, page
from billing.web.api.problems import ApiProblem
from billing.workflow.inputs import undo_import as undoing
from billing.workflow.inputs.import_file import import_file, printable
from billing.workflow.inputs.preview_import import preview_import
from billing.workflow.payments.decide import is_decision
from billing.workflow.workspace import Workspace

router = api_router("Imports")

_Files = Sequence[tuple[str, Path]]


@router.get("/imports", **allow(*ANY_ROLE, answer=PageJson[ImportJson]))
def list_imports(caller: Calling, cursor: NumberCursor = "0", limit: Limit = PAGE) -> Response:
    """Every import, fetch, day's bids and decision about a payment, the newest first."""
    found = undoing.list_imports(caller.workspace, limit=limit + 1, before=int(cursor))
    return page(found, cursor, limit, key=lambda one: one.id, shown=ImportJson.read)


@router.post("/imports", **allow("operations", answer=ImportedJson))
def import_files(
    order: Ordering,
    files: Annotated[list[UploadFile], fastapi.File(min_length=1)],
    dry_run: DryRun = False,
    as_is: Annotated[
        bool, Query(description="Let the checks that can be wrong only warn.")
    ] = False,
) -> Response:
    """Takes what `billing import` does: contracts, readings, prices, bids and bank statements.

    Each file lands whole or not at all. If any is refused, the answer is a 422 that names it, and
    the others are imported. A dry run answers 200 with each file's `refusal`.
    """
    # The work may outlive the request, whose own copies are then gone. No name enters a path.
    folder = TemporaryDirectory(prefix="billing-upload-")
    named = [
        (printable(one.filename or "file")[-200:], Path(folder.name, str(index)))
        for index, one in enumerate(files)
    ]
    try:
        for upload, (_, path) in zip(files, named, strict=True):
            with path.open("wb") as copy:
                shutil.copyfileobj(upload.file, copy)
    except OSError as error:
        folder.cleanup()
        raise ServiceError(f"The server could not keep the upload: {error.strerror}.") from error
    work = partial(_tried if dry_run else _imported, files=named, as_is=as_is)
    return order.run(work, holding=folder)


def _tried(workspace: Workspace, files: _Files, as_is: bool) -> ImportedJson:
    preview = preview_import(workspace, files=files, as_is=as_is)
    return ImportedJson.read(preview, dry_run=True, files=map(ImportedFileJson.of, preview.files))


def _imported(workspace: Workspace, files: _Files, as_is: bool) -> ImportedJson:
    done, refused = [], []
    for name, path in files:
        try:
            one = import_file(workspace, path=path, name=name, as_is=as_is)
        except InputError as error:
            refused.append((name, str(error)))
        else:
            import_id = one.landed.source_id or None
            done.append(ImportedFileJson.read(FileJson.of(one), import_id=import_id))
    if refused:
        others = f" Imported: {', '.join(one.name for one in done)}." if done else ""
        raise ApiProblem("invalid", refused[0][1] + others, errors=refused)
    return ImportedJson(dry_run=False, files=done)


@router.post("/imports/{import_id}/undo", **allow("operations", "finance", answer=DoneJson))
def undo_import(
    order: Ordering, import_id: Annotated[int, fastapi.Path(ge=1, lt=2**31)], body: ReasonBody
) -> Response:
    """From now on it is as if the import had never been.

    A decision about a payment or debt is for `finance` to undo, and all else for `operations`.
    """
    caller = order.caller
    role = "finance" if is_decision(caller.workspace, import_id) else "operations"
    if role not in caller.token.roles:
        raise ApiProblem("forbidden", f"Undoing import {import_id} needs the role {role}.")

    def work(workspace: Workspace) -> DoneJson:
        done = undoing.undo_import(workspace, import_id=import_id, reason=body.reason)
        words = f"Import {import_id}, {done.undone.origin}, is undone."
        return DoneJson(message=words, notes=done.notes)

    return order.run(work)
