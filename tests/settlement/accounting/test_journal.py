from dataclasses import replace
from decimal import Decimal as D

import pytest

from billing.settlement.accounting.books import read_books
from billing.settlement.accounting.journal import PURPOSES, ChartOfAccounts, postings
from billing.settlement.timeseries.calendar import Month
from tests.documents.examples import EXAMPLES, STATEMENT

ACCOUNTS = ChartOfAccounts({key: key for key in PURPOSES}, {D("0.25"): "U25", D(0): "U0"})


def booked(name):
    return [
        (one.account, str(one.debit), str(one.credit), one.vat_code)
        for one in postings(EXAMPLES[name], ACCOUNTS)
    ]


def books_of(*documents, accounts=ACCOUNTS):
    issued = {"C007": STATEMENT}
    return read_books(
        Month(2024, 10), documents, accounts=accounts, waiting={}, issued=issued, draft=None
    )


def test_an_invoice_is_booked_by_account_and_vat_rate():
    assert booked("kroner") == [
        ("receivables", "31200.68", "0.00", ""),
        ("ppa", "0.00", "1625.00", "U25"),
        ("day_ahead", "0.00", "7555.01", "U25"),
        ("fees", "0.00", "350.25", "U25"),
        ("imbalance", "0.00", "327.48", "U25"),
        ("pass_through", "0.00", "15092.00", "U25"),
        ("pass_through", "0.00", "13.50", "U0"),
        ("output_vat", "0.00", "6237.44", "U25"),
    ]


def test_a_cancellation_is_its_invoice_with_the_sides_changed():
    mirrored = [
        (account, credit, debit, code) for account, debit, credit, code in booked("ordinary")
    ]
    assert booked("cancellation") == mirrored


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_kind_of_document_balances(name):
    journal = list(postings(EXAMPLES[name], ACCOUNTS))
    assert sum(one.debit for one in journal) == sum(one.credit for one in journal) > 0
    assert all(min(one.debit, one.credit) == 0 for one in journal)


def test_a_carried_difference_is_booked_apart_under_its_own_month():
    books = books_of(EXAMPLES["carried"])
    august = [(one.account, str(one.debit)) for one in books.journal if "2024-08" in one.text]
    assert august == [("day_ahead", "166.25"), ("fees", "5.00"), ("imbalance", "1.10")]
    assert (books.billed, books.carried_in, books.out_of_step) == (D("9857.74"), D("-172.35"), ())


def test_a_document_that_does_not_add_up_does_not_balance():
    right = EXAMPLES["ordinary"]
    wrong = replace(right, totals=replace(right.totals, total=right.totals.total + D("0.01")))
    assert (books_of(right).unbalanced, books_of(wrong).unbalanced) == ([], ["1042"])


def test_a_missing_or_doubled_document_is_out_of_step():
    assert books_of().out_of_step == ("C007",)
    assert books_of(EXAMPLES["ordinary"], EXAMPLES["replacement"]).out_of_step == ("C007",)
    three = (EXAMPLES[name] for name in ("ordinary", "cancellation", "replacement"))
    assert books_of(*three).out_of_step == ()


def test_a_rate_without_a_code_is_named():
    accounts = replace(ACCOUNTS, vat_codes={D("0.250"): "U25"})
    assert books_of(EXAMPLES["kroner"], accounts=accounts).uncoded_rates == (0,)
