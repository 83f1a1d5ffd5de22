import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from html import unescape

from billing.workflow.admin.demo import bill_sample, copy_sample
from tests.bank_files import Line, camt
from tests.command_line import Billing
from tests.web.visiting import Site, field, words

HOSTILE = "=1+1 <script>alert(1)</script> \x9b31m"
UNMATCHED = "/payments/list?state=unmatched"


def form_on(page, address):
    """The hidden fields of the first form that posts there."""
    form = page.text.partition(f'action="{address}"')[2].partition("</form>")[0]
    found = re.findall('type="hidden" name="(\\w+)" value="([^"]*)"', form)
    return {name: unescape(value) for name, value in found}


def test_finance_works_through_the_demo(tmp_path, add_users, unprinted):
    billing = Billing(tmp_path / "demo")
    copy_sample(folder=billing.folder)
    with billing.open() as workspace:
        bill_sample(workspace)
    states = {x["consumer_id"]: x["payment"] for x in billing.json("show", "2025-02")["documents"]}
    assert [states[key] for key in ("foundry", "bakery", "hotel")] == [
        "paid",
        "part_paid",
        "overdue",
    ]
    day = str(datetime.now(UTC).date() - timedelta(1))
    billing.import_text(camt([Line(day, 5, HOSTILE, name=HOSTILE)], message="054"))
    assert "\x9b" not in billing("balances").out
    hostile, office = sorted(billing.json("balances")["unmatched"], key=lambda x: len(x["amount"]))

    with Site(add_users(billing)) as site:
        finance = site.visitor("finance")
        for address in (f"/payments/payment?payment={hostile['id']}", UNMATCHED):
            page = finance.page(address)
            assert "<script>alert" not in page.text and "&lt;script&gt;alert" in page.text
        assert "Suggested by the amount, the name" in words(page)
        assert "could be theirs" in words(finance.page("/payments/reminders?show=held"))
        assert "/payments/match" not in site.visitor("viewer").page(UNMATCHED).text

        suggestion = form_on(page, "/payments/match")
        assert suggestion["payment"] == office["id"]
        finance.submit("/payments/match", **suggestion)
        assert [one["id"] for one in billing.json("balances")["unmatched"]] == [hostile["id"]]
        finance.submit("/payments/set-aside", payment=hostile["id"], reason="Not ours")
        assert "No payment is left to match" in words(finance.page(UNMATCHED))
        assert "have changed" in words(finance.submit("/payments/remind", digest="old"))
        first = form_on(finance.page("/payments/reminders?q=bakery"), "/payments/remind")
        assert "written to files: 1" in words(finance.submit("/payments/remind", **first))
        assert "Bakery" in words(finance.page("/payments/reminders?show=earlier"))
        for address in ("statement?consumer=hotel", "reminder?consumer=bakery&attempt=1"):
            assert finance.get(f"/payments/{address}").content.startswith(b"%PDF")
        assert "1 payment or other entry" in words(finance.submit("/journal/export"))
        assert "Set aside" in words(finance.page("/activity"))

        operations = site.visitor("operations")
        aside, _, file = (
            {"import_id": one["id"], "reason": "No"}
            for one in billing.json("imports")["imports"][:3]
        )
        assert "/payments/undo" not in operations.page("/data/imports").text
        assert "/payments/undo" in finance.page("/data/imports").text
        assert "needs the role finance" in words(operations.submit("/data/undo", **aside))
        assert "is no decision" in words(finance.submit("/payments/undo", **file))
        finance.submit("/payments/undo", **aside)
        assert hostile["id"] in words(finance.page(UNMATCHED))
    assert billing.json("imports")["imports"][0]["by"] == "finance"
    assert "=1+1" not in (billing.folder / "out/journal/batch-0002.csv").read_text()
    billing("verify")


