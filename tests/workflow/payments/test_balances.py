import random
from dataclasses import replace
from datetime import date
from decimal import Decimal as D

import pytest
from sqlalchemy import text

from billing.workflow.invoices.reissue_document import reissue_document
from billing.workflow.payments.current_accounts import account_of, current_accounts
from tests.bank_files import Line, camt, danske_bank, nordea
from tests.documents.pdf_text import pages_of
from tests.portfolio import as_csv, readings

DAY, LATER, WHY = "2024-06-10", "2024-06-20", ("--reason", "They rang")


def credit_a(books):
    """A used a fifth less in May. Returns the corrections."""
    may = {at: round(kwh * 0.8, 3) for at, kwh in books.portfolio.kwh["A"].items()}
    books.import_text(readings("A", dict(list(may.items())[-120:-72])))
    return books.bill("2024-05", "2024-07-05")


def reissue(books, number="000002"):
    books.import_text(as_csv([books.portfolio.contracts[1] | {"address": "Nyvej 2"}]))
    with books.on("2024-07-06") as workspace:
        return reissue_document(workspace, number=number)


def test_paid_part_paid_and_overdue(books):
    a, b, c = books.totals
    # The first has a FIK id and no payer's name.
    said = books.bank(Line(DAY, a, reference="000000000000018"), Line(LATER, 100, "Faktura 2"))
    assert "2 new payments" in said.err
    assert books.owed() == {"A": 0, "B": b - 100, "C": c}
    assert books.states() == ["paid", "part_paid", "overdue"]
    assert books.owed("--on", DAY) == {"A": 0, "B": b, "C": c}
    for day, age in [("06-17", "not_due"), ("07-17", "days_1_30"), ("07-18", "days_31_60")]:
        found = books.json("balances", "--on", f"2024-{day}")["balances"][2]
        assert found["by_age"][age] == str(c) and found["open"][0]["due_on"] == "2024-06-17"


def test_one_payment_for_several_and_an_overpayment_with_its_refund(books):
    a, b, c = books.totals
    june = books.bill("2024-06", "2024-07-03")[0].totals.total
    day, later = "2024-07-10", "2024-07-20"
    books.bank(Line(day, a + june + 50, "faktura 1 og 4"), Line(day, b + c, "000002, 000003"))
    assert books.states() == ["paid"] * 3 and books.owed()["A"] == -50
    books.bank(Line(later, -50, "Retur faktura 4"), Line(later, -70, "Faktura 5"))
    assert books.owed()["A"] == 0
    assert [one["amount"] for one in books.unmatched()] == ["-70.00"]  # a supplier's number


def test_a_payment_is_not_for_an_invoice_that_was_issued_after_it(books):
    a, b, c = books.totals
    books.bank(
        Line("2024-06-02", 7, "Faktura 1"),
        Line("2024-06-03", 11, "Faktura 1"),
        Line(DAY, 13, "Faktura 4"),
        Line(DAY, 17, "Faktura 2", reference="000006"),
        Line(DAY, 19, "Faktura 3 og 5"),
    )
    owed = {"A": a - 11, "B": b - 17, "C": c - 19}
    assert books.owed() == owed
    june = {one.consumer_id: one.totals.total for one in books.bill("2024-06", "2024-07-03")}
    assert books.owed() == {key: owed[key] + june[key] for key in owed}
    assert [one["amount"] for one in books.unmatched()] == ["7.00", "13.00"]
    # With the very amount as well, the number is no chance.
    books.bank(Line(LATER, june["B"], "Faktura 5"))
    assert books.states("2024-06")[1] == "paid"


