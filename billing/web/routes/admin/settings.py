"""The settings as forms: a table at a time, previewed and then saved."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Form, Response, UploadFile

from billing.errors import BillingError, ConflictError, FieldError, InputError, NotFoundError
from billing.settings.fields import explanations, setting_fields
from billing.store.paging import page_of
from billing.web.access import allow, guarded_router
from billing.web.background import Notice
from billing.web.forms import Filled
from billing.web.routes.sign_in import address_of, too_many
from billing.web.templating import swap_marks
from billing.web.visit import Visit, Visiting, see
from billing.workflow.admin.change_settings import (
    propose_settings,
    read_settings,
    save_settings,
)
from billing.workflow.admin.logo import logo_image, upload_logo
from billing.workflow.admin.preview_settings import preview_settings
from billing.workflow.admin.search_events import search_events
from billing.workflow.admin.send_test_mail import send_test_mail
from billing.workflow.admin.setting_guards import SECRETS, Secret
from billing.workflow.queries.month_summary import workspace_summary
from billing.workflow.workspace import Workspace

router = guarded_router("/admin")

Field = Annotated[str, Form()]
_FIELDS = {one.name: one for own in setting_fields().values() for one in own}


@router.get("")
@router.get("/settings")
@allow("admin")
def first_table(visit: Visiting) -> Response:
    problems = read_settings(visit.workspace).problems
    table = problems[0].field.partition(".")[0] if problems else "facilitator"
    return see(f"/admin/settings/{table}")


@router.get("/settings/{table}")
@allow("admin")
def settings_form(visit: Visiting, table: str, again: bool = False) -> Response:
    """`again` brings back what was previewed."""
    change = visit.console.settings_changes.get(visit.workspace.actor) if again else None
    return _form(visit, table, typed=change.typed if change else {})


@router.post("/settings/{table}")
@allow("admin")
def propose(
    visit: Visiting,
    table: str,
    version: Field = "",
    shown: Field = "",
    password_mail: Field = "",
    password_services: Field = "",
) -> Response:
    """`shown` is what the fields held at first, so only what was changed is written."""
    before = {name: text for name, text in _strings(shown).items() if name in _FIELDS}
    now = _swapped(visit, {name: _FIELDS[name].tidied(visit.form.get(name)) for name in before})
    typed = {name: text for name, text in now.items() if text != before[name]}
    try:
        known = _known_secrets(visit, mail=password_mail, services=password_services)
        change = propose_settings(visit.workspace, typed=typed, version=version, known=known)
    except (ConflictError, FieldError) as error:
        return _form(visit, table, error, typed=typed, before=before)
    if isinstance(change, list):
        return _form(visit, table, *change, typed=typed)
    visit.console.settings_changes[visit.workspace.actor] = change
    return see(f"/admin/settings/{_known(table)}/preview")


@router.get("/settings/{table}/preview")
@allow("admin")
def preview(visit: Visiting, table: str, page: int = 1) -> Response:
    if not (change := visit.console.settings_changes.get(visit.workspace.actor)):
        return see(f"/admin/settings/{_known(table)}")
    version = workspace_summary(visit.workspace).version + change.digest
    effect = visit.figures(
        ("settings", visit.workspace.actor),
        version,
        lambda workspace: preview_settings(workspace, settings=change.settings),
        lane="optional",
    )
    return visit.page(
        "admin/settings_preview.html",
        **_frame(visit, table),
        change=change,
        effect=effect,
        bills=page_of(effect.result.bills if effect.result else (), page),
        version=version,
    )


@router.post("/settings/{table}/save")
@allow("admin")
def save(visit: Visiting, table: str, digest: Field = "") -> Response:
    back, waiting = f"/admin/settings/{_known(table)}", visit.console.settings_changes
    change = waiting.get(visit.workspace.actor)
    if not change or change.digest != digest:
        words = "That preview is no longer your latest, so nothing was saved. Preview it again."
        return _form(visit, table, ConflictError(words))
    is_new = not visit.workspace.settings.facilitator.name
    try:
        save_settings(visit.workspace, change=change)
    except (ConflictError, InputError) as error:
        return _form(visit, table, error, typed=change.typed, before=change.before)
    waiting.pop(visit.workspace.actor, None)
    notice = Notice("The settings are saved.", "/" if is_new else back)
    return visit.command("Saving the settings", lambda _: notice, back=back)


@router.get("/logo")
@allow("admin")
def logo(visit: Visiting) -> Response:
    kind, content = logo_image(visit.workspace)
    # An SVG that is opened by itself would be a page of this site.
    return Response(content, media_type=kind, headers={"Content-Disposition": "attachment"})


@router.post("/logo")
@allow("admin", takes_files=True)
def new_logo(visit: Visiting, file: UploadFile, version: Field = "") -> Response:
    back = "/admin/settings/invoice"
    try:
        upload_logo(visit.workspace, file=file.file, version=version)
    except (ConflictError, FieldError) as error:
        return _form(visit, "invoice", error)
    notice = Notice("The logo is saved. Documents that are made from now on have it.", back)
    return visit.command("Saving the settings", lambda _: notice, back=back)


@router.post("/test-mail")
@allow("admin")
def try_mail(visit: Visiting, to: Field = "") -> Response:
    back = "/admin/settings/mail"

    def work(workspace: Workspace) -> Notice:
        send_test_mail(workspace, to=to.strip())
        return Notice(f"The mail server has accepted a test mail to {to.strip()}.", back)

    return visit.command("Sending a test mail", work, back=back)


def _form(
    visit: Visit,
    table: str,
    *errors: BillingError,
    typed: Mapping[str, str] | None = None,
    before: Mapping[str, str] | None = None,
) -> Response:
    """The file as it is now, under what was typed. What differs from `before` is another's work."""
    workspace, typed = visit.workspace, typed or {}
    file = read_settings(workspace)
    marked = (one.field for one in errors if isinstance(one, FieldError))
    tables = file.tables_with(_known(table), *typed, *marked)
    shown, every = file.values(tables), file.values(setting_fields())
    # A box that is not ticked has no value.
    values = {name: (text,) for name, text in _swapped(visit, {**shown, **typed}).items() if text}
    is_new = not workspace.settings.facilitator.name
    problems = () if is_new or typed or errors else file.problems
    posted = visit.form.address == "/admin/logo"
    form = Filled(address=f"/admin/settings/{table}", values=values)
    context = {"filled": visit.form.refused(*errors)} if posted else {}
    conflict = any(isinstance(one, ConflictError) for one in errors)
    return visit.page(
        "admin/settings.html",
        409 if conflict else 422 if errors else 200,
        **_frame(visit, table),
        **context,
        own=form.refused(*problems, *(() if posted else errors)),
        file=file,
        tables=tables,
        shown=shown,
        theirs={
            name: (was, every[name]) for name, was in (before or {}).items() if was != every[name]
        },
        latest=search_events(workspace, kind="settings", q="SettingChanged", limit=5),
        secrets={one: bool(workspace.environ.get(one.variable)) for one in SECRETS},
    )


