import re
from collections import defaultdict
from datetime import timedelta

import pytest
from fastapi import routing

from billing.web.access import guarded_router
from billing.workflow.access import users
from tests.web.visiting import MAY, PASSWORD, field, words

USERS = {"operations", "finance", "viewer", "admin"}
OPEN, OPERATIONS, FINANCE, ADMIN = {None, *USERS}, {"operations"}, {"finance"}, {"admin"}
RULES = {
    "GET /healthz": OPEN,
    "HEAD /healthz": OPEN,
    "GET /sign-in": OPEN,
    "POST /sign-in": OPEN,
    "GET /": USERS,
    "GET /months/{month}": USERS,
    "GET /months/{month}/consumers": USERS,
    "GET /months/{month}/changes": USERS,
    "GET /months/{month}/last-month": USERS,
    "GET /months/{month}/documents": USERS,
    "GET /months/{month}/what-if": USERS,
    "GET /months/{month}/statement": USERS,
    "GET /months/{month}/preview": USERS,
    "GET /months/{month}/reports": USERS,
    "GET /months/{month}/reports/{name}": USERS,
    "GET /documents/{number}/{kind}": USERS,
    "GET /consumers": USERS,
    "GET /consumer": USERS,
    "GET /data": USERS,
    "GET /data/imports": USERS,
    "GET /payments": USERS,
    "GET /documents": USERS,
    "GET /documents/{number}": USERS,
    "GET /months/{month}/documents.zip": USERS,
    "GET /analysis": USERS,
    "GET /analysis/backtest": USERS,
    "GET /analysis/comparison.pdf": USERS,
    "GET /analysis/what-if": USERS,
    "GET /payments/list": USERS,
    "GET /payments/payment": USERS,
    "GET /payments/account": USERS,
    "GET /payments/reminders": USERS,
    "GET /payments/statement": USERS,
    "GET /payments/reminder": USERS,
    "GET /journal": USERS,
    "GET /journal/batches/{number}": USERS,
    "GET /activity": USERS,
    "GET /work/{command_id}": USERS,
    "POST /months/{month}/approve": FINANCE,
    "POST /journal/export": FINANCE,
    "POST /payments/match": FINANCE,
    "GET /payments/settle": FINANCE,
    "POST /payments/settle": FINANCE,
    "POST /payments/unmatch": FINANCE,
    "POST /payments/set-aside": FINANCE,
    "POST /payments/write-off": FINANCE,
    "POST /months/{month}/differences": FINANCE,
    "POST /payments/remind": FINANCE,
    "POST /payments/undo": FINANCE,
    "POST /months/{month}/send-back": FINANCE,
    "POST /months/{month}/resubmit": OPERATIONS,
    "POST /months/{month}/run": OPERATIONS,
    "POST /months/{month}/estimate": OPERATIONS,
    "POST /months/{month}/reopen": OPERATIONS,
    "POST /months/{month}/render": OPERATIONS,
    "GET /documents/{number}/reissue": OPERATIONS,
    "POST /documents/{number}/reissue": OPERATIONS,
    "POST /months/{month}/mail": OPERATIONS,
    "POST /months/{month}/send": OPERATIONS,
    "POST /data/upload": OPERATIONS,
    "GET /data/upload": OPERATIONS,
    "POST /data/import": OPERATIONS,
    "POST /data/discard": OPERATIONS,
    "POST /data/undo": OPERATIONS,
    "POST /data/fetch": OPERATIONS,
    "GET /data/undo": OPERATIONS,
    "POST /data/again": OPERATIONS,
    "GET /data/examples/{name}.csv": USERS,
    "GET /data/charges": USERS,
    "POST /data/charges/fetch": OPERATIONS,
    "POST /data/charges/propose": OPERATIONS,
    "GET /data/bids": USERS,
    "GET /data/bids/file": USERS,
    "POST /data/bids": OPERATIONS,
    "GET /consumer/change": OPERATIONS,
    "POST /consumer/change": OPERATIONS,
    "POST /consumer/portal-link": OPERATIONS,
    "POST /activity/retry": OPERATIONS,
    "GET /account": USERS,
    "POST /account": USERS,
    "GET /admin": ADMIN,
    "GET /admin/settings": ADMIN,
    "GET /admin/settings/{table}": ADMIN,
    "POST /admin/settings/{table}": ADMIN,
    "GET /admin/settings/{table}/preview": ADMIN,
    "POST /admin/settings/{table}/save": ADMIN,
    "GET /admin/logo": ADMIN,
    "POST /admin/logo": ADMIN,
    "POST /admin/test-mail": ADMIN,
    "GET /admin/users": ADMIN,
    "POST /admin/users": ADMIN,
    "GET /admin/user": ADMIN,
    "POST /admin/user/roles": ADMIN,
    "POST /admin/user/password": ADMIN,
    "POST /admin/user/remove": ADMIN,
    "GET /admin/tokens": ADMIN,
    "POST /admin/tokens": ADMIN,
    "POST /admin/tokens/remove": ADMIN,
    "GET /admin/webhooks": ADMIN,
    "POST /admin/webhooks": ADMIN,
    "GET /admin/webhook": ADMIN,
    "POST /admin/webhook/ping": ADMIN,
    "POST /admin/webhook/replay": ADMIN,
    "POST /admin/webhook/switch": ADMIN,
    "POST /admin/webhook/rotate": ADMIN,
    "POST /admin/webhook/remove": ADMIN,
    "GET /admin/maintenance": ADMIN,
    "POST /admin/verify": ADMIN,
    "POST /admin/backups": ADMIN,
    "POST /admin/backups/{name}": ADMIN,
    "POST /sign-out": USERS,  # the last, as it ends the walk's login
}


