from dataclasses import replace
from itertools import permutations

import pytest

from billing.settlement.payments.merge_statements import merge_statements
from billing.sources.files import read_file
from tests.bank_files import IBAN, Line, camt, danske_bank, nordea
from tests.portfolio import DANISH

DAY = "2024-11-25"


def paid(amount=100, text="", ref="", *parts):
    return Line(DAY, amount, text, bank_reference=ref, parts=parts)


def s053(*lines):
    return camt(lines)


def n054(*lines):
    return camt(lines, message="054", version=8)


A, B, THIRTY, SEVENTY = paid(100, "a", "R1"), paid(100, "b", "R2"), paid(30, "x"), paid(70, "y")
BATCH = paid(100, "", "R1", THIRTY, SEVENTY)
CASES = {
    "in all kinds": ([s053(A), n054(A), danske_bank([paid(100, "FI")]), nordea([A])], [100]),
    "equal twins": ([s053(A, A), n054(A), n054(A), danske_bank([A, A])], [100, 100]),
    "twins without references": ([s053(paid(), paid()), s053(paid())], [100, 100]),
    "twins notified apart": ([n054(A), n054(paid(100, "a", "R2"))], [100, 100]),
    "one reference for two": ([n054(A), n054(paid(100, "b", "R1"))], [100, 100]),
    "two and then the statement": ([n054(A), n054(B), s053(paid(), paid())], [100, 100]),
    "another reference in the 053": ([n054(A), s053(paid(100, "a", "X"))], [100]),
    "nothing alike": ([n054(A), s053(B)], [100, 100]),
    "the bank's words added": ([n054(paid(100, "Fakt. 1")), s053(paid(100, "FI fakt 1"))], [100]),
    "a longer number": ([n054(paid(100, "Fakt 1")), s053(paid(100, "Fakt 12"))], [100, 100]),
    "a name cut short": (
        [n054(replace(paid(), name="Hotel Nord ApS")), s053(replace(paid(), name="HOTEL NO"))],
        [100],
    ),
    "an export's total": ([danske_bank([paid()]), s053(THIRTY, SEVENTY)], [30, 70]),
    "an export's entries": (
        [s053(paid()), danske_bank([THIRTY, SEVENTY]), n054(THIRTY, SEVENTY)],
        [30, 70],
    ),
    "a text edited in the bank": ([danske_bank([A]), danske_bank([B])], [100]),
    "a batch whole, then in parts": ([s053(A), s053(BATCH)], [30, 70]),
    "a total, and its batch": ([s053(paid()), n054(BATCH), danske_bank([paid()])], [30, 70]),
    "a total, and its entries": ([s053(paid()), n054(THIRTY), n054(SEVENTY)], [30, 70]),
    "a batch, and its entries": ([s053(BATCH), danske_bank([THIRTY, SEVENTY])], [30, 70]),
    "a part, and its like": ([s053(paid(), paid(30, "z")), n054(BATCH)], [30, 30, 70]),
    "a sum by chance": ([s053(A, THIRTY, SEVENTY), n054(THIRTY, SEVENTY)], [30, 70, 100]),
}


@pytest.fixture
def statement(tmp_path):
    def read(text):
        (path := tmp_path / "file").write_text(text, encoding="utf-8")
        return replace(read_file(path, zone=DANISH).statements[0], account=IBAN)

    return read


@pytest.mark.parametrize("case", CASES)
def test_each_payment_counts_once_in_any_order(statement, case):
    files, amounts = CASES[case]
    results = set()
    for order in permutations(map(statement, files)):
        payments = merge_statements(enumerate(order))
        assert sorted(one.amount for one in payments) == amounts
        assert len({one.id for one in payments}) == len(amounts)
        results.add(tuple(sorted((one.amount, one.words) for one in payments)))
    assert len(results) == 1


def test_a_payment_keeps_its_id_and_gains_the_words_of_a_later_file(statement):
    first = (1, statement(danske_bank([paid(100, "Overførsel")])))
    [before] = merge_statements([first])
    [after] = merge_statements([first, (2, statement(n054(paid(100, "Faktura 12"))))])
    assert after.id == before.id and "Faktura 12" in after.words
