import re
import socket
from datetime import timedelta

import pytest
from fastapi import routing

from billing.web.api.access import api_router
from tests.web.api.calling import Program, problem, program
from tests.web.portal.consumers import signed_in

ROLES = {"operations", "finance", "viewer", "admin"}
OPERATIONS, FINANCE, ADMIN, OPEN = {"operations"}, {"finance"}, {"admin"}, None
RULES = {
    "GET /openapi.json": OPEN,
    "GET /docs": OPEN,
    "GET /months": ROLES,
    "GET /months/{month}": ROLES,
    "GET /consumers": ROLES,
    "GET /consumers/{consumer_id:path}": ROLES,
    "GET /documents": ROLES,
    "GET /documents/{number}": ROLES,
    "GET /documents/{number}/{kind}": ROLES,
    "GET /imports": ROLES,
    "GET /bids/{day}": ROLES,
    "GET /balances": ROLES,
    "GET /payments": ROLES,
    "GET /events": ROLES,
    "GET /operations/{key}": ROLES,
    "POST /months/{month}/draft": OPERATIONS,
    "POST /imports": OPERATIONS,
    "POST /bids/{day}": OPERATIONS,
    "POST /imports/{import_id}/undo": OPERATIONS | FINANCE,
    "POST /months/{month}/approval": FINANCE,
    "POST /payments/{payment_id}/match": FINANCE,
    "POST /payments/{payment_id}/unmatch": FINANCE,
    "POST /payments/{payment_id}/set-aside": FINANCE,
    "POST /balances/{number}/write-off": FINANCE,
    "GET /webhooks": ADMIN,
    "POST /webhooks": ADMIN,
    "DELETE /webhooks/{name}": ADMIN,
    "GET /webhooks/{name}/messages": ADMIN,
    "POST /webhooks/{name}/replay": ADMIN,
}
PARTS = {"month": "2024-05", "number": "000001", "kind": "pdf", "day": "2024-05-02"}


def route_table(site):
    api = next(
        one for one in site.server.config.app.routes if getattr(one, "path", "") == "/api/v1"
    )
    routes = getattr(routing, "iter_route_contexts", iter)(api.app.routes)
    return {f"{method} {one.path}" for one in routes for method in one.methods}


def answers(site, client):
    for rule in sorted(route_table(site)):
        method, path = rule.split()
        path = re.sub(r"\{(.*?)\}", lambda found: PARTS.get(found[1], "1"), path)
        yield rule, client.request(method, f"{site.address}/api/v1{path}")


def test_every_route_against_every_kind_of_caller(site):
    assert route_table(site) == set(RULES)
    removed, good = program(site, "admin", "finance"), program(site, "viewer", name="good")
    site.billing("token", "remove", "admin-finance")
    secret = good.headers["authorization"].split()[1]
    strangers = {
        "nobody": {},
        "a wrong token": {"Authorization": f"Bearer {secret[:-1]}"},
        "another scheme": {"Authorization": f"Basic {secret}"},
        "a token as a cookie": {"Cookie": f"billing_login={secret}"},
    }
    callers = {"a removed token": removed, "a console's cookie": site.visitor("admin")}
    login = callers["a console's cookie"].cookies["billing_login"]
    strangers["a login as a token"] = {"Authorization": f"Bearer {login}"}
    portal = signed_in(site, "A")
    session = portal.cookies["billing_portal"]
    assert portal.get("/portal").status_code == 200
    strangers["a portal session"] = {"Cookie": f"billing_portal={session}"}
    strangers["a portal session as a token"] = {"Authorization": f"Bearer {session}"}
    for who, headers in strangers.items():
        callers[who] = site.visitor()
        callers[who].headers.update(headers)
    callers |= {role: program(site, role) for role in ROLES}
    trail = site.billing.json("events")["events"]

    for who, client in callers.items():
        for rule, response in answers(site, client):
            if RULES[rule] is OPEN or who in RULES[rule]:
                assert response.status_code in (200, 404, 422), (who, rule)
            elif who in ROLES:
                assert problem(response) == (403, "forbidden"), (who, rule)
            else:
                assert problem(response) == (401, "unauthorized"), (who, rule)
                assert response.headers["www-authenticate"] == "Bearer"
    happened = [one for one in site.billing.json("events")["events"] if one not in trail]
    assert {one["actor"] for one in happened} == {"token:operations"}
    assert good.get(f"{site.address}/activity").headers["location"].startswith("/sign-in")
    assert good.get(f"{site.address}/portal/documents/000001.pdf").is_redirect


