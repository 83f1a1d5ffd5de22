import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from billing.errors import NotFoundError, ServiceError
from billing.workflow.portal import sign_in
from tests.command_line import Billing
from tests.portfolio import as_csv, contract, meter, set_up
from tests.web.browser import PHONE, check_axe, open_browser
from tests.web.portal.consumers import A_SEP, link_for, links_in, signed_in
from tests.web.visiting import field, until, words

PUBLIC = "https://billing.example.com"


@pytest.fixture
def mailing(own_pool, mail):
    own_pool.billing.configure("mail", **mail.settings).configure("console", public_address=PUBLIC)
    return own_pool


def ask_for(visitor, address, **more):
    return visitor.post("/portal/sign-in", data={"email": address} | more)


def holder(site, link):
    return re.search("Consumer (.) ApS", site.visitor().get(urlsplit(link).path).text)[1]


def test_a_link_is_used_up_by_its_form_and_not_by_opening_it(pool):
    printed = pool.billing("portal-link", "A").out
    assert re.fullmatch(r"http://127\.0\.0\.1:8000/portal/sign-in/[\w-]{43}\n", printed)
    link, scanner, visitor = urlsplit(printed.strip()).path, pool.visitor(), pool.visitor()
    assert scanner.head(link).status_code == scanner.get(link).status_code == 200
    assert not scanner.cookies and scanner.get("/portal").is_redirect
    [action] = re.findall('<form[^>]* action="([^"]*)"', visitor.get(link).text)
    assert "Consumer A ApS" in visitor.post(action, follow_redirects=True).text
    for again in (scanner.get(link), scanner.post(link)):
        assert again.status_code == 410 and "has been used or has expired" in again.text
    assert "still signed in" in visitor.get(link).text and "still signed in" not in again.text
    assert "no consumer 'Z'" in pool.billing("portal-link", "Z", status=1).err


def test_of_many_who_post_one_link_one_gets_in(billing_on_each_database):
    billing = set_up(billing_on_each_database)
    billing.import_text(as_csv([contract("A", "2024-01-01")]))
    with billing.open() as workspace, ThreadPoolExecutor(6) as threads:
        token = sign_in.make_link(workspace, consumer_id="A")[-43:]
        logins = threads.map(lambda _: sign_in.use_link(workspace, token=token), range(6))
        assert len(list(filter(None, logins))) == 1


def test_nobody_waits_for_an_approval_and_no_link_is_lost_to_it(pool, monkeypatch):
    monkeypatch.setattr(sign_in, "_PATIENCE_SECONDS", 0.1)
    link, arriving, leaving = link_for(pool, "A"), pool.visitor(), signed_in(pool, "A")
    login = leaving.cookies["billing_portal"]
    with pool.workspace.database.write():
        busy = arriving.post(link)
        assert busy.status_code == 503 and "link still works" in busy.text and "<form" in busy.text
        form = {"csrf_token": field(leaving.get("/portal"), "csrf_token")}
        assert leaving.post("/portal/sign-out", data=form).is_redirect and not leaving.cookies
    until(lambda: not sign_in.holder_of(pool.workspace, purpose="login", token=login))
    assert arriving.post(link).headers["location"] == "/portal"


def test_links_and_logins_expire(pool, monkeypatch):
    visitor, link = signed_in(pool, "A"), link_for(pool, "A")
    for minutes, link_status, page_status in [(59, 200, 200), (61, 410, 200), (721, 410, 303)]:
        monkeypatch.setattr(pool, "ahead", timedelta(minutes=minutes))
        assert visitor.get(link).status_code == link_status
        assert visitor.get("/portal").status_code == page_status


def test_a_new_address_ends_the_links_and_logins_of_the_old(mailing, mail):
    visitor, link, other = signed_in(mailing, "C"), link_for(mailing, "C"), signed_in(mailing, "A")
    moved = contract("C", "2024-09-01", "2024-09-30", email="new@example.com")
    mailing.billing.import_text(as_csv([moved]))
    assert visitor.get("/portal").is_redirect and visitor.post(link).status_code == 410
    assert other.get("/portal").status_code == 200
    for count, (address, consumer) in enumerate([("a@example.com", "A"), (moved["email"], "C")]):
        ask_for(visitor, address)
        until(lambda count=count: mail.received[count:])
        assert [holder(mailing, one) for one in links_in(mail.messages[-1])] == [consumer]