def requests():
    parts = {"month": "2024-05", "number": "000001", "kind": "pdf", "name": "journal.csv"}
    for rule, allowed in RULES.items():
        method, path = rule.split()
        yield method, path.format_map(defaultdict(lambda: "none", parts)), allowed


def test_every_route_has_a_rule_here(empty_site):
    # Older versions of FastAPI keep one flat list.
    flatten = getattr(routing, "iter_route_contexts", iter)
    routes = list(flatten(empty_site.server.config.app.routes))
    methods = [(one.path, getattr(one, "methods", None)) for one in routes]
    assert {f"{how} {path}" for path, hows in methods for how in hows or ()} == set(RULES)
    assert {path for path, hows in methods if not hows} == {
        "/api/v1",
        "/portal",
        "/portal/{rest:path}",
        "/static",
        "/static/fonts",
    }


def test_a_route_that_names_nobody_cannot_be_added():
    with pytest.raises(TypeError, match="who may use it"):
        guarded_router().get("/new")(lambda: None)


@pytest.mark.parametrize("who", [None, *sorted(USERS)])
def test_each_route_admits_exactly_those_of_its_rule(empty_site, who):
    visitor = empty_site.visitor(who)
    for method, path, allowed in requests():
        token = field(visitor.get("/sign-in"), "csrf_token") if allowed is OPEN else visitor.token
        form = {"csrf_token": token} if method == "POST" else None
        response = visitor.request(method, path, data=form)
        sent_away = response.headers.get("location", "").startswith("/sign-in")
        if who in allowed:
            assert response.status_code not in (403, 500), path
            assert sent_away == (path == "/sign-out"), path
        elif who:
            assert response.status_code == 403 and "needs the role" in response.text, path
        else:
            assert sent_away and not response.content, path
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert response.headers["cache-control"] == "no-store"


def test_no_form_is_taken_without_the_token_of_its_own_login(empty_site):
    visitors = {name: empty_site.visitor(name) for name in USERS}
    another = empty_site.visitor("operations").token
    for method, path, allowed in requests():
        if method == "POST":
            visitor = visitors[min(allowed - {None})]
            for form in ({}, {"csrf_token": ""}, {"csrf_token": another}, {"csrf_token": "æ"}):
                response = visitor.post(path, data=form)
                assert response.status_code == 403 and "out of date" in response.text, path
    form = {"name": "viewer", "password": PASSWORD, "csrf_token": ""}
    assert empty_site.visitor().post("/sign-in", data=form).status_code == 403


