"""Every route of the portal against every kind of caller, and its login against all else."""

import re
from collections import defaultdict

import pytest
from fastapi import routing

from billing.workflow.access.users import ROLES
from billing.workflow.api_access.tokens import add_token
from tests.web.portal.consumers import A_SEP, B_SEP, link_for, signed_in
from tests.web.visiting import field, words

OPEN = {
    "GET /portal/": 303,
    "GET /portal/logo": 404,
    "GET /portal/sign-in": 200,
    "POST /portal/sign-in": 422,
    "GET /portal/link-sent": 200,
    "GET /portal/sign-in/{token}": 410,
    "HEAD /portal/sign-in/{token}": 410,
    "POST /portal/sign-in/{token}": 410,
}
OF_ONE_CONSUMER = ("GET /portal/documents/{number}", "GET /portal/documents/{number}.{kind}")
SIGNED_IN = {
    "GET /portal": 200,
    "GET /portal/documents": 200,
    "GET /portal/account.csv": 200,
    "GET /portal/use": 200,
    "GET /portal/use.csv": 200,
    "GET /portal/savings": 200,
    "GET /portal/savings.csv": 200,
    "GET /portal/savings/{month}": 200,
    **dict.fromkeys(OF_ONE_CONSUMER, 200),
    "POST /portal/sign-out": 303,  # the last, as it ends the walk's login
}
PARTS = defaultdict(lambda: "1", number=A_SEP, kind="pdf", month="2024-09", name="journal.csv")


def routes_of(app):
    # Older versions of FastAPI keep one flat list.
    return list(getattr(routing, "iter_route_contexts", iter)(app.routes))


def rules_of(app):
    return [f"{how} {x.path}" for x in routes_of(app) for how in getattr(x, "methods", None) or ()]


def ask(visitor, rule, **options):
    method, path = rule.split()
    path = re.sub(r":\w+}", "}", path).format_map(PARTS)
    return visitor.request(method, path, params={"period": "2024-09"}, **options)


def test_every_route_has_a_rule_here(pool):
    [portal] = (x.endpoint for x in routes_of(pool.server.config.app) if x.path == "/portal")
    assert set(rules_of(portal)) == {*OPEN, *SIGNED_IN}
    mounted = {one.path for one in routes_of(portal) if not getattr(one, "methods", None)}
    assert mounted == {"/portal/static", "/portal/static/fonts"}


def stranger(pool, kind):
    visitor = pool.visitor()
    if kind == "link as cookie":
        visitor.cookies["billing_portal"] = link_for(pool, "A").rpartition("/")[2]
    elif kind == "console's login as cookie":
        visitor.cookies["billing_portal"] = pool.visitor("finance").cookies["billing_login"]
    elif kind == "API token":
        token = add_token(pool.workspace, name="every-role", roles=ROLES)
        visitor.cookies["billing_portal"], visitor.headers["Authorization"] = (
            token,
            f"Bearer {token}",
        )
    elif kind == "signed out":
        own = signed_in(pool, "A")
        visitor.cookies["billing_portal"] = own.cookies["billing_portal"]
        own.post("/portal/sign-out", data={"csrf_token": field(own.get("/portal"), "csrf_token")})
    elif kind != "nobody":
        return pool.visitor(kind)
    return visitor


@pytest.mark.parametrize(
    "kind",
    [
        *("nobody", "link as cookie", "console's login as cookie", "signed out", "API token"),
        *("viewer", "operations", "finance", "admin"),
    ],
)
def test_without_its_login_only_the_way_in_is_open(pool, kind):
    visitor = stranger(pool, kind)
    for rule, status in OPEN.items():
        response = ask(visitor, rule)
        assert response.status_code == status and "Consumer " not in response.text, rule
    for rule in SIGNED_IN:
        response = ask(visitor, rule)
        assert (response.headers["location"], response.content) == ("/portal/sign-in", b""), rule


@pytest.mark.parametrize("consumer", "ABC")
def test_a_consumer_gets_its_own_and_no_others(pool, consumer):
    visitor = signed_in(pool, consumer)
    form = {"csrf_token": field(visitor.get("/portal"), "csrf_token")}
    for rule, status in (OPEN | SIGNED_IN).items():
        response = ask(visitor, rule, data=form if rule.startswith("POST") else None)
        anothers = consumer != "A" and rule in OF_ONE_CONSUMER
        assert response.status_code == (404 if anothers else status), rule
        assert set(re.findall("Consumer (.) ApS", response.text)) <= {consumer}, rule
        assert response.headers["cache-control"] == "no-store"
        assert "default-src 'none'" in response.headers["content-security-policy"]


