import re
import tomllib
from dataclasses import replace
from datetime import date
from functools import cache
from html import unescape
from io import BytesIO

import pytest
from pypdf import PdfReader

from billing.assets import TEMPLATES
from billing.documents.bill.invoice import invoice_html, invoice_pdf
from billing.documents.theming.theme import Theme
from tests.documents.examples import (
    CHARGES,
    EXAMPLES,
    LINES,
    MARKUP,
    SELLER,
    STATEMENT,
    difference,
    document,
    in_danish,
    in_full,
    lump,
    with_lines,
)
from tests.documents.pdf_text import pages_of
from tests.portfolio import Portfolio, issue, readings


@cache
def pdf(name, language="en"):
    return invoice_pdf(EXAMPLES[name] if language == "en" else in_danish(EXAMPLES[name]), Theme())


def words(one):
    """Of the HTML, which is far quicker to make than the PDF."""
    body = invoice_html(one, Theme()).partition("</head>")[2]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).split())


def lacking(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def test_the_first_page_has_all_that_the_law_asks_and_how_to_pay():
    assert not lacking(
        pages_of(pdf("ordinary"))[0],
        *("Invoice 1042", "6 November 2024", "Period 1–31 October 2024"),
        "Fjordlys Energi ApS Havnegade 12 8000 Aarhus C CVR DK12345674",
        "Søndergård Mejeri A/S Mejerivej 4 7100 Vejle CVR DK99100028",
        "Energy from your PPA 31.250 MWh 52.00 1,625.00",
        "Surplus sold day-ahead -3.250 MWh ≈ 41.20 -133.90",
        "Total before VAT 9,857.74 VAT 25% of 9,857.74 2,464.44 Total, EUR 12,322.18",
        *("Pay by 20 November 2024", "IBAN DK50 0040 0440 1162 43"),
    )


def test_the_second_page_explains_the_imbalance():
    _, second = pages_of(pdf("ordinary"))
    assert not lacking(
        second,
        "covered 28.000 MWh of it, or 23%",
        "Your cost alone 412.80 EUR Your share in the pool 350.30 EUR Saving 62.50 EUR",
        "40% × 2.5000 EUR/MWh × 120.500 MWh 120.50",
        "60% × your share of 350.30, less the 151.83 above 58.35",
        *("takes off 3.20 EUR", "you pay 85.32 EUR less"),
        "Sun 27 Oct, 02:00 (UTC+01) surplus of 120.000 kWh 180.00 21.60",
    )


def test_a_danish_bill_in_kroner_with_charges_keeps_to_two_pages():
    first, second = pages_of(pdf("kroner", "da"))
    assert not lacking(
        first,
        *("Faktura F-1234", "31.200,68 DKK", "Betales senest 20. november 2024"),
        *("+71<000000000012344+12345678<", "EAN-nr. 5790000432752", "Jeres reference: PO 4471"),
        "Rykkergebyr 0 % 1 stk. 13,50 13,50",
        "Moms 25 % af 24.949,74 6.237,44 Moms 0 % af 13,50 0,00",
        "kl. 17–21 20.500 kWh 0,05 1.025,0000",
    )
    assert not lacking(second, "Den Europæiske Centralbank", "1. okt.: 7,4561", "31. okt.: 7,4591")


def test_a_carried_difference_leaves_the_total_on_the_first_page():
    first = pages_of(pdf("carried"))[0]
    assert not lacking(first, "Correction for August 2024", "Total, EUR 12,106.74")


def test_a_carried_difference_sums_the_whole_month():
    # 1,625.00 - 133.90 + 49.00 + 120.50 + 151.83 - 3.20 did not move.
    assert (
        "Unchanged lines 1,809.23 1,809.23 – Sum for August 2024 10,030.09 9,857.74 -172.35"
        in words(EXAMPLES["carried"])
    )


@pytest.mark.parametrize("fees", range(1, 7))
def test_a_subtotal_never_starts_a_page(fees):
    lines = LINES + tuple(lump(f"charge:{n}", "1.00") for n in range(fees))
    one = document(in_full(replace(STATEMENT, lines=lines)), difference("2024-08"))
    [page] = (page for page in pages_of(invoice_pdf(one, Theme())) if "Sum for August" in page)
    assert "Unchanged lines" in page


def test_a_tariff_is_dated_within_the_supply_and_a_fee_on_its_own_day():
    late = date(2024, 10, 25)
    part = replace(CHARGES[0].portions[0], first_day=late, last_day=late, hours=())
    fee = lump("charge:fee", "1.00", text="Fee", portions=(part,))
    text = words(
        with_lines(CHARGES[0], fee, first_day=date(2024, 10, 3), last_day=date(2024, 10, 10))
    )
    assert not lacking(text, "Nettarif C, 3–10 October 2024, hours 17–21", "Fee, 25 October 2024")
    assert "31 October" not in text


@pytest.mark.parametrize(
    ("name", "amount"), [("cancellation", "12,322.18"), ("cancelled_credit", "215.44")]
)
def test_a_cancellation_neither_demands_nor_promises_payment(name, amount):
    text = words(EXAMPLES[name])
    assert not lacking(text, f"Set against 1042 {amount} EUR", "A replacement follows")
    assert not re.findall(r"[Dd]ue|Pay by|20 November|IBAN|\+71|your credit|We owe", text)


def test_a_long_name_with_markup_is_printed_as_it_is_in_the_bundled_font():
    first, second = pages_of(pdf("awkward_names"))
    assert EXAMPLES["awkward_names"].buyer.name.replace(" ", "") in first.replace(" ", "")
    assert MARKUP in first
    assert "571313100000000021" in second
    fonts = PdfReader(BytesIO(pdf("ordinary"))).pages[0]["/Resources"]["/Font"].values()
    assert {"Billing-Sans" in font.get_object()["/BaseFont"] for font in fonts} == {True}


def test_nothing_of_another_consumer_is_on_a_bill_or_its_correction(billing):
    portfolio = Portfolio(last="2024-05-31")
    documents = issue(portfolio.into(billing), "2024-05")
    billing.import_text(readings("A", dict.fromkeys(portfolio.starts[-48:], 0)))
    documents += issue(billing, "2024-05")
    texts = [words(one) for one in documents if one.consumer_id == "B"]
    assert "A change elsewhere in the pool" in texts[1]
    for one in documents:
        statement = one.sections[0].statement
        private = [one.buyer.name, *statement.metering_points, f"{statement.allocation:,} EUR"]
        if one.consumer_id != "B":
            assert lacking(" ".join(texts), *private) == private


def test_a_draft_is_marked_on_every_page_and_cannot_be_paid():
    pages = pages_of(pdf("draft"))
    assert ["DONOTPAY" in page.replace(" ", "") for page in pages] == [True, True]
    assert "IBAN" not in pages[0]


def test_the_same_record_gives_the_same_bytes():
    assert invoice_pdf(EXAMPLES["ordinary"], Theme()) == pdf("ordinary")


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        (
            "provisional",
            ["Provisional:", "missing for 5 h, so 0.840 MWh", "0.100 MWh of your PPA energy"],
            ["Saving", "Reconciliation of own part"],
        ),
        (
            "correction",
            [
                "Credit note",
                "To your credit 215.44 EUR",
                "This corrects no. 1042 of 6 November 2024. Your meter readings have been updated.",
                "billed as 122.500 MWh and is now 120.500 MWh",
                "Energy bought day-ahead 7,855.16 7,688.91 -166.25",
                "Sum for October 2024 10,030.09 9,857.74 -172.35",
            ],
            ["IBAN", "Due date"],
        ),
        (
            "cancellation",
            ["cancels no. 1042 of 6 November 2024 in full. Reason: Wrong address", "-12,322.18"],
            ["explained", "We owe you"],
        ),
        ("replacement", ["replaces no. 1042", "Amount due 12,322.18 EUR"], ["Credit note"]),
        ("one_price", ["To your credit 671.09", "higher by 15.00"], ["Saving", "PPA", "Service"]),
        ("never_supplied", ["not to be supplied", "Subscription 49.00 0.00 -49.00"], ["explained"]),
    ],
)
def test_each_kind_says_what_is_true_of_it(name, said, unsaid):
    text = words(EXAMPLES[name])
    assert (lacking(text, *said), lacking(text, *unsaid)) == ([], unsaid)


def test_a_bill_of_nothing_asks_for_no_payment():
    nothing = with_lines(lump("subscription", "5.00"), lump("reconciliation", "-5.00"))
    text = words(replace(nothing, seller=replace(SELLER, fik_creditor="12345678")))
    assert lacking(text, "Nothing to pay", "IBAN", "+71") == ["IBAN", "+71"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_english_is_left_on_a_danish_bill(name):
    assert not re.findall(
        r"\b(?:the|your|of|and|October)\b", words(in_danish(EXAMPLES[name])), re.I
    )


def test_both_languages_have_the_same_phrases_and_placeholders():
    def shape(language):
        tables = tomllib.loads((TEMPLATES / f"text/{language}.toml").read_text("utf-8"))
        return {
            (table, key): sorted(re.findall(r"{\w+}", phrase))
            for table, phrases in tables.items()
            for key, phrase in phrases.items()
        }

    assert shape("da") == shape("en")