def test_one_address_gets_a_link_for_each_of_its_consumers(mailing, mail):
    visitor = mailing.visitor()
    visitor.headers["Host"] = visitor.headers["X-Forwarded-Host"] = "elsewhere.example"
    ask_for(visitor, " A@EXAMPLE.com ")
    [message] = until(lambda: mail.messages)
    assert mail.recipients == ["a@example.com"] and b"elsewhere" not in mail.received[0].raw
    links = links_in(message)
    assert [holder(mailing, one) for one in links] == ["A", "C"]
    html = message.get_body("html").get_content()
    assert all(one.startswith(PUBLIC) and f'href="{one}"' in html for one in links)
    ask_for(visitor, "b@example.com")
    assert "kundeportalen" in until(lambda: mail.messages[1:])[0]["Subject"]


def test_who_is_found_by_an_address(billing_on_each_database, mail):
    billing = set_up(billing_on_each_database).configure("mail", **mail.settings)
    many = [contract(chr(97 + n), "2024-01-01", email="all@example.com") for n in range(22)]
    odd = {"X": "a_b@example.com", "Y": "Info@BLÅBÆR.dk", "Z": "ball@example.com"}
    billing.import_text(as_csv(many + [contract(k, "2024-01-01", email=v) for k, v in odd.items()]))
    with billing.open() as workspace:

        def found(address, consumer_id=""):
            before = len(mail.received)
            sign_in.request_links(workspace, address=address, consumer_id=consumer_id)
            tokens = (link[-43:] for one in mail.messages[before:] for link in links_in(one))
            users = (sign_in.holder_of(workspace, purpose="link", token=one) for one in tokens)
            return "".join(one.consumer_id for one in users)

        assert found("all@example.com") == "abcdefghijklmnopqrst"
        assert "not listed here: 2." in mail.messages[0].get_body("plain").get_content()
        assert found("all@example.com", "v") == "v" and found("all@example.com", "X") == ""
        assert found("info@blåbær.dk") == "Y" and found("a_b@example.com") == "X"
        assert found("a%@example.com") == found("all@example.co") == ""
        # Links that the server did not take do not count towards the five that may be unused.
        mail.data_reply = "451 Later"
        with pytest.raises(ServiceError):
            found("ball@example.com")
        mail.data_reply = None
        assert "".join(found("ball@example.com") for _ in range(7)) == "ZZZZZ"


def test_a_consumer_without_a_contract_gets_in_only_if_it_has_been_billed(own_pool):
    billing = own_pool.billing
    billing.import_text(as_csv([contract("N", "2025-01-01")]))
    new = signed_in(own_pool, "N")
    for path in ("", "/documents", "/use", "/savings"):
        assert "once it has been billed" in new.get("/portal" + path).text
    periods = [contract("N", "2025-01-01"), contract("C", "2024-09-01", "2024-09-30")]
    billing.import_text(as_csv(one | {"cancelled": "yes"} for one in periods))
    assert new.get("/portal").is_redirect
    with pytest.raises(NotFoundError):
        sign_in.make_link(own_pool.workspace, consumer_id="N")
    assert "Electricity for September 2024" in signed_in(own_pool, "C").get("/portal").text


def test_the_answer_comes_before_the_address_is_looked_up(mailing, mail, monkeypatch):
    looked_up, request_links = threading.Event(), sign_in.request_links

    def held(*arguments, **options):
        assert looked_up.wait(60)
        request_links(*arguments, **options)

    monkeypatch.setattr(sign_in, "request_links", held)
    visitor, answers = mailing.visitor(), []
    for address in ("nobody@example.com", "b@example.com"):
        responses = [ask_for(visitor, address) for _ in range(6)]
        assert [one.status_code for one in responses] == [303] * 5 + [429]
        answers.append([(one.headers.get("location"), words(one)) for one in responses])
    assert answers[0] == answers[1] and "in 15 minutes" in answers[0][-1][1]
    assert not mail.received
    looked_up.set()
    until(lambda: len(mail.received) == 5)
    assert set(mail.recipients) == {"b@example.com"}
    wrong = ask_for(visitor, "b@example.com, x@example.com")
    assert wrong.status_code == 422 and 'value="b@example.com, x@example.com"' in wrong.text