def test_a_route_that_names_no_role_cannot_be_added():
    with pytest.raises(TypeError, match="who may use it"):
        api_router("New").get("/new")(lambda: None)


def test_a_token_is_printed_alone_and_stored_only_as_a_hash(site):
    billing = site.billing
    [token] = billing("token", "add", "ERP", "--role", "finance").out.splitlines()
    with Program(site.address, token) as client:
        assert client.get("/events").status_code == 200
    [listed] = billing.json("token", "list")["tokens"]
    assert (listed["name"], listed["roles"]) == ("erp", ["finance"])
    assert "erp" in billing("token", "list").out
    stored = b"".join(path.read_bytes() for path in billing.folder.glob("billing.db*"))
    assert b"erp" in stored and token[-32:].encode() not in stored
    for words, said in (
        (("add", "erp", "--role", "viewer"), "already"),
        (("add", "a:b", "--role", "viewer"), "letters a to z"),
        (("add", "new", "--role", "boss"), "operations, finance"),
        (("remove", "none"), "no token"),
    ):
        result = billing("token", *words, status=1)
        assert said in result.err and result.out == ""


def test_a_token_over_its_rate_waits_and_others_do_not(site):
    site.billing.configure("api", requests_per_minute=3)
    eager, other = program(site, "viewer"), program(site, "finance")
    assert [eager.get("/events").status_code for _ in range(3)] == [200] * 3
    refused = eager.get("/events")
    assert problem(refused) == (429, "too-many-requests")
    wait = int(refused.headers["retry-after"])
    assert 1 <= wait <= 20
    assert other.get("/events").status_code == 200
    site.ahead = timedelta(seconds=wait)
    assert [eager.get("/events").status_code for _ in range(2)] == [200, 429]


def test_a_body_that_is_too_large_is_refused_before_it_has_come(site):
    site.billing.configure("console", upload_limit_mb=1)
    client = program(site, "operations", "finance")
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as raw:
        raw.sendall(
            f"POST /api/v1/imports HTTP/1.1\r\nHost: x\r\nContent-Length: 1000001\r\n"
            f"Authorization: {client.headers['authorization']}\r\n\r\n".encode()
        )
        assert raw.recv(12) == b"HTTP/1.1 413"
    json = {"Content-Type": "application/json"}
    undeclared = client.post("/months/2024-05/approval", content=[b" " * 500_001] * 2, headers=json)
    assert problem(undeclared) == (413, "too-large")
    assert problem(client.upload({"large.csv": "x" * 1_000_000})) == (413, "too-large")


def test_a_request_that_is_wrong_says_where(site):
    client, approval = program(site, "operations", "finance"), "/months/2024-05/approval"
    json = {"Content-Type": "application/json"}
    imports = client.rows("/imports")

    def fields(response):
        assert problem(response) == (422, "invalid")
        return [one["field"] for one in response.json()["errors"]]

    assert fields(client.do(approval, {"reason": "x", "force": True})) == ["digest", "force"]
    assert fields(client.do(approval, {"digest": None})) == ["digest"]
    assert fields(client.get("/months/2024-13")) == ["month"]
    assert fields(client.get("/documents?limit=0&cursor=x")) == ["cursor", "limit"]
    assert fields(client.get("/bids/1700000000")) == ["day"]
    # Neither a list that stays empty, nor the first page again.
    assert fields(client.get("/events?name=TokenAdded&name=invoice.paid")) == ["name.1"]
    assert fields(client.get("/payments?cursor=next")) == ["cursor"]
    # Either slip would otherwise import for real what was only to be tried.
    file = {"files": ("a.csv", b"x")}
    assert fields(client.post("/imports?dryrun=true", files=file)) == ["dryrun"]
    assert fields(client.post("/imports", files=file, data={"dry_run": "true"})) == ["dry_run"]
    for body in (b"{", b"[" * 100_000, b"\xff"):
        assert problem(client.post(approval, content=body, headers=json)) == (400, "unreadable")
    assert fields(client.post(approval, content=rb'{"digest": "\ud800"}', headers=json))
    assert problem(client.post(approval, data={"digest": "x"})) == (415, "unsupported-media-type")
    assert problem(client.get("/consumers/A%00")) == (422, "invalid")
    for unknown in ("/invoices", "/documents/a%0Ab/pdf"):
        assert problem(client.get(unknown)) == (404, "not-found")
    assert problem(client.get(f"{site.address}/api/v1")) == (404, "not-found")
    assert problem(wrong := client.put("/imports")) == (405, "method-not-allowed")
    assert wrong.headers["allow"] == "GET, POST"
    assert client.rows("/imports") == imports
