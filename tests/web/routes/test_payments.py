from datetime import UTC, datetime, timedelta

from billing.workflow.admin.demo import bill_sample, copy_sample
from tests.bank_files import Line, camt
from tests.command_line import Billing
from tests.web.visiting import Site, field, words

HOSTILE = "=1+1 <script>alert(1)</script> \x9b31m"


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
        page = finance.page("/payments")
        assert "<script>alert" not in page.text and "&lt;script&gt;alert" in page.text
        assert "By amount and name" in words(page) and "could be theirs" in words(page)
        assert "/payments/match" not in site.visitor("viewer").page("/payments").text

        finance.submit("/payments/match", payment=hostile["id"], to="office", reason="Theirs")
        page = finance.submit("/payments/match", payment=office["id"], reason="Not ours")
        assert "Unmatched payments" not in words(page)
        assert "have changed" in words(finance.submit("/payments/remind", digest="old"))
        page = finance.submit("/payments/remind", consumer="bakery", digest=field(page, "digest"))
        assert "1 reminder written" in words(page) and "Earlier reminders" in words(page)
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
        assert "Unmatched payments" in words(finance.submit("/payments/undo", **aside))
    assert billing.json("imports")["imports"][0]["by"] == "finance"
    assert "=1+1" not in (billing.folder / "out/journal/batch-0002.csv").read_text()
    billing("verify")


def test_a_statement_is_previewed_when_it_is_uploaded(empty_site):
    content = camt([Line("2024-06-10", 5, HOSTILE)]).encode()
    page = empty_site.visitor("operations").upload({"bank.xml": content})
    assert "camt.053 bank statement" in words(page) and "1 new payment" in words(page)
