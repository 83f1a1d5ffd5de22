import csv
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

from billing.settlement.timeseries.calendar import Month
from billing.workflow.inputs.import_file import import_file
from billing.workflow.invoices.render_documents import render_month
from tests.bank_files import Line, camt
from tests.portfolio import as_csv, contract, instants, issue, readings
from tests.web.api.calling import problem, program
from tests.web.portal.consumers import rows_of
from tests.web.visiting import words

MAY, HOUR = "/months/2024-05", datetime(2024, 5, 1, 9, tzinfo=UTC)
WHY = {"reason": "Checked"}


def test_it_answers_what_the_command_line_prints(site):
    client = program(site, "viewer")
    for path, command in {
        "/months": ["status"],
        "/months/2024-04": ["show", "2024-04"],
        MAY: ["show", "2024-05"],
        "/months/2023-01": ["show", "2023-01"],
        "/balances": ["balances"],
        "/balances?on=2024-01-01": ["balances", "--on", "2024-01-01"],
    }.items():
        assert client.get(path).json() == site.billing.json(*command), path
    assert client.rows("/imports") == site.billing.json("imports")["imports"]
    assert client.rows("/events") == site.billing.json("events", "--limit", 999)["events"][::-1]


def test_only_the_draft_that_was_seen_is_approved_and_the_trail_names_the_tokens(site):
    desk, books = program(site, "operations", name="desk"), program(site, "finance", name="books")
    seen = books.get(MAY).json()["digest"]
    cursor = books.get("/events?limit=1000").json()["next_cursor"]
    desk.upload({"late.csv": readings("C", {HOUR: 120})}).raise_for_status()
    assert "have changed" in books.do(f"{MAY}/approval", {"digest": seen}).json()["detail"]
    draft = desk.do(f"{MAY}/draft").json()
    assert (draft["state"], draft["changed"]) == ("draft", True) and draft["digest"] != seen
    assert problem(books.do(f"{MAY}/approval", {"digest": seen})) == (409, "refused")

    done = books.do(f"{MAY}/approval", {"digest": draft["digest"], "reason": "Checked"}).json()
    assert done["documents"] == ["000004", "000005", "000006"]
    assert (done["approval"]["by"], done["approval"]["reason"]) == ("token:books", "Checked")
    again = books.do(f"{MAY}/approval", {"digest": draft["digest"]}).json()
    assert (again["already"], again["documents"]) == (True, [])
    assert [(one["name"], one["actor"]) for one in books.rows("/events", cursor=cursor)] == [
        ("DataImported", "token:desk"),
        ("MonthDrafted", "token:desk"),
        ("MonthApproved", "token:books"),
        ("DocumentsIssued", "token:books"),
    ]
    assert len(books.rows("/events", name=["MonthApproved", "TokenAdded"])) == 4
    last = books.get("/events?limit=1000").json()["next_cursor"]
    empty = {"data": [], "has_more": False, "next_cursor": last}
    assert books.get(f"/events?cursor={last}").json() == empty
    assert problem(books.get("/documents/000004/pdf")) == (409, "not-ready")
    waiting = desk.do("/months/2024-06/draft").json()
    assert (waiting["state"], waiting["missing"][0]["kind"]) == ("waiting", "contract")


def test_a_hold_and_the_four_eyes_rule_bind_a_token_too(site):
    site.billing.configure("checks", four_eyes=True)
    both = program(site, "operations", "finance", name="both", by="finance")
    second, other = program(site, "finance", name="second", by="finance"), program(site, "finance")
    in_wh = dict.fromkeys(instants("2024-05-01", "2024-05-02"), 100_000)
    both.upload({"wh.csv": readings("C", in_wh)}, as_is=True).raise_for_status()
    draft = both.do(f"{MAY}/draft").json()
    assert draft["holds"]
    seen = {"digest": draft["digest"]}
    own = both.do(f"{MAY}/approval", seen | WHY)
    assert problem(own) == (409, "refused") and "wh.csv" in own.json()["detail"]

    # Neither a second token nor the login of whoever added the first is a second pair of eyes.
    site.billing("token", "remove", "both")
    detail = second.do(f"{MAY}/approval", seen | WHY).json()["detail"]
    assert detail.endswith("wh.csv (token:both). A token counts as whoever added it.")
    person = site.visitor("finance")
    assert "Someone other than finance" in words(person.submit(f"{MAY}/approve", **seen | WHY))

    for none in ({}, {"reason": None}, {"reason": " \t"}):
        assert "needs a reason" in other.do(f"{MAY}/approval", seen | none).json()["detail"]
    assert other.do(f"{MAY}/approval", seen | WHY).json()["documents"]


