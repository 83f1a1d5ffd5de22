"""Who may use the console, and as what."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Form, Response

from billing.errors import BillingError, ConflictError, FieldError
from billing.store.paging import page_of
from billing.web.access import allow, guarded_router
from billing.web.routes.sign_in import typed_twice
from billing.web.visit import Search, Visit, Visiting, see
from billing.workflow.access import users

router = guarded_router("/admin")

Field = Annotated[str, Form()]


@router.get("/users")
@allow("admin")
def user_list(visit: Visiting, page: int = 1, did: Search = "") -> Response:
    everyone = page_of(users.list_users(visit.workspace), page)
    return visit.page("admin/users.html", users=everyone, did=did)


@router.post("/users")
@allow("admin")
def add(
    visit: Visiting, name: Field = "", password: Field = "", password_again: Field = ""
) -> Response:
    try:
        password = typed_twice(password, password_again)
        users.add_user(visit.workspace, name=name.strip(), roles=_roles(visit), password=password)
    except FieldError as error:
        everyone = page_of(users.list_users(visit.workspace), 1)
        return visit.refused("admin/users.html", error, users=everyone, did="")
    return see("/admin/users?did=add")


@router.get("/user")
@allow("admin")
def user_page(visit: Visiting, name: Search = "", did: Search = "") -> Response:
    return visit.page("admin/user.html", user=users.find_user(visit.workspace, name=name), did=did)


@router.post("/user/roles")
@allow("admin")
def set_roles(visit: Visiting, name: Field = "", version: Field = "") -> Response:
    try:
        user = users.change_roles(
            visit.workspace, name=name, roles=_roles(visit), seen=version.split()
        )
    except (ConflictError, FieldError) as error:
        return _refused(visit, name, error)
    is_out = user.name == visit.workspace.actor and "admin" not in user.roles
    return see("/account") if is_out else _done(name, "roles")


@router.post("/user/password")
@allow("admin")
def set_password(
    visit: Visiting, name: Field = "", password: Field = "", password_again: Field = ""
) -> Response:
    try:
        if name.lower() == visit.workspace.actor:
            raise FieldError("password", "Change your own password under your account.")
        password = typed_twice(password, password_again)
        users.change_password(visit.workspace, name=name, password=password)
    except FieldError as error:
        return _refused(visit, name, error)
    return _done(name, "password")


@router.post("/user/remove")
@allow("admin")
def remove(visit: Visiting, name: Field = "") -> Response:
    try:
        users.remove_user(visit.workspace, name=name)
    except FieldError as error:
        return _refused(visit, name, error)
    return see("/admin/users?did=remove")


def _roles(visit: Visit) -> tuple[str, ...]:
    return visit.form.values.get("roles", ())


def _refused(visit: Visit, name: str, error: BillingError) -> Response:
    user = users.find_user(visit.workspace, name=name)
    return visit.refused("admin/user.html", error, user=user, did="")


def _done(name: str, did: str) -> Response:
    return see(f"/admin/user?{urlencode({'name': name, 'did': did})}")