def _swapped(visit: Visit, texts: Mapping[str, str]) -> dict[str, str]:
    """The file's numbers as the user writes them, or back: a Danish 1.000 must not become one."""
    return {
        name: swap_marks(text, visit.language) if _FIELDS[name].kind == "number" else text
        for name, text in texts.items()
    }


def _frame(visit: Visit, table: str) -> dict[str, Any]:
    words = explanations(visit.language)
    return {"table": _known(table), "fields": setting_fields(), "words": words}


def _known(table: str) -> str:
    if table not in setting_fields():
        raise NotFoundError("There is no such page.")
    return table


def _strings(text: str) -> dict[str, str]:
    with suppress(ValueError, AttributeError, RecursionError):
        return {name: str(value) for name, value in json.loads(text).items()}
    return {}


def _known_secrets(visit: Visit, **by_table: str) -> list[Secret]:
    """Guesses are counted as at signing in."""
    known, throttle, address = [], visit.console.throttle, address_of(visit)
    for secret in SECRETS:
        if typed := by_table[secret.table]:
            if wait := throttle.admit(secret.variable, address, visit.workspace.clock()):
                raise FieldError(secret.field, too_many(wait))
            if secret.matches(visit.workspace, typed):
                throttle.forgive(secret.variable, address)
                known.append(secret)
    return known