def test_a_token_cannot_approve_what_its_maker_changed_or_what_was_sent_back(site):
    site.billing.configure("checks", four_eyes=True)
    (path := site.billing.folder / "late.csv").write_text(readings("C", {HOUR: 120}))
    import_file(replace(site.workspace, actor="Anna"), path=path)
    hers, other = program(site, "finance", "operations", by="anna"), program(site, "finance")
    seen = {"digest": hers.do(f"{MAY}/draft").json()["digest"]}
    assert "late.csv (Anna)" in hers.do(f"{MAY}/approval", seen | WHY).json()["detail"]
    site.billing("send-back", "2024-05", "--comment", "Is C right?")
    assert "sent the draft" in other.do(f"{MAY}/approval", seen).json()["detail"]


def test_an_import_is_tried_made_and_undone(site):
    desk = program(site, "operations")
    before, file = desk.rows("/imports"), {"../late.csv": readings("C", {HOUR: 150})}
    digest = desk.get(MAY).json()["digest"]
    tried = desk.upload(file | {"junk.csv": "a,b\n1,2\n"}, dry_run=True).json()
    assert [(one["replaced"], bool(one["refusal"])) for one in tried["files"]] == [
        (1, False),
        (0, True),
    ]
    [effect] = [one for one in tried["effect"] if one["consumer_id"] == "C"]
    assert desk.rows("/imports") == before

    [landed] = desk.upload(file).json()["files"]
    desk.do(f"{MAY}/draft")
    assert desk.get(MAY).json()["consumers"][2]["net"] == effect["after"]
    undo = f"/imports/{landed['import_id']}/undo"
    assert problem(program(site, "finance").do(undo, WHY)) == (403, "forbidden")
    assert desk.do(undo, WHY).status_code == 200
    assert problem(desk.do(undo, WHY)) == (409, "refused")
    assert problem(desk.do("/imports/999/undo", WHY)) == (404, "not-found")
    assert desk.do(f"{MAY}/draft").json()["digest"] == digest

    mixed = desk.upload({"junk.csv": "a,b\n1,2\n"} | file)
    assert problem(mixed) == (422, "invalid") and "Imported: ../late.csv" in mixed.text
    assert [one["field"] for one in mixed.json()["errors"]] == ["junk.csv"]


def test_consumers_documents_and_files(site):
    client, odd = program(site, "operations"), "a/b?c ø"
    client.upload({"new.csv": as_csv([contract("D", "2024-07-01") | {"consumer_id": odd}])})
    assert [one["consumer_id"] for one in client.rows("/consumers")] == ["A", "B", "C", odd]
    assert client.get("/consumers/a%2Fb%3Fc%20ø").json()["consumer_id"] == odd
    [period] = client.get("/consumers/A").json()["contracts"]
    assert (period["ppa_share"], period["start"]) == ("0.5", "2024-04-29")
    assert problem(client.get("/consumers/Z")) == (404, "not-found")

    assert [one["number"] for one in client.rows("/documents")] == ["000001", "000002", "000003"]
    assert client.rows("/documents", month="2024-05") == []
    [listed] = client.rows("/documents", month="2024-04", consumer_id="B")
    whole = client.get("/documents/000002").json()
    assert listed.items() <= whole.items() and whole["buyer"]["name"] == "Consumer B ApS"
    lines = {one["key"]: Decimal(one["amount"]) for one in whole["sections"][0]["lines"]}
    assert lines["subscription"] == 2  # two days of 30, at 30 a month
    assert sum(lines.values()) == Decimal(whole["net"]) and whole["files"] == ["csv", "pdf", "xml"]
    for kind in whole["files"]:
        stored = (site.billing.folder / listed["pdf"]).with_suffix(f".{kind}").read_bytes()
        assert client.get(f"/documents/000002/{kind}").content == stored
    assert problem(client.get("/documents/000009/pdf")) == (404, "not-found")