@pytest.mark.parametrize("ending", ["", ".pdf", ".xml", ".csv", ".eml", ".csv?month=2024-09"])
def test_anothers_document_is_like_one_that_does_not_exist(pool, ending):
    visitor = signed_in(pool, "A")
    anothers, none = (visitor.get(f"/portal/documents/{n}{ending}") for n in (B_SEP, "999999"))
    assert anothers.status_code == none.status_code == 404
    assert anothers.text.replace(B_SEP, "999999") == none.text


def test_its_login_opens_nothing_else_under_any_name(pool):
    login, nobody = signed_in(pool, "A").cookies["billing_portal"], pool.visitor()
    headers = {
        "Cookie": f"billing_portal={login}; billing_login={login}",
        "Authorization": f"Bearer {login}",
    }
    app = pool.server.config.app
    rules = rules_of(app)
    [api] = (one.app for one in routes_of(app) if one.path == "/api/v1")
    of_api = [rule.replace(" ", " /api/v1") for rule in rules_of(api)]
    assert len(rules) > 40 and len(of_api) > 20
    assert nobody.get("/api/v1/months/2024-09", headers=headers).status_code == 401
    for rule in rules + of_api:
        with_it, without = ask(nobody, rule, headers=headers), ask(nobody, rule)
        answers = {(one.status_code, one.headers.get("location")) for one in (with_it, without)}
        assert len(answers) == 1 and "Consumer A" not in with_it.text, rule


def test_the_cookie_stays_in_the_portal_and_only_hashes_are_stored(pool):
    link = link_for(pool, "A")
    response = pool.visitor().post(link, headers={"X-Forwarded-Proto": "https"})
    login, *attributes = response.headers["set-cookie"].split("; ")
    assert {"HttpOnly", "Path=/portal", "SameSite=lax", "Secure"} <= set(attributes)
    unused = link_for(pool, "A")
    files = (path for path in pool.billing.folder.rglob("*") if path.is_file())
    stored = b"".join(path.read_bytes() for path in files)
    for secret in (login.partition("=")[2], link[-43:], unused[-43:]):
        assert secret.encode() not in stored
    assert pool.visitor().post(f"/portal/sign-in/{login.partition('=')[2]}").status_code == 410


def test_a_form_from_another_site_is_refused(pool):
    link, visitor = link_for(pool, "A"), pool.visitor()
    foreign = [{"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}]
    for headers in (*foreign, {"Origin": "https://example.com"}, {"Origin": "null"}):
        assert visitor.post(link, headers=headers).status_code == 403
    assert visitor.post(link, headers={"Origin": pool.address}).status_code == 303
    anothers = field(signed_in(pool, "A").get("/portal"), "csrf_token")
    for form in ({}, {"csrf_token": anothers}, {"csrf_token": "æ"}):
        assert visitor.post("/portal/sign-out", data=form).status_code == 403
    assert visitor.get("/portal").status_code == 200


def test_bad_input_gets_the_portals_own_page(pool):
    visitor = signed_in(pool, "A")
    periods = ("0000", "0001-01-01", "9999-12-31", "2024-13", "2024-09-31", "x", "２０２４")
    missing = [f"/use{kind}?period={one}" for one in periods for kind in ("", ".csv")]
    missing += ["/none", "/savings/x", "/savings?year=1", "/savings?year=x", "/use.csv"]
    missing += ["/static/%2e%2e/layout.html", f"/documents/{A_SEP}.csv?month=A"]
    for path in missing:
        page = visitor.get("/portal" + path)
        assert page.status_code == 404 and "Test Power ApS" in words(page), path
        assert "console.css" not in page.text
    assert visitor.get("/portal/documents/%00").status_code == 400
    assert visitor.post("/portal/sign-in", data={"email": "a" * 5000}).status_code == 413
    assert "<b>x" not in visitor.get("/portal/use", params={"meter": '"><b>x'}).text