def test_without_a_mail_server_no_link_is_made_on_request(pool):
    visitor = pool.visitor()
    for page in (visitor.get("/portal/sign-in"), ask_for(visitor, "a@example.com")):
        assert "<form" not in page.text and "write to billing@example.com" in page.text
    sign_in.request_links(pool.workspace, address="a@example.com")
    assert not list(pool.billing.folder.rglob("*.eml"))


def test_operations_mails_a_link_or_gets_one_to_pass_on(own_pool, mail):
    operations = own_pool.visitor("operations")
    own_pool.billing.configure("mail", **mail.settings)
    assert 'action="/consumer/portal-link"' in operations.get("/consumer?id=B").text
    page = operations.submit("/consumer/portal-link", consumer="B")
    [link] = re.findall(r"http://127.0.0.1:8000/portal/\S+", words(page))
    assert holder(own_pool, link) == "B" and not mail.received
    own_pool.billing.configure("console", public_address=PUBLIC)
    page = operations.submit("/consumer/portal-link", consumer="C")
    assert "mailed to A@Example.com" in words(page) and "/portal/sign-in" not in page.text
    assert [holder(own_pool, one) for one in links_in(mail.messages[0])] == ["C"]


def test_the_bills_mail_links_to_the_portal_once_it_has_an_address(own_pool, mail):
    own_pool.billing.configure("mail", **mail.settings)("send", "2024-10")
    assert len(mail.received) == 2
    own_pool.billing.configure("console", public_address=PUBLIC)("send", "2024-09")
    for place, message in enumerate(mail.messages):
        for kind in ("plain", "html"):
            text = message.get_body(kind).get_content()
            assert (f"{PUBLIC}/portal" in text) == ("portal" in text) == (place >= 2)
            assert "sign-in" not in text


def test_a_backup_keeps_links_and_logins(pool, tmp_path, environ):
    login = signed_in(pool, "A").cookies["billing_portal"]
    link = link_for(pool, "B")[-43:]
    pool.billing("backup", tmp_path / "all.zip")
    restored = Billing(tmp_path / "restored", environ)
    restored("restore", tmp_path / "all.zip")
    with restored.open() as workspace:
        assert sign_in.holder_of(workspace, purpose="login", token=login).consumer_id == "A"
        assert sign_in.use_link(workspace, token=link)


def test_a_consumer_signs_in_from_a_mail_and_downloads_a_bill(site, mail):
    site.billing.configure("mail", **mail.settings).configure(
        "console", public_address=site.address
    )
    with open_browser() as browser:
        page = browser.new_page(viewport={"width": PHONE, "height": 700})
        page.goto(f"{site.address}/portal")
        check_axe(page)
        page.get_by_label("The email address").fill("a@example.com")
        page.get_by_role("button", name="Send me a link").click()
        expect(page.get_by_role("heading")).to_have_text("Check your mail")
        [message] = until(lambda: mail.messages)
        page.goto("about:blank")
        page.set_content(message.get_body("html").get_content())
        page.get_by_role("link", name="Open the portal").click()
        page.get_by_role("button", name="Open the portal").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Consumer A ApS")
        check_axe(page)
        page.get_by_role("link", name="Electricity for April 2024").click()
        with page.expect_download() as started:
            page.get_by_role("link", name="Download the PDF").click()
        issued = (site.billing.folder / f"out/2024-04/{A_SEP}-A.pdf").read_bytes()
        assert started.value.path().read_bytes() == issued and issued.startswith(b"%PDF-1")
        page.get_by_role("link", name="Imbalance in April 2024").click()
        check_axe(page)
        page.get_by_role("link", name="Use", exact=True).click()
        page.locator(".plot a").nth(2).click()
        expect(page.get_by_role("heading", level=2)).to_have_text(
            re.compile("^Wednesday,? 3 April 2024$")
        )
        expect(page.get_by_text(meter("A"))).to_be_visible()
        page.get_by_role("link", name="Dansk").click()
        page.get_by_role("button", name="Log ud").click()
        expect(page.get_by_role("heading")).to_have_text("Kundeportal")
