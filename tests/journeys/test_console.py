"""From an empty workspace to a paid invoice in Chromium, against the real `billing serve`."""

from datetime import datetime
from decimal import Decimal
from io import BytesIO, StringIO

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from billing.settlement.payments.bank_statement import Transfer
from billing.workflow.payments.sample_statement import camt_053
from tests.portfolio import as_csv, instants, meter, readings
from tests.standins.smtp import MailServer
from tests.web.browser import DESK, PHONE, check_axe, open_browser
from tests.web.visiting import MAY, PASSWORD, serving, until

IBAN = "DK8199990000012345"
ADDRESS = {"Address": "Prøvevej 1", "Postcode": "8000", "City": "Aarhus C"}
# 744 hours of 100 kWh are 74.4 MWh, at a price of 50 and a fee of 2, and 10 for the month.
NET, WITH_VAT = "3,878.80", "4,848.50"


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def fill(page, values):
    for label, text in values.items():
        page.get_by_label(label, exact=True).fill(text)


def sees(page, words, *, checked=True):
    """The page comes to say this by itself. It is then clean under axe-core, and fits."""
    expect(page.locator("main")).to_contain_text(words)
    if checked:
        check_axe(page)


def tab_to(page, words, key):
    focus = "() => (document.activeElement.labels?.[0] ?? document.activeElement).innerText"
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate(focus).strip() == words:
            return page.keyboard.press(key)
    pytest.fail(f"Tab does not reach {words!r}")


def upload(page, label, files):
    chosen = [{"name": k, "mimeType": "text/plain", "buffer": v} for k, v in files.items()]
    page.get_by_label(label, exact=True).set_input_files(chosen)
    click(page, "Upload and preview")


