"""The forms that change a consumer. Each ends in the preview of an upload."""

from typing import Annotated, Any

from fastapi import Form, Query, Response

from billing.web.access import allow, guarded_router
from billing.web.routes.data import start_preview
from billing.web.visit import Visit, Visiting
from billing.workflow.consumers.cells import Cells, as_shown, from_typed
from billing.workflow.consumers.forms import ShownForm, open_form
from billing.workflow.consumers.submit_form import (
    FormRefusedError,
    FormUpload,
    edits_to,
    submit_form,
)
from billing.workflow.inputs.conflicts import OvertakenError

router = guarded_router("/consumer/change")


@router.get("")
@allow("operations")
def change(
    visit: Visiting,
    form: str,
    consumer_id: Annotated[str, Query(alias="id")] = "",
    row: str = "",
    again: bool = False,
) -> Response:
    """The address may fill in fields; `again` brings back what was typed for the last preview."""
    shown = open_form(visit.workspace, name=form, consumer_id=consumer_id, row=row)
    edits = {
        name: text for name, text in visit.request.query_params.items() if name in shown.fields
    }
    kept, _ = visit.console.uploads.get(visit.workspace.actor, (None, None))
    if again and isinstance(kept, FormUpload) and kept.form.is_like(shown):
        edits = kept.edits
    return visit.page("consumers/form.html", **_context(visit, shown, edits))


@router.post("")
@allow("operations")
def submit(
    visit: Visiting,
    form: Annotated[str, Form()],
    consumer_id: Annotated[str, Form(alias="id")] = "",
    row: Annotated[str, Form()] = "",
    version: Annotated[int, Form(ge=0)] = 0,
) -> Response:
    workspace = visit.workspace
    shown = open_form(workspace, name=form, consumer_id=consumer_id, row=row, version=version)
    typed = from_typed({name: visit.form.get(name) for name in shown.fields}, visit.language)
    try:
        return start_preview(visit, submit_form(workspace, form=shown, typed=typed))
    except FormRefusedError as error:
        return visit.refused("consumers/form.html", *error.errors, **_context(visit, shown, {}))
    except OvertakenError as error:
        # Only what this user changed is kept, or saving again would take back the other's change.
        now = open_form(workspace, name=form, consumer_id=consumer_id, row=row)
        context = _context(visit, now, edits_to(shown, typed)) | {"overtaken": error}
        return visit.page("consumers/form.html", 409, **context)


def _context(visit: Visit, shown: ShownForm, edits: Cells) -> dict[str, Any]:
    values = as_shown(shown.values | edits, visit.language)
    return {"shown": shown, "values": values, "overtaken": None}
