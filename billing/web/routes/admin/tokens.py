"""The tokens that open the API."""

from typing import Annotated

from fastapi import Form, Response

from billing.errors import FieldError
from billing.store.paging import page_of
from billing.web.access import allow, guarded_router
from billing.web.visit import Search, Visiting, see
from billing.workflow.api_access import tokens

router = guarded_router("/admin/tokens")

Field = Annotated[str, Form()]


@router.get("")
@allow("admin")
def token_list(visit: Visiting, page: int = 1, did: Search = "") -> Response:
    listed = page_of(tokens.list_tokens(visit.workspace), page)
    return visit.page("admin/tokens.html", tokens=listed, did=did)


@router.post("")
@allow("admin")
def add(visit: Visiting, name: Field = "") -> Response:
    """The token is in this answer alone, so that no address leads to it again."""
    name, roles = name.strip().lower(), visit.form.values.get("roles", ())
    try:
        secret = tokens.add_token(visit.workspace, name=name, roles=roles)
    except FieldError as error:
        listed = page_of(tokens.list_tokens(visit.workspace), 1)
        return visit.refused("admin/tokens.html", error, tokens=listed, did="")
    return visit.page("admin/secret.html", tab="/admin/tokens", name=name, secret=secret)


@router.post("/remove")
@allow("admin")
def remove(visit: Visiting, name: Field = "") -> Response:
    tokens.remove_token(visit.workspace, name=name)
    return see("/admin/tokens?did=remove")