def test_a_carried_month_has_its_intervals_and_no_file_waits_for_a_pdf(site, monkeypatch):
    billing, client = site.billing, program(site, "viewer")
    billing.configure("corrections", differences="next_invoice")
    billing.import_text(readings("C", {datetime(2024, 4, 28, 22, tzinfo=UTC): 180}))
    number = issue(billing, "2024-04", "2024-05", reason="Seen")[-1].number
    files = f"/documents/{number}"
    assert problem(client.get(f"{files}/xml")) == (409, "not-ready")

    monkeypatch.setattr("billing.workflow.invoices.render_documents._pdfs", lambda *_: iter(()))
    render_month(site.workspace, month=Month(2024, 5))
    assert client.get(files).json()["files"] == ["csv", "xml"]
    assert client.get(f"{files}/xml").status_code == 200
    assert problem(client.get(f"{files}/pdf")) == (409, "not-ready")
    own, carried = (rows_of(client.get(f"{files}/csv{x}"))[0] for x in ("", "?month=2024-04"))
    assert own["start"].startswith("2024-05-01T00:00")
    assert (carried["start"][:16], carried["consumption_kwh"]) == ("2024-04-29T00:00", "180.0")
    assert problem(client.get("/documents/000001/csv?month=2024-03")) == (404, "not-found")
    assert problem(client.get("/documents/000001/pdf?month=2024-04")) == (422, "invalid")


def test_bids_are_tried_placed_and_read_and_an_imported_one_wins(site):
    desk, day = program(site, "operations"), "/bids/2024-05-02"
    site.billing.configure("output", csv_format="danish")
    first = "2024-05-01T22:00:00Z"
    desk.upload({"bids.csv": f"consumer_id,start,bid_kwh\nB,{first},77.5\nB,2024-05-01T23:00Z,1\n"})
    tried = desk.do(f"{day}?dry_run=true").json()
    a, b, _ = desk.rows(day)
    assert set(a["kwh"]) == {None} and b["kwh"][:3] == ["77.500", "1.000", None]

    assert desk.do(day).json()["total_kwh"] == tried["total_kwh"]
    assert (tried["start"], tried["minutes"], len(tried["total_kwh"])) == (first, 60, 24)
    printed = list(csv.reader(site.billing("bid", "2024-05-02").out.splitlines()))[1:]
    stored = desk.rows(day)
    assert [kwh for one in stored for kwh in one["kwh"]] == [row[2] for row in printed]
    assert sum(Decimal(one["kwh"][0]) for one in stored) == Decimal(tried["total_kwh"][0])
    assert problem(desk.do("/bids/2024-05-03")) == (409, "refused")


def test_finance_decides_about_payments(site):
    desk, books = program(site, "operations"), program(site, "finance")
    today = str(site.workspace.today())

    def owed():
        found = books.get("/balances").json()["balances"]
        return {one["consumer_id"]: Decimal(one["balance"]) for one in found}

    start = owed()
    lines = [Line(today, 10, "Invoice 000001"), Line(today, 20, "Thanks"), Line(today, 30, "Rent")]
    desk.upload({"bank.xml": camt(lines)}).raise_for_status()
    ids = {one["amount"]: one["id"] for one in books.rows("/payments")}
    assert sorted(ids) == ["10.00", "20.00", "30.00"]
    assert [one["amount"] for one in books.rows("/payments", consumer_id="A")] == ["10.00"]
    matched = books.do(f"/payments/{ids['20.00']}/match", WHY | {"to": ["B"]}).json()
    books.do(f"/payments/{ids['10.00']}/unmatch", WHY)
    books.do(f"/payments/{ids['30.00']}/set-aside", WHY)
    books.do("/balances/000003/write-off", WHY)
    assert owed() == {"A": start["A"], "B": start["B"] - 20, "C": 0}
    states = {one["amount"]: one["state"] for one in books.rows("/payments")}
    assert states == {"10.00": "unmatched", "20.00": "matched", "30.00": "set_aside"}

    undo = f"/imports/{matched['import_id']}/undo"
    assert problem(desk.do(undo, WHY)) == (403, "forbidden")
    assert books.do(undo, WHY).status_code == 200 and owed()["B"] == start["B"]
