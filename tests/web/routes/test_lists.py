"""Searching, paging, and what a page asks of the database."""

import re
import threading
from urllib.parse import quote

import pytest
from sqlalchemy import event
from stdnum import ean

from tests.command_line import Billing
from tests.portfolio import as_csv, contract, instants, issue, set_up
from tests.web.visiting import MAY, Site, words

ODD_ID, ODD_NAME = "../<b>&x=1#", 'Ærø <script>"50%_" (Øst)'
PAGES = (
    "/",
    MAY,
    f"{MAY}/consumers?order=net",
    f"{MAY}/consumers?q=firm",
    f"{MAY}/statement?consumer=c001",
    f"{MAY}/changes",
    f"{MAY}/documents?q=firm",
    f"{MAY}/what-if?mechanism=flat_rate&grade=1",
    "/consumers",
    "/consumer?id=c001",
    "/data",
    "/data/imports",
    "/journal",
    "/activity",
)


def gsrn(number):
    digits = f"57999993{number:09}"
    return digits + ean.calc_check_digit(digits)


def pool(billing, size):
    """May, issued and then revised. Consumer n uses n + 1 kWh an hour."""
    rows = [
        contract("A", "2024-05-01", "2024-05-31", expected_annual_mwh=9 * (n + 1))
        | {"consumer_id": f"c{n:03}", "name": f"Firm {n:03}", "metering_points": gsrn(n)}
        for n in range(size)
    ]
    rows[0] |= {"consumer_id": ODD_ID, "name": ODD_NAME}
    starts = [start.isoformat() for start in instants("2024-05-01", "2024-05-31")]
    set_up(billing).configure("imbalance", stability_effort=0).import_text(as_csv(rows))
    billing.import_text(
        as_csv({"start": at} | {gsrn(n): n + 1 for n in range(size)} for at in starts)
    )
    for price in (50, 60):
        prices = {"price_area": "DK1", "day_ahead": price, "imbalance": 70}
        billing.import_text(as_csv(prices | {"start": at} for at in starts))
        issue(billing, "2024-05")
    return billing


@pytest.fixture
def large(billing_on_each_database, add_users):
    with Site(add_users(pool(billing_on_each_database, 60))) as site:
        yield site


def ids(response):
    return re.findall(r"<small>(c\d+|\.\./[^<]*)</small>", response.text)


def test_lists_are_paged_ordered_and_searched(large):
    viewer = large.visitor("viewer")
    for address, count in (("/consumers", 60), (f"{MAY}/consumers", 60), (f"{MAY}/changes", 60)):
        first, second = (viewer.get(f"{address}?page={number}") for number in (1, 2))
        assert len(ids(first)) == 50 and len({*ids(first), *ids(second)}) == count
        assert "51–60 of 60" in words(second) and 'rel="next"' not in second.text
    assert "101–120 of 120" in words(viewer.get(f"{MAY}/documents?page=3"))
    for order in ("consumption", "net"):
        assert ids(viewer.get(f"{MAY}/consumers?order={order}"))[:2] == ["c059", "c058"]

    odd = ids(viewer.get("/consumers?q=script"))
    assert len(odd) == 1
    for text, expected in {
        "FIRM 05": [f"c05{n}" for n in range(10)],
        " c007 ": ["c007"],
        gsrn(31): ["c031"],
        **dict.fromkeys(("ærø", "ØST)", '"50%_"', "%", "<b>&"), odd),
        **{text: [] for text in ("party", "Aarhus", "f.rm", "\\", "[", "ß", "' or 1=1")},
    }.items():
        for address in ("/consumers", f"{MAY}/consumers"):
            response = viewer.get(address, params={"q": text})
            assert (response.status_code, ids(response)) == (200, expected), text
    assert ids(viewer.get(f"{MAY}/documents?q=firm+007")) == ["c007", "c007"]
    assert "000120" in words(viewer.get(f"{MAY}/documents?q=00120"))

    for address in ("/consumer?id=", f"{MAY}/statement?consumer="):
        assert ODD_NAME in words(viewer.get(address + quote(ODD_ID, safe="")))
    for address in (*PAGES, "/consumer?id=" + quote(ODD_ID, safe="")):
        response = finished(viewer, address)
        assert "<script>" not in response.text and "<b>&" not in response.text, address


def finished(visitor, address):
    # No PDF is made here, so the page of documents never stops waiting for them.
    response = visitor.get(address) if "/documents" in address else visitor.page(address)
    assert response.status_code == 200, address
    return response


def test_a_search_follows_a_new_name_and_its_undoing(site):
    viewer = site.visitor("viewer")

    def found(text):
        return re.findall(r"<small>([ABC])</small>", viewer.get(f"/consumers?q={text}").text)

    assert (found("consumer"), found("mølle")) == (["A", "B", "C"], [])
    renamed = contract("C", "2024-04-01", "2024-05-31") | {"name": "Mølle ApS"}
    site.billing.import_text(as_csv([renamed]))
    assert (found("consumer"), found("mølle")) == (["A", "B"], ["C"])
    latest = site.billing.json("imports")["imports"][0]["id"]
    site.billing("undo-import", latest, "--reason", "The wrong consumer")
    assert (found("consumer"), found("mølle")) == (["A", "B", "C"], [])


def test_the_number_of_queries_does_not_grow_with_the_pool(tmp_path, add_users):
    def queries(size):
        with Site(add_users(pool(Billing(tmp_path / str(size)), size))) as site:
            viewer, seen, counts = site.visitor("viewer"), [], {}
            engine = site.workspace.database.engine
            event.listen(engine, "before_cursor_execute", lambda *_: seen.append(1))
            for address in PAGES:
                finished(viewer, address)
                seen.clear()
                viewer.get(address)
                counts[address] = len(seen)
            return counts

    few = queries(3)
    assert few == queries(60) and min(few.values()) > 0 and max(few.values()) <= 20


def test_pages_and_forms_answer_while_an_approval_holds_the_database(site):
    operations, held, release = site.visitor("operations"), threading.Event(), threading.Event()

    def hold():
        with site.workspace.database.write():
            held.set()
            release.wait(120)

    holder = threading.Thread(target=hold)
    holder.start()
    try:
        held.wait()
        for address in PAGES:
            finished(operations, address.replace("c001", "A"))
        work = operations.post_form("/activity/retry", task=1).headers["location"]
        assert "<progress" in operations.get(work).text
        assert "Trying again, for operations" in words(operations.get("/activity"))
        assert holder.is_alive()
    finally:
        release.set()
        holder.join()
    assert "is not failing" in words(operations.page(work))


def test_every_page_has_an_empty_state(empty_site):
    operations = empty_site.visitor("operations")
    for address, expected in {
        "/": "No month to bill yet",
        "/consumers": "No consumers yet",
        "/data": "Nothing that is needed is missing",
        MAY: "No readings yet",
        f"{MAY}/documents": "There is no draft yet",
        "/activity?month=2024-05": "No event matches",
    }.items():
        assert expected in words(operations.page(address))
