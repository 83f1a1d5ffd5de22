from tests.portfolio import issue
from tests.web.visiting import field, words

EXPORT = "/journal/export"


def test_the_first_batch_warns_before_it_is_exported_and_can_start_later(site):
    (site.billing.folder / "out/2024-04/journal.csv").write_text("booked")
    finance = site.visitor("finance")
    assert field(finance.page("/journal"), "dry_run") == "1"
    assert "Export the batch" not in words(finance.page("/journal?checked=1"))
    tried = words(finance.submit(EXPORT, dry_run="1", start=""))
    assert "Batch 1 would hold 3 documents, 000001 to 000003" in tried
    assert "overlaps the journal.csv of 2024-04" in tried and "No batch has been exported" in tried
    unknown = finance.submit(EXPORT, dry_run="1", start="<i>9")
    assert unknown.status_code == 409 and "<i>9" in words(unknown) and "<i>" not in unknown.text

    tried = finance.submit(EXPORT, dry_run="1", start="000002")
    assert "Export the batch" in words(tried) and "overlaps" not in words(tried)
    done = finance.submit(EXPORT, start=field(tried, "start"))
    assert "Batch 1 000002 to 000003 2 documents finance" in words(done)
    assert 'name="start"' not in done.text
    assert "no new document" in words(finance.submit(EXPORT, dry_run="1"))
    trail = words(finance.page("/activity"))
    assert trail.count("Exported journal batch") == 1 and "1 000002 to 000003 finance" in trail


def test_batches_are_listed_and_downloaded_from_the_database(site):
    path = site.billing.folder / site.billing.json("journal")["file"]
    exported = path.read_bytes()
    path.write_text("altered")
    issue(site.billing, "2024-05")
    site.billing("journal")
    viewer = site.visitor("viewer")
    page = viewer.page("/journal")
    assert words(page).index("Batch 2 000004 to 000006") < words(page).index("Batch 1 000001 to")
    assert EXPORT not in page.text
    file = viewer.get("/journal/batches/1")
    assert file.content == exported and "batch-0001.csv" in file.headers["content-disposition"]
    assert [viewer.get(f"/journal/batches/{n}").status_code for n in (3, 10**30)] == [404, 400]