def sign_in_by_keyboard(page):
    page.goto("/")
    expect(page.get_by_label("Name")).to_be_focused()
    for text, key in (("owner", "Tab"), (PASSWORD, "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    sees(page, "0 of 6 steps done")


def set_up_the_company(page, mail):
    click(page, "Enter the details", "link")
    company = {"Name": "Test Power ApS", **ADDRESS, "VAT number": "DK99100001"}
    fill(page, company | {"Mail address": "billing@example.com", "IBAN": IBAN[:-1] + "6"})
    click(page, "Preview the change")
    sees(page, "Correct what is marked")
    expect(page.get_by_label("IBAN")).to_have_attribute("aria-invalid", "true")
    fill(page, {"IBAN": IBAN})
    click(page, "Preview the change")
    click(page, "Save the settings")

    click(page, "the mail server", "link")
    page.locator('[name="mail.host"]').fill("127.0.0.1")
    page.locator('[name="mail.port"]').fill(str(mail.port))
    page.locator('[name="mail.security"]').select_option("none")
    click(page, "Preview the change")
    click(page, "Save the settings")
    sees(page, "The settings are saved", checked=False)

    click(page, "Users", "link")
    page.locator("main").get_by_text("owner").click()
    for role in ("operations", "finance"):
        page.locator(f'[name="roles"][value="{role}"]').check()
    click(page, "Save the roles")
    sees(page, "The roles are saved", checked=False)


def add_a_consumer(page):
    click(page, "Overview", "link")
    click(page, "Add consumers", "link")
    click(page, "New consumer", "link")
    fill(page, {"Consumer id": "mill", "Name": "Mølle & <Søn> ApS", **ADDRESS})
    fill(page, {"VAT number": "DK99100028", "Email": "mill@example.com"})
    fill(page, {"First day": "2024-05-01", "Last day": "2024-05-31", "Metering points": meter("A")})
    fill(page, {"Fee per MWh": "2", "Fee per month": "10"})
    check_axe(page)
    click(page, "Preview the change")
    click(page, "Save the change")
    sees(page, "The change is saved", checked=False)


def bring_in_may(page):
    hours = instants("2024-04-17", "2024-05-31")
    prices = as_csv(
        {"price_area": "DK1", "start": one.isoformat(), "day_ahead": 50, "imbalance": 50}
        for one in hours
    )
    used = readings("A", dict.fromkeys(hours, 100))
    click(page, "Data", "link")
    upload(page, "Files", {"prices.csv": prices.encode(), "readings.csv": used.encode()})
    sees(page, NET, checked=False)
    click(page, "Import 2 files")
    sees(page, f"1 consumer, {NET}", checked=False)


def import_wh_as_kwh_and_undo_it(page):
    wrong = readings("A", dict.fromkeys(instants("2024-05-01", "2024-05-31"), 100_000))
    click(page, "Data", "link")
    upload(page, "Files", {"in-wh.csv": wrong.encode()})
    sees(page, "May 2024 would be held")
    expect(page.get_by_role("region", name="By consumer")).to_contain_text("3,868,810.00")
    click(page, "Import 1 file")
    sees(page, "May 2024 is held", checked=False)

    click(page, "Review", "link")
    sees(page, "Held, because", checked=False)
    page.get_by_role("link", name="Undo import").first.click()
    sees(page, "May 2024 would no longer be held")
    fill(page, {"Reason": "The file was in Wh"})
    page.get_by_role("button", name="Undo import").click()
    sees(page, f"1 consumer, {NET}", checked=False)


def approve_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": PHONE, "height": 800})
    tab_to(page, "Review", "Enter")
    sees(page, "I have reviewed this draft")
    expect(page.locator("[data-pending]")).to_have_count(0)
    tab_to(page, "I have reviewed this draft", "Space")
    tab_to(page, "Approve and issue", "Enter")
    expect(page.get_by_role("link", name="PDF of document 000001")).to_be_visible()
    # The script put this table into the page, and a phone shows its rows as cards.
    title = "() => getComputedStyle(document.querySelector('td.files'), '::before').content"
    assert page.evaluate(title) == '"Files"'
    page.set_viewport_size({"width": DESK, "height": 800})


def downloaded(page, name):
    with page.expect_download() as download:
        click(page, name, "link")
    return download.value.path().read_bytes()


def match_the_payment(page):
    paid = Transfer(Decimal(WITH_VAT.replace(",", "")), text="Electricity", party="Mølle & Søn")
    today = datetime.now().astimezone().date()
    click(page, "Payments", "link")
    statement = camt_053(IBAN, "EUR", (today, today), [(today, paid)])
    upload(page, "Bank statements", {"statement.xml": statement})
    click(page, "Import 1 file")
    sees(page, "They reach from", checked=False)
    page.get_by_role("link", name="To match").click()
    sees(page, "Suggested by")
    click(page, "Match to 000001")
    sees(page, "No payment is left to match", checked=False)


@pytest.mark.slow
def test_from_an_empty_workspace_through_a_mistake_to_a_paid_invoice(billing, monkeypatch):
    billing("init", billing.folder)
    monkeypatch.setattr("sys.stdin", StringIO(PASSWORD))
    billing("user", "add", "owner", "--role", "admin", "--password-stdin")
    faults = []
    with (
        MailServer(security="none") as mail,
        serving(billing) as (_, address, log),
        open_browser() as browser,
    ):
        page = browser.new_page(base_url=address, viewport={"width": DESK, "height": 800})
        page.set_default_timeout(90_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda one: one.url.startswith(address) or faults.append(one.url))

        sign_in_by_keyboard(page)
        set_up_the_company(page, mail)
        add_a_consumer(page)
        bring_in_may(page)
        import_wh_as_kwh_and_undo_it(page)
        approve_by_keyboard_on_a_phone(page)
        pdf = downloaded(page, "PDF of document 000001")
        [sent] = until(lambda: [x for x in mail.received if x.recipients == ["mill@example.com"]])
        match_the_payment(page)
        click(page, "Documents", "link")
        click(page, "000001", "link")
        sees(page, "Mølle & <Søn> ApS")
        expect(page.locator(".heading .badge")).to_have_text(["Sent", "Paid"])

        with page.expect_download() as download:  # where a slow report's link leads
            page.goto(f"{MAY}/reports?wanted=reconciliation.xlsx", wait_until="commit")
        assert download.value.suggested_filename == "2024-05-reconciliation.xlsx"

    invoice = " ".join(one.extract_text() for one in PdfReader(BytesIO(pdf)).pages)
    assert WITH_VAT in invoice and "DRAFT" not in invoice and pdf in sent.attachments.values()
    assert len(faults) == 1 and "status of 422" in faults[0]  # the mistyped IBAN
    errors = [str(line) for line in log() if line["level"] == "error" or "horse" in str(line)]
    # The scheduler waits for the company's details.
    assert [line for line in errors if "facilitator.name is empty" not in line] == []
    billing("verify")