def test_kept_accounts_follow_every_change_and_no_other(books):
    a, b, _ = books.totals
    with books.open() as workspace:

        def balance(key):
            return account_of(workspace, consumer_id=key).balance

        assert (balance("A"), balance("nobody")) == (a, 0)
        kept = current_accounts(workspace)
        books.import_text(readings("A", {next(iter(books.portfolio.kwh["A"])): 1}))
        assert current_accounts(workspace) is kept
        books.bank(Line(DAY, 10, "000001"))
        assert balance("A") == a - 10
        books("write-off", "000001", "--amount", 5, *WHY)
        assert balance("A") == a - 15
        books.undo()
        assert balance("A") == a - 10
        assert balance("B") == b
        june = books.bill("2024-06", "2024-07-03")[1].totals.total
        assert balance("B") == b + june
        states = current_accounts(workspace).by_state(date(2024, 7, 4))
        assert states == {"part_paid": [1], "overdue": [2, 3], "open": [4, 5, 6]}


def test_a_reversal_opens_the_invoice_again(books):
    a, b, c = books.totals
    books.bank(Line(DAY, a, "000001"), Line(DAY, b, "000002", bank_reference="R"))
    books.bank(
        Line(LATER, -a, "000001", reversal=True), Line(LATER, -b, bank_reference="R", reversal=True)
    )
    assert books.owed() == {"A": a, "B": b, "C": c} and books.states() == ["overdue"] * 3


def test_an_amount_or_a_name_only_suggests_and_a_person_decides(books):
    a, b, c = books.totals
    books.bank(Line(DAY, b, "El"), Line(LATER, 30, name="CONSUMER C APS"))
    by_amount, by_name = books.unmatched()
    assert by_amount["suggestions"] == [{"consumer_id": "B", "number": "000002", "why": ["amount"]}]
    assert by_name["suggestions"] == [{"consumer_id": "C", "number": "", "why": ["name"]}]
    assert books.owed() == {"A": a, "B": b, "C": c}

    books("match", by_amount["id"], "000002", *WHY)
    for targets, words in [
        (("000001", "000003"), "give each its part"),
        (("000001=10", "C"), "give each its part"),
        (("A=10", "C=10"), "sum to 20.00"),
        (("A=NaN", "C=10"), "not an amount"),
        (("000009",), "no document or consumer"),
    ]:
        assert words in books("match", by_name["id"], *targets, *WHY, status=1).err
    assert "needs a reason" in books("match", by_name["id"], "C", "--reason", " ", status=1).err
    books("match", by_name["id"], "000001=10", "C=20", *WHY)
    books.import_text(danske_bank([Line(DAY, b, "Overførsel")]))
    assert books.owed() == {"A": a - 10, "B": 0, "C": c - 20} and not books.unmatched()

    books("unmatch", by_amount["id"], "--reason", "Not theirs")
    last = books.json("imports")["imports"][0]
    assert books.owed()["B"] == b and last["reason"] == "Not theirs" and last["by"]
    books.undo()
    assert books.owed()["B"] == 0


def test_what_is_set_aside_leaves_the_list(books):
    books.bank(
        Line(DAY, -900, "Rent"), Line(DAY, -5, "Retur", name="x", reversal=True), Line(DAY, 3)
    )
    books("set-aside", "--debits", *WHY)
    assert {one["amount"] for one in books.unmatched()} == {"-5.00", "3.00"}
    books("set-aside", *(one["id"] for one in books.unmatched()), *WHY)
    assert [one["state"] for one in books.json("payments")["payments"]] == ["set_aside"] * 3


def test_a_credit_note_and_a_reissue_are_set_off(books):
    a, b, _ = books.totals
    credit = credit_a(books)[0]
    assert credit.consumer_id == "A" and credit.totals.total < 0
    [left] = books.json("balances")["balances"][0]["open"]
    assert (left["number"], D(left["open"])) == ("000001", a + credit.totals.total)

    _, replacement = reissue(books)
    books.bank(Line(DAY, a, "000001"), Line(DAY, b, "000002"))
    states = {x["number"]: x["payment"] for x in books.json("show", "2024-05")["documents"]}
    assert [states[x] for x in ("000002", replacement.number, credit.number)] == [
        *("cancelled", "paid", "credit")
    ]
    books.bank(Line(LATER, credit.totals.total, f"Kreditnota {credit.sequence}"))
    assert books.owed()["A"] == 0