def test_each_decision_keeps_what_was_typed_and_yields_to_a_newer_one(site):
    a, b, c = (Decimal(x["total"]) for x in site.billing.json("show", "2024-04")["documents"])
    today, finance = site.workspace.today(), site.visitor("finance")
    site.billing.import_text(camt([Line(str(today), 30, "El"), Line(str(today), -900, "Rent")]))

    def owed():
        return [Decimal(one["balance"]) for one in site.billing.json("balances")["balances"]]

    finance.submit("/payments/set-aside", reason="Our own")
    [payment] = site.billing.json("balances")["unmatched"]
    own = f"/payments/payment?payment={payment['id']}"
    assert 'name="to" value="000002"' in finance.page(f"{own}&q=consumer+b").text
    seen = form_on(finance.page(own), "/payments/match")
    wrong = finance.submit("/payments/match", **seen, to="000001 = 10\r\nC = 10", reason="Rang")
    assert wrong.status_code == 422 and "The parts sum to 20.00" in words(wrong)
    assert re.search('<textarea[^>]*aria-invalid="true"[^>]*>000001 = 10', wrong.text)
    finance.submit("/payments/match", **seen, to="000001 = 10,50\r\nC = 19.50", reason="Rang")
    assert owed() == [a - Decimal("10.50"), b, c - Decimal("19.50")]
    late = finance.submit("/payments/set-aside", **seen, reason="Not ours")
    assert late.status_code == 409 and "has been matched to 000001, C" in words(late)
    assert payment["id"] in words(finance.page("/payments/list?q=consumer+c"))
    seen = form_on(finance.page(own), "/payments/unmatch")
    finance.submit("/payments/unmatch", **seen, reason="Wrong")
    assert owed() == [a, b, c]

    seen = form_on(finance.page("/payments/account?consumer=B"), "/payments/write-off")
    wrong = finance.submit("/payments/write-off", **seen, amount="ten", reason="Agreed")
    assert (
        wrong.status_code == 422 and 'value="ten"' in wrong.text and 'value="Agreed"' in wrong.text
    )
    settle = form_on(finance.page(f"/payments/settle?through={today}"), "/payments/settle")
    page = finance.submit("/payments/write-off", **seen, amount="10", reason="Agreed")
    for address, stale in (("write-off", seen), ("settle", settle)):
        assert finance.submit(f"/payments/{address}", **stale, reason="Again").status_code == 409
    assert owed() == [a, b - 10, c]
    finance.submit("/payments/undo", **form_on(page, "/payments/undo"), reason="No")

    assert f"All consumers {a + b + c:,} 0.00" in words(finance.page("/payments"))
    assert "Nothing of that age" in words(finance.page("/payments?age=days_1_30"))
    assert finance.page("/payments/settle?through=soon").status_code == 422
    finance.submit("/payments/settle", **settle, reason="Paid before")
    assert "Nobody owes anything" in words(finance.page("/payments"))


def test_a_statement_is_previewed_when_it_is_uploaded(empty_site):
    operations = empty_site.visitor("operations")
    for address, expected in {
        "/payments": "No bank statement has been imported",
        "/payments/list": "No payments yet",
        "/payments/reminders": "No reminder is due",
        "/payments/payment?payment=x": "no payment 'x'",
        "/payments/account?consumer=x": "no consumer 'x'",
        "/documents": "Nothing is issued yet",
        "/analysis": "no month to analyse",
        "/analysis/what-if": "no month to analyse",
    }.items():
        assert expected in words(operations.page(address)), address
    assert 'action="/data/upload"' in operations.page("/payments").text
    page = operations.upload({"bank.xml": camt([Line("2024-06-10", 5, HOSTILE)]).encode()})
    assert "camt.053 bank statement" in words(page) and "1 new payment" in words(page)
    assert " 1 5.00 0.00 " in words(page) and "No amount would change" not in words(page)
    done = operations.submit("/data/import", upload=field(page, "upload"))
    assert done.url.path == "/payments" and "They reach from" in words(done)


def test_an_amount_can_be_typed_as_the_page_shows_it(site):
    def owed():
        return [Decimal(one["balance"]) for one in site.billing.json("balances")["balances"]]

    finance, (a, b, c) = site.visitor("finance"), owed()
    site.billing.import_text(camt([Line(str(site.workspace.today()), 2500, "El")]))
    [payment] = site.billing.json("balances")["unmatched"]
    for language, to, to_a in (
        ("en", "A = 1,499.50\nC = 1,000.50", "1499.50"),
        ("da", "A = 1.500\nC = 1.000,00", "1500"),
    ):
        finance.get(f"/account?lang={language}")
        finance.submit("/payments/match", payment=payment["id"], to=to, reason="Rang")
        assert owed() == [a - Decimal(to_a), b, c - 2500 + Decimal(to_a)]
    page = finance.submit(
        "/payments/write-off", consumer="B", number="000002", amount="9.000.000,50", reason="Aftalt"
    )
    assert "af 000002 står åbent" in words(page) and owed()[1] == b
