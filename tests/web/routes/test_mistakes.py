"""Seeing a mistake before it is imported, and taking one back."""

import html
import re
from decimal import Decimal

from billing.sources import files
from tests.portfolio import Portfolio, as_csv, contract, instants, meter, readings
from tests.web.visiting import MAY, Site, field, words

APRIL = "/months/2024-04"
IN_WH = readings("C", dict.fromkeys(instants("2024-05-01", "2024-05-31"), 100_000))


def nets(site, month):
    consumers = site.billing.json("show", month)["consumers"]
    return {one["consumer_id"]: Decimal(one["net"]) for one in consumers}


def test_the_preview_shows_old_beside_new_and_each_months_amounts(site):
    april, may = (nets(site, month)["C"] for month in ("2024-04", "2024-05"))
    dearer = contract("C", "2024-04-01", "2024-05-31", fee_per_mwh=3, fee_per_month=25)
    stored = site.billing.json("imports")
    page = words(site.visitor("operations").upload({"c.csv": as_csv([dearer])}))
    assert "Fee per month 10.00 25.00" in page and "would be held" not in page
    assert f"C April 2024 {april:,} {april + 15:,} +15.00" in page
    assert f"C May 2024 {may:,} {may + 15:,} +15.00" in page and "A May 2024" not in page
    assert site.billing.json("imports") == stored


def test_a_file_in_the_wrong_unit_is_foreseen_held_and_undone(site, monkeypatch):
    operations, right = site.visitor("operations"), nets(site, "2024-05")
    preview = operations.upload({"<i>wh.csv": IN_WH})
    assert re.search(f"May 2024 would be held, [^.]*. Metering point {meter('C')}", words(preview))
    assert "74,400,000.000 kWh" in words(preview)  # 744 hours
    with monkeypatch.context() as patch:
        patch.delattr(files, "read_file")  # importing does not read it again
        operations.submit("/data/import", upload=field(preview, "upload"))
    operations.submit(f"{MAY}/run")
    overview = words(operations.page("/"))
    assert "May 2024 is held Metering point" in overview and "May 2024 Draft Held" in overview
    assert "Held, because: Metering point" in words(operations.page(MAY))

    assert "/data/undo" not in site.visitor("finance").page("/data/imports").text
    wrong = re.search(r"undo\?import_id=(\d+)", operations.page("/data/imports").text)[1]
    undoing = words(operations.page(f"/data/undo?import_id={wrong}"))
    assert "May 2024 would no longer be held" in undoing
    assert f"C May 2024 {nets(site, '2024-05')['C']:,} {right['C']:,}" in undoing
    assert "needs a reason" in words(operations.submit("/data/undo", import_id=wrong, reason=" "))
    done = operations.submit("/data/undo", import_id=wrong, reason="In <i>Wh")
    assert f"Import {wrong}, <i>wh.csv, is undone" in words(done) and "<i>" not in done.text
    assert "May 2024 can be drafted" in words(done)
    assert "have changed since the draft" in words(operations.page(MAY))
    listed, trail = operations.page("/data/imports"), operations.page("/activity")
    assert re.search("Undone by operations on [^<]* In <i>Wh", words(listed))
    assert f"Undid import {wrong} , <i>wh.csv In <i>Wh operations" in words(trail)
    assert "<i>" not in listed.text + trail.text and f"import_id={wrong}" not in listed.text
    for import_id, answer in ((wrong, "already undone"), (10**30, "There is no import")):
        assert answer in words(operations.submit("/data/undo", import_id=import_id, reason="x"))
    operations.submit(f"{MAY}/run")
    assert nets(site, "2024-05") == right and "Held" not in words(operations.page("/"))


def test_the_rows_that_a_hold_shows_can_be_imported_as_they_stand(site, unprinted):
    finance, right = site.visitor("finance"), nets(site, "2024-04")
    terms = {"fee_per_mwh": 3, "fee_per_month": 10}
    named = {"name": "`C` <i>&, ApS"}
    site.billing.import_text(as_csv([contract("C", "2024-04-01", "2024-05-31", **terms) | named]))
    site.billing("run", "2024-04", "--approve")
    site.billing.import_text(as_csv([contract("C", "2024-04-20", "2024-05-31", **terms)]))
    site.billing("run", "2024-04")
    page = finance.page(APRIL)
    rows = re.search('<code class="rows"[^>]*>([^<]*)</code>', page.text)[1]
    assert nets(site, "2024-04") != right
    site.billing.import_text(html.unescape(rows))
    site.billing("run", "2024-04")
    assert nets(site, "2024-04") == right


def test_imports_are_paged_back_to_the_first(empty_site):
    paths = [empty_site.billing.folder / f"r{number}.csv" for number in range(51)]
    hours = instants("2024-05-10", "2024-05-10")[:2]
    for number, path in enumerate(paths):
        path.write_text(readings("A", dict.fromkeys(hours, number)))
    empty_site.billing("import", *paths)
    viewer = empty_site.visitor("viewer")
    newest = viewer.page("/data/imports")
    older = viewer.page(re.search('rel="next" href="([^"]*)"', newest.text)[1])
    names = [re.findall(r"r\d+\.csv", one.text) for one in (newest, older)]
    assert names == [[path.name for path in paths[:0:-1]], ["r0.csv"]] and "Older" not in older.text


def test_a_dead_meter_is_estimated_and_the_month_stops_waiting(billing, add_users):
    portfolio = Portfolio("2024-05-01", "2024-05-31")
    for start in instants("2024-05-10", "2024-05-31"):
        del portfolio.kwh["B"][start]
    with Site(add_users(portfolio.into(billing))) as site:
        operations = site.visitor("operations")
        assert "May 2024 waits for data" in words(operations.page("/"))
        assert re.findall("<option>(.*?)<", operations.page(MAY).text) == [meter("B")]
        assert "/estimate" not in site.visitor("finance").page(MAY).text
        refusal = operations.submit(f"{MAY}/estimate", meter=meter("A"), reason="Dead")
        assert refusal.status_code == 409 and "nothing to estimate" in words(refusal)
        done = operations.submit(f"{MAY}/estimate", meter=meter("B"), reason="Dead")
        assert "will be estimated" in words(done) and "All data is in" in words(done)
        assert "May 2024 can be drafted" in words(operations.page("/"))
        assert f"{meter('B')} estimated Dead operations" in words(operations.page("/activity"))


def test_an_issued_month_is_reopened_on_todays_settings(site):
    site.billing.configure("imbalance", mechanism="flat_rate")
    operations = site.visitor("operations")
    # The settings have changed already, so only the reopening can make these pages stale.
    assert "April 2024 can be drafted" not in words(operations.page("/"))
    assert f"{APRIL}/reopen" in operations.page(APRIL).text
    assert "/reopen" not in operations.page(MAY).text + site.visitor("finance").page(APRIL).text
    assert "nothing to reopen" in words(operations.submit(f"{MAY}/reopen", reason="Wrong"))
    done = words(operations.submit(f"{APRIL}/reopen", reason="Wrong mechanism"))
    assert "2024-04 is reopened" in done and "It has been reopened" in done
    assert "April 2024 can be drafted" in words(operations.page("/"))
    assert "already reopened" in words(operations.submit(f"{APRIL}/reopen", reason="Again"))
    operations.submit(f"{APRIL}/run")
    assert "Flat rate, grade" in words(operations.page(APRIL))
    trail = words(operations.page("/activity"))
    assert "April 2024 : Reopened the month Wrong mechanism operations" in trail
    assert "imbalance.mechanism changed From marginal_price to flat_rate" in trail