def test_a_repeat_adds_nothing_and_outlasts_the_undoing_of_the_first(books):
    line, a = Line(DAY, 100, "000001"), books.totals[0]
    (path := books.folder / "n.xml").write_text(camt([line], message="054"))
    assert books.json("import", "--dry-run", path)["files"][0]["payments"] == 1
    assert books.owed()["A"] == a
    books("import", path)
    assert "nothing new" in books("import", path).err
    assert "nothing new" in books.bank(line).err
    books.undo(back=1)
    assert books.owed()["A"] == a - 100
    books.undo()
    assert books.owed()["A"] == a
    assert "1 new payment" in books("import", path).err


def test_other_accounts_and_currencies_are_named_and_a_refused_file_leaves_nothing(books):
    line, imports = Line(DAY, 100, "000001"), books.json("imports")
    books.import_text(camt([line], off_by=1), status=1)
    books.import_text(camt([line])[:-30], status=1)
    assert books.json("imports") == imports
    assert (
        "1 entry of account DK5000400440116243"
        in books.bank(line, account="DK5000400440116243").err
    )
    said = books.bank(line, replace(line, currency="DKK", amount=7), account="999912345").err
    assert "in DKK, 7.00 in" in said and books.owed()["A"] == books.totals[0] - 100


def test_the_journal_books_each_change_once_and_never_alters_a_batch(books):
    a, b, c = books.totals
    assert books.booked()["5600"] == a + b + c
    books.bank(Line(DAY, 100, "000001"), Line(DAY, 100, "000001"), Line(DAY, 7, "Unknown"))
    assert books.booked()["5820"] == 200
    second = (books.folder / "out/journal/batch-0002.csv").read_bytes()
    books.import_text(nordea([Line(DAY, 100, "fakt 1")] * 2))
    books.undo(back=1)
    assert books.json("journal")["batch"] is None

    books.undo(back=0)
    books("write-off", "000003", *WHY)
    assert "Only" in books("write-off", "000002", "--amount", b + 1, *WHY, status=1).err
    booked = books.booked()
    assert (booked["5820"], booked["2800"], booked["5600"]) == (0, c, a + b)
    assert books.states()[2] == "written_off"

    books.bank(Line(LATER, 40, "000003"))
    june = sum(one.totals.total for one in books.bill("2024-06", "2024-07-03"))
    booked = books.booked()
    assert (booked["5820"], booked["2800"], booked["5600"]) == (40, c - 40, a + b + june)
    assert sum(books.owed().values()) == a + b + june and books.problems() == ()
    assert (books.folder / "out/journal/batch-0002.csv").read_bytes() == second


def test_verify_finds_a_payment_that_the_journal_lacks(books):
    books.bank(Line(DAY, 100, "000001"))
    books("journal")
    with books.open() as workspace, workspace.database.write() as session:
        session.exec(text("DROP TRIGGER journal_batch_no_update"))
        cut = "substr(content, 1, instr(content, CAST('2024-06-10,P' AS BLOB)) - 1)"
        session.exec(text(f"UPDATE journal_batch SET content = {cut}"))
    [problem] = books.problems()
    assert f"balances sum to {sum(books.totals) - 100:,}" in problem


@pytest.mark.parametrize("start", ["000001", "000004"])
def test_old_invoices_are_marked_as_settled(books, start):
    june = sum(one.totals.total for one in books.bill("2024-06", "2024-07-03"))
    books("journal", "--start", start)
    books("mark-settled", "2024-06-30", *WHY)
    reissue(books)
    assert sum(books.owed().values()) == june == books.booked()["5600"]
    assert books.states()[0] == "settled" and books.problems() == ()
    assert "is open" in books("mark-settled", "2024-06-30", *WHY, status=1).err


def test_a_statement_or_a_decision_leaves_the_draft_as_it_was(books):
    books("run", "2024-06")
    before = books.json("show", "2024-06")
    books.bank(Line(DAY, 100, "000001"), Line(DAY, 1, status="PDNG"))
    books("write-off", "000003", *WHY)
    assert books.json("show", "2024-06") == before


