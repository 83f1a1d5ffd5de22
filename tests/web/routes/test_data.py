import html
import re

from billing.settlement.timeseries.calendar import Month
from billing.workflow.queries.data_coverage import month_coverage
from tests.journeys.tariffs.price_lists import GRID, NET, link, listed, reply
from tests.journeys.tariffs.test_from_the_services import charge, connect
from tests.portfolio import Portfolio, as_csv, contract, instants, meter, readings
from tests.standins import Eloverblik, EnergiDataService
from tests.web.visiting import Site, field, words

TWO_HOURS = readings("A", dict.fromkeys(instants("2024-05-10", "2024-05-10")[:2], 1.25))


def imports(site):
    events = site.billing.json("events")["events"]
    return [(one["actor"], one["details"]["name"]) for one in events if "name" in one["details"]]


def test_an_upload_is_previewed_and_lands_only_when_confirmed(empty_site):
    operations = empty_site.visitor("operations")
    preview = operations.upload({"../<i>a.csv": TWO_HOURS, "notes.csv": "what,is\nthis,then\n"})
    assert "2 values in 1 series, from 10 May 2024, 00:00 to 10 May 2024, 02:00" in words(preview)
    assert f"{meter('A')} 60 2 2.500" in words(preview) and "<i>" not in preview.text
    assert "notes.csv Refused" in words(preview) and imports(empty_site) == []
    paths = [one.path for one in empty_site.console.uploads["operations"][0].previews]

    done = operations.submit("/data/import", upload=field(preview, "upload"))
    assert "Imported 1 of 2 files. ../<i>a.csv: 2 new values." in words(done)
    assert imports(empty_site) == [("operations", "../<i>a.csv")]
    assert not any(path.exists() for path in paths)
    assert operations.submit("/data/import", upload=field(preview, "upload")).status_code == 400


def test_only_the_upload_that_was_previewed_is_imported(empty_site):
    operations = empty_site.visitor("operations")
    first = field(operations.upload({"first.csv": TWO_HOURS}), "upload")
    second = field(operations.upload({"second.csv": TWO_HOURS}), "upload")
    assert "replaced by a later one" in words(operations.submit("/data/import", upload=first))
    operations.submit("/data/discard")
    assert operations.submit("/data/import", upload=second).status_code == 400
    assert imports(empty_site) == []


def test_a_file_that_clashes_with_what_is_stored_is_refused_with_the_reason(site):
    operations = site.visitor("operations")
    clash = as_csv([contract("D", "2024-05-01", metering_points=meter("A"))])
    preview = operations.upload({"more.csv": clash})
    assert "belongs to both A and D" in words(preview) and "/data/import" not in preview.text

    preview = operations.upload({"more.csv": as_csv([contract("D", "2024-05-01")])})
    assert "Consumer D ApS" in words(preview)
    site.billing.import_text(as_csv([contract("E", "2024-05-01", metering_points=meter("D"))]))
    refusal = operations.submit("/data/import", upload=field(preview, "upload"))
    assert refusal.status_code == 409 and "belongs to both" in words(refusal)


def test_the_upload_limit_holds_whether_or_not_the_size_is_declared(empty_site):
    empty_site.billing.configure("console", upload_limit_mb=1)
    operations = empty_site.visitor("operations")
    assert operations.upload({"fits.csv": "x" * 1_000_000}).status_code == 200
    large = {"files": ("large.csv", "x" * 1_100_000)}
    declared = operations.build_request(
        "POST", "/data/upload", data={"csrf_token": operations.token}, files=large
    )
    for content in (declared.read(), iter([declared.read()])):
        headers = {"content-type": declared.headers["content-type"]}
        refusal = operations.post("/data/upload", content=content, headers=headers)
        assert refusal.status_code == 413 and "at most 1 MB" in refusal.text
    assert empty_site.visitor().post("/sign-in", data={"name": "x" * 70_000}).status_code == 413


def test_coverage_marks_the_days_that_lack_values_and_are_needed(empty_site):
    portfolio = Portfolio("2024-10-01", "2024-10-31")
    portfolio.contracts[2]["start"] = "2024-10-03"
    for start in instants("2024-10-27", "2024-10-27") + instants("2024-10-05", "2024-10-05")[:3]:
        del portfolio.kwh["B"][start]
    for start in instants("2024-10-01", "2024-10-02"):
        del portfolio.kwh["C"][start]
    del portfolio.imbalance[portfolio.starts[-1]]
    portfolio.kwh["X"] = {portfolio.starts[-1]: 1, portfolio.starts[-2]: 1}
    portfolio.into(empty_site.billing)

    found = month_coverage(empty_site.workspace, month=Month(2024, 10))
    rows = {(one.label, one.id): one for one in found.series}
    assert [(one.label, one.missing_hours) for one in found.series[:3]] == [
        ("Imbalance prices", 1),
        ("Meter", 25 + 3),  # 27 October has 25 hours
        ("Day-ahead prices", 0),
    ]
    days = enumerate(rows["Meter", meter("B")].days, 1)
    assert {day: state for day, state in days if state != "whole"} == {5: "partial", 27: "missing"}
    assert rows["Meter", meter("C")].days[:3] == ("unneeded", "unneeded", "whole")
    assert not rows["Meter without a contract", meter("X")].missing_hours

    page = words(empty_site.visitor("viewer").page("/data?q=consumer+b"))
    assert "Coverage in October 2024" in page and "2 series have gaps" in page
    assert "28 h missing" in page and meter("C") not in page


