"""Operations and finance bill a month in Chromium, against the real `billing serve`."""

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from billing.workflow.access.users import add_user
from tests.portfolio import Portfolio, instants, readings, set_up
from tests.web.browser import open_browser
from tests.web.visiting import MAY, PASSWORD, serving


@pytest.fixture
def browser():
    with open_browser() as opened:
        yield opened


def signed_in(browser, address, name, faults, width):
    page = browser.new_page(base_url=address, viewport={"width": width, "height": 800})
    page.set_default_timeout(90_000)
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda one: one.url.startswith(address) or faults.append(one.url))
    page.goto("/")
    expect(page.get_by_label("Name")).to_be_focused()
    for text, key in ((name, "Tab"), (PASSWORD, "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()
    return page


def press(page, role, name):
    """By keyboard, and only on a page that fits its window."""
    target = page.get_by_role(role, name=name, exact=True)
    expect(target).to_be_visible()
    page.wait_for_load_state()  # The target can be there before the style sheet is.
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth"), page.url
    target.press("Space" if role == "checkbox" else "Enter")


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, "link", name)
    return " ".join(one.extract_text() for one in PdfReader(download.value.path()).pages)


def upload(page, paths):
    press(page, "link", "Data")
    page.get_by_label("Files").set_input_files(paths)
    press(page, "button", "Upload and preview")
    press(page, "button", f"Import {len(paths)} file{'s' * (len(paths) > 1)}")
    expect(
        page.get_by_text("new values").or_(page.get_by_text("changed values")).first
    ).to_be_visible()


def phone_titles(page, table):
    """What stands over each cell of the table's first row."""
    cells = f'[aria-label="{table}"] tbody tr:first-child td'
    expect(page.locator(cells).first).to_be_visible()
    page.wait_for_load_state()
    # In one step, as a live table can be replaced between two.
    titles = page.evaluate(
        "cells => [...document.querySelectorAll(cells)]"
        ".map(one => getComputedStyle(one, '::before').content)",
        cells,
    )
    return [one.strip('"') for one in titles if one != "none"]


def approve(page):
    press(page, "checkbox", "I have reviewed this draft")
    press(page, "button", "Approve and issue")


def test_from_sign_in_through_upload_and_approval_to_a_pdf(billing, browser, tmp_path):
    with set_up(billing).open() as workspace:
        for role in ("operations", "finance"):
            add_user(workspace, name=role, roles=[role], password=PASSWORD)
    faults = []
    with serving(billing) as (_, address, log):
        operations = signed_in(browser, address, "operations", faults, 1280)
        upload(operations, Portfolio("2024-05-01", "2024-05-31").write(tmp_path / "files"))
        # The scheduler drafts the month, and the page follows without being loaded again.
        expect(operations.get_by_role("row", name="May 2024")).to_contain_text("Draft")

        finance = signed_in(browser, address, "finance", faults, 375)
        assert phone_titles(finance, "Months")[:3] == ["State", "Consumers", "Net"]
        assert phone_titles(operations, "Months") == []
        press(finance, "link", "Review")
        expect(finance.get_by_text("The money bridge closes")).to_be_visible()
        assert "Reconciliation report" in downloaded(finance, "Reconciliation report")
        with finance.expect_download() as download:  # where a slow report's link leads
            finance.goto(f"{MAY}/reports?wanted=reconciliation.xlsx", wait_until="commit")
        assert download.value.suggested_filename == "2024-05-reconciliation.xlsx"
        finance.goto(f"{MAY}/what-if")
        finance.get_by_label("Mechanism").select_option("flat_rate")
        press(finance, "button", "Work it out")
        press(finance, "link", "Consumer B ApS")
        picture = finance.get_by_alt_text("Page 1 of the draft invoice")
        assert picture.evaluate("one => one.decode().then(() => one.naturalWidth)") > 1000
        press(finance, "link", "Summary")
        expect(finance.get_by_role("button", name="Approve and issue")).to_be_visible()
        assert faults == []

        correction = tmp_path / "correction.csv"
        correction.write_text(readings("B", dict.fromkeys(instants("2024-05-09", "2024-05-09"), 0)))
        upload(operations, [correction])
        approve(finance)
        expect(finance.get_by_role("alert")).to_contain_text("changed since")
        assert faults and all("status of 409" in fault for fault in faults)
        faults.clear()

        press(finance, "link", "Go back")
        approve(finance)
        expect(finance.get_by_text("3 documents issued")).to_be_visible()
        invoice = downloaded(finance, "PDF of document 000002")
        # The script put this table into the page when the PDFs were made.
        assert phone_titles(finance, "Documents")[-3:] == ["Total", "Delivery", "Files"]
        assert faults == []

    total = float(billing.json("show", "2024-05")["consumers"][1]["total"])
    assert "Consumer B ApS" in invoice and f"{total:,.2f}" in invoice and "DRAFT" not in invoice
    assert "Approved by finance" in billing("show", "2024-05").out
    assert [line for line in log() if line["level"] == "error" or "horse" in str(line)] == []