def test_the_statement_of_account_is_in_the_consumers_language(books):
    books.bank(Line(DAY, 100, "000002"))
    books("statement", "B", "--on", LATER)
    [page] = pages_of((books.folder / f"out/statements/{LATER}-B.pdf").read_bytes())
    left = f"{books.totals[1] - 100:,}".translate(str.maketrans(",.", ".,"))
    assert all(words in page for words in ("Kontoudtog", "Indbetaling", "-100,00", left))
    assert "no consumer" in books("statement", "Z", status=1).err


@pytest.mark.slow
def test_any_order_ends_at_the_same_balances(new_books):
    chance, lines, paid = random.Random(17), [], dict.fromkeys("ABC", 0)
    for n in range(24):
        number, amount = chance.randint(1, 6), chance.choice([100, 100, 250, 4000])
        words = chance.choice([f"{number:06}", f"Faktura {number}", f"inv. {number}, power"])
        day = f"2024-07-{10 + n // 6}"
        lines.append(Line(day, amount, words, bank_reference=chance.choice(["", "R", f"R{n}"])))
        paid["ABC"[(number - 1) % 3]] += amount
    files = [camt(lines[:12]), camt(lines[6:]), danske_bank(lines[:18]), nordea(lines[12:])]
    files += [camt(chance.sample(lines, 7), message="054") for _ in range(2)]
    wrong = camt([Line("2024-07-20", 999, "000001")])

    def take_back(books):
        books.import_text(wrong)
        books("journal")
        books.undo()

    ends = []
    for _ in range(3):
        books = new_books()
        ledger = [lambda b: b.bill("2024-06", "2024-07-03"), credit_a, reissue]
        steps = [*files, *chance.sample(files, 2), take_back, lambda b: b("journal"), *[None] * 3]
        chance.shuffle(steps)
        for step in steps:
            step = step or ledger.pop(0)
            books.import_text(step) if isinstance(step, str) else step(books)
        expected = {key: -amount for key, amount in paid.items()}
        for month in ("2024-05", "2024-06"):
            for one in books.json("show", month)["documents"]:
                expected[one["consumer_id"]] += D(one["total"])
        assert books.owed() == expected and not books.unmatched()
        assert books.booked()["5600"] == sum(expected.values()) and books.problems() == ()
        found = books.json("balances")["balances"]
        ends.append([[x["open"] for x in one["open"] if x["number"][0] != "P"] for one in found])
    assert ends[0] == ends[1] == ends[2]


def test_our_own_bill_is_not_taken_for_the_invoice_of_the_same_number(books):
    a, b, c = books.totals
    books.bank(Line(DAY, a, "000001"), Line(DAY, c, "000003"))
    bills = Line(LATER, -70, "Faktura 1"), Line(LATER, -80, "Faktura 2")
    books.bank(*bills, Line(LATER, 80, "Faktura 2", reversal=True), Line(LATER, -c, "Retur 000003"))
    assert books.owed() == {"A": 0, "B": b, "C": c} and len(books.unmatched()) == 3


def test_a_credit_is_refunded_under_its_invoices_number_and_comes_back(books):
    credit = credit_a(books)[0].totals.total
    books.bank(Line(DAY, books.totals[0], "000001"), Line(LATER, credit, "Retur faktura 1"))
    assert books.owed()["A"] == 0
    books.bank(Line("2024-06-21", -credit, "Konto lukket, faktura 1", reversal=True))
    assert books.owed()["A"] == credit


def test_a_reversal_follows_a_payment_that_was_matched_by_hand(books):
    books.bank(Line(DAY, 100, "000001"))
    books("match", books.json("payments")["payments"][0]["id"], "000002", *WHY)
    books.bank(Line(LATER, -100, "000001", reversal=True))
    assert list(books.owed().values()) == books.totals


def test_what_is_issued_later_on_the_day_that_was_marked_is_not_settled(books):
    books("mark-settled", "2024-07-03", *WHY)
    june = sum(one.totals.total for one in books.bill("2024-06", "2024-07-03"))
    assert sum(books.owed().values()) == june > 0