def test_what_is_open_gives_nothing_away(site):
    nobody = site.visitor()
    for path in ("/sign-in", "/no-such-page", "/docs", "/openapi.json", "/static/"):
        assert "Test Power" not in nobody.get(path).text
    assert nobody.get("/openapi.json").status_code == 404
    assert nobody.get("/static/console.css").status_code == 200
    assert nobody.get("/static/%2e%2e/layout.html").status_code == 404


def test_health_follows_the_scheduler_and_the_database(empty_site):
    def health():
        response = empty_site.visitor().get("/healthz")
        return response.status_code, response.text

    assert health() == (200, "ok")
    empty_site.healthy = False
    assert health() == (503, "unavailable")
    empty_site.healthy = True
    viewer, folder = empty_site.visitor("viewer"), empty_site.billing.folder
    empty_site.workspace.database.close()
    (folder / "billing.db").write_bytes(b"not a database" * 100)
    assert health() == (503, "unavailable")
    page = viewer.get("/")
    assert page.status_code == 503 and str(folder) not in page.text


def test_a_login_expires(empty_site):
    viewer = empty_site.visitor("viewer")
    empty_site.ahead = timedelta(hours=11, minutes=55)
    assert viewer.get("/consumers").status_code == 200
    empty_site.ahead = timedelta(hours=12)
    assert viewer.get("/consumers?q=a").headers["location"] == "/sign-in?next=%2Fconsumers%3Fq%3Da"


@pytest.mark.parametrize("ending", ["removed", "added again", "new password", "signed out"])
def test_a_login_ends_on_the_server(empty_site, ending):
    viewer, workspace = empty_site.visitor("viewer"), empty_site.workspace
    cookies = dict(viewer.cookies)
    if ending == "signed out":
        viewer.post_form("/sign-out")
    elif ending == "new password":
        users.change_password(workspace, name="viewer", password="another long one")
    else:
        empty_site.billing("user", "remove", "viewer")
    if ending == "added again":
        users.add_user(workspace, name="viewer", roles=["viewer"], password=PASSWORD)
    viewer.cookies = cookies
    assert viewer.get("/").headers["location"] == "/sign-in"


def test_a_change_of_roles_holds_at_once(empty_site):
    visitor = empty_site.visitor("operations")
    assert visitor.post_form("/data/discard").status_code == 303
    empty_site.billing("user", "roles", "operations", "--role", "viewer")
    assert visitor.post_form("/data/discard").status_code == 403


def test_guessing_is_throttled_and_does_not_tell_which_names_exist(empty_site):
    visitor = empty_site.visitor()
    wrong = [visitor.sign_in("finance", "not the password") for _ in range(5)]
    unknown = visitor.sign_in("nobody\0", "not the password")
    assert {(one.status_code, words(one)) for one in wrong} == {(401, words(unknown))}
    refused = visitor.sign_in("Finance")
    assert refused.status_code == 429 and "15 minutes" in refused.text
    assert visitor.sign_in("viewer").status_code == 303
    empty_site.ahead = timedelta(minutes=15)
    assert visitor.sign_in("Finance").status_code == 303


def test_signing_in_leads_only_to_the_consoles_own_pages(empty_site):
    visitor = empty_site.visitor()
    assert visitor.sign_in("viewer", next=f"{MAY}?q=a").headers["location"] == f"{MAY}?q=a"
    for elsewhere in ("//example.com", "/\\example.com", "https://example.com", "/a\nb", "/\t/a"):
        assert visitor.sign_in("viewer", next=elsewhere).headers["location"] == "/"


def test_the_cookie_is_hidden_from_scripts_and_from_the_database(empty_site):
    visitor = empty_site.visitor()
    cookie = visitor.sign_in("viewer").headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and "Secure" not in cookie
    stored = b"".join(path.read_bytes() for path in empty_site.billing.folder.glob("billing.db*"))
    assert re.search("=(.*?);", cookie)[1].encode() not in stored
    assert PASSWORD.encode() not in stored and b"$argon2id$" in stored
    behind_tls = empty_site.visitor().get("/sign-in", headers={"X-Forwarded-Proto": "https"})
    assert "Secure" in behind_tls.headers["set-cookie"]
