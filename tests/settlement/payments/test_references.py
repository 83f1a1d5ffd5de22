from datetime import date

import pytest

from billing.settlement.payments.records import Claim
from billing.settlement.payments.references import References


def named(text, prefix="", reference=""):
    day = date(2025, 1, 1)
    claims = [Claim(f"{prefix}{n:06}", n, "A", "2024-12", day, day, 1) for n in range(1, 2100)]
    return [one.sequence for one in References(claims).named(reference, text)]


@pytest.mark.parametrize("prefix", ["", "FP-", "2025-"])
@pytest.mark.parametrize(
    "text",
    [
        *("000000000000125", "+71<000000000000125+12345678<", "71/000000000000125"),
        *("0000000000000125", "FI 71 00000 00000 00125", "71000000000000125", "RF6812"),
        *("000012", "12", "00000000000000000012", "El marts 000012.", "tak,000012 mvh"),
        *("Faktura nr. 12", "fakt.12", "INV#12", "faktura12", "FAKTURANR 0012", "Invoice no: 12"),
        *("Faktura-000012", "inv000012", "faktura 12 af 03.02.2025", "Faktura 12, 1.250,00 kr"),
        *("{}000012", "Faktura {}000012", "kundenr 000007 faktura 12", "Faktura 000012 marts"),
    ],
)
def test_a_number_is_found_as_people_type_it(text, prefix):
    assert named(text.format(prefix), prefix) == [12]


@pytest.mark.parametrize("text", ["fp 12", "FP000012", "fp-12", "Faktura FP 000012"])
def test_our_prefix_is_found_however_it_is_typed(text):
    assert named(text, "FP-") == [12]


@pytest.mark.parametrize(
    "text",
    [
        *("000000000000124", "Kundenr 12", "AB-000012", "R000012", "faktura 12.03.2025"),
        *("faktura 12,50", "faktura 12. marts", "Invoice 2025-02", "el 12 mdr", "9" * 5000),
        *("faktura 12 kr", "12/2025", "sofa 12", "²", ""),
        *("Kundenr. 000012", "order no 000012"),
    ],
)
def test_other_figures_name_nothing(text):
    assert named(text) == []


@pytest.mark.parametrize(
    "text", ["faktura 11, 12 og 13", "000011,000012,000013", "inv 11+12+13", "000011/000012 000013"]
)
def test_several_are_found_in_order(text):
    assert named(text) == [11, 12, 13]


def test_the_reference_wins_over_the_text():
    assert named("faktura 3", reference="000000000000125") == [12]
    assert named("faktura 3", reference="no number") == [3]