def test_price_lists_and_links_are_previewed_and_a_missing_price_is_a_gap(site):
    operations = site.visitor("operations")
    files = {
        "prices.json": reply(listed("NT", 0.25, until="2024-05-30", Note="<b>Net</b>")),
        "links.csv": as_csv([link("NT", "A", "2024-05-01")]),
        "rates.csv": "Date,DKK\n" + "".join(f"2024-05-{day:02},7.5\n" for day in range(1, 32)),
    }
    preview = operations.upload(files)
    assert "1 Jan 2024 to 29 May 2024 Added None Price in DKK: 0.25 Name: <b>Net</b>" in words(
        preview
    )
    assert f"Link of {meter('A')} to {NET}" in words(preview) and "<b>Net" not in preview.text
    assert "would wait for data" in words(preview)
    operations.submit("/data/import", upload=field(preview, "upload"))
    assert f"{NET} 48 h missing" in words(operations.get("/data?month=2024-05"))


def test_an_upload_or_an_undo_over_a_newer_import_of_the_same_values_is_refused(empty_site):
    operations, hours = empty_site.visitor("operations"), instants("2024-05-10", "2024-05-10")
    preview = operations.upload({"mine.csv": TWO_HOURS})
    empty_site.billing.import_text(readings("A", dict.fromkeys(hours[2:], 7)))
    assert "/data/import" in operations.page("/data/upload").text  # other hours
    empty_site.billing.import_text(readings("A", dict.fromkeys(hours, 7)))
    refusal = operations.submit("/data/import", upload=field(preview, "upload"))
    assert refusal.status_code == 409 and f"the same time, of {meter('A')}" in words(refusal)
    preview = operations.submit("/data/again")
    assert "00:00 7.000 kWh 1.250 kWh" in words(preview)
    assert "2 changed" in words(operations.submit("/data/import", upload=field(preview, "upload")))

    undoing = operations.page("/data/undo?import_id=3")
    empty_site.billing.import_text(readings("A", dict.fromkeys(hours, 8)))
    form = {"import_id": 3, "version": field(undoing, "version"), "reason": "Wrong"}
    refusal = operations.submit("/data/undo", **form)
    back = operations.page(html.unescape(re.search('href="(/data/undo[^"]*)', refusal.text)[1]))
    assert refusal.status_code == 409 and "Import 4 ·" in words(back)
    assert not any(one["undone"] for one in empty_site.billing.json("imports")["imports"])


def test_every_example_file_is_read_as_what_it_says(empty_site):
    operations = empty_site.visitor("operations")
    addresses = re.findall(r"/data/examples/\w+\.csv", operations.page("/data").text)
    preview = operations.upload({one: operations.get(one).text for one in addresses})
    assert len(addresses) == 8 and "Import 8 files" in words(preview)
    assert len({one.format for one in empty_site.console.uploads["operations"][0].previews}) == 8
    assert operations.get("/data/examples/other.csv").status_code == 404


def test_a_days_bids_can_be_downloaded_once_they_are_placed(empty_site):
    operations, file = empty_site.visitor("operations"), "/data/bids/file?day=2025-01-10"
    assert "No contract runs" in words(operations.page("/data/bids"))
    rows = [contract(name, "2025-01-01", expected_annual_mwh=8760) for name in "AB"]
    empty_site.billing.import_text(as_csv(rows))
    page = words(operations.page("/data/bids?day=2025-01-10"))
    assert "Not placed" in page and "48.000 MWh" in page and operations.get(file).is_redirect
    assert "Download the total" in words(operations.submit("/data/bids", day="2025-01-10"))
    assert operations.get(file).text.count(",1000.000") == 48
    assert operations.get(f"{file}&total=1").text.count(",2000.000") == 24


def test_a_month_a_price_list_and_proposed_links_come_from_the_services(billing, add_users):
    hours = instants("2024-05-01", "2024-05-31")
    with EnergiDataService() as energinet, Eloverblik() as eloverblik:
        energinet.put_prices("day_ahead", hours[0], [100] * len(hours), dkk_per_eur=7.5)
        energinet.price_list = [listed("NT", 0.3)]
        eloverblik.master_data["getdetails"][meter("A")] = {
            **{
                "streetName": "Havnen",
                "buildingNumber": "4",
                "postcode": "9000",
                "cityName": "Aalborg",
            }
        }
        eloverblik.master_data["getcharges"][meter("A")] = {"tariffs": [charge("Nettarif", "NT")]}
        connect(billing, eloverblik, energinet).import_text(as_csv([contract("A", "2024-05-01")]))
        with Site(add_users(billing)) as site:
            operations = site.visitor("operations")
            assert f"{2 * 744:,} new values" in words(
                operations.submit("/data/fetch", month="2024-05")
            )
            assert "13 digits" in words(
                operations.submit("/data/charges/fetch", owner_gln="Radius")
            )
            assert "0.3 DKK a kWh" in words(
                operations.submit("/data/charges/fetch", owner_gln=GRID)
            )
            operations.submit("/data/charges/propose")
            preview = operations.page("/data/upload")
            assert f"Link of {meter('A')} to {NET}" in words(preview) and "Havnen 4" in words(
                preview
            )
            operations.submit("/data/import", upload=field(preview, "upload"))
            assert "1 meter" in words(operations.page("/data/charges"))
