from dataclasses import replace
from decimal import Decimal as D
from itertools import product
from string import ascii_uppercase

import pytest

from billing.documents.einvoice.ubl import ubl_xml
from billing.errors import BillingError
from billing.settlement.parties.identifiers import is_country
from tests.documents.e_invoices import broken_rules, official_countries, parsed
from tests.documents.examples import (
    BUYER,
    EXAMPLES,
    MARKUP,
    SELLER,
    document,
    in_danish,
    line,
    lump,
    with_lines,
)
from tests.portfolio import Portfolio, as_csv, contract, issue, readings, set_up

ABROAD = replace(SELLER, iban="DE89370400440532013000")
ISSUED = {name: one for name, one in EXAMPLES.items() if one.number} | {
    "danish": in_danish(EXAMPLES["kroner"]),
    "kroner_to_an_account": document(currency="DKK"),
    "kroner_abroad": document(currency="DKK", seller=ABROAD),
    "zero": with_lines(lump("subscription", "5.00"), lump("reconciliation", "-5.00")),
    "idle": with_lines(line("day_ahead_bought", 0, "MWh", 0, "0.00", averaged=True)),
    "coarse_average": with_lines(line("charge:x", 9000000, "kWh", "0.0149", "134500.01")),
    "free_at_its_own_rate": with_lines(
        lump("ppa", "5.00"), line("charge:x", 9, "kWh", 0, "0.00", 0)
    ),
}


@pytest.mark.parametrize("name", ISSUED)
def test_every_kind_of_document_is_valid_and_has_the_total_of_its_pdf(name):
    xml, total = ubl_xml(ISSUED[name]), ISSUED[name].totals.total
    assert broken_rules(xml) == set()
    root = parsed(xml)
    assert root.tag == ("CreditNote" if total < 0 else "Invoice")
    assert D(root.findtext("LegalMonetaryTotal/PayableAmount")) == abs(total)


def test_a_settled_month_and_its_corrections_are_valid(billing):
    portfolio = Portfolio(last="2024-05-31")
    documents = issue(portfolio.into(billing), "2024-05")
    billing.import_text(readings("A", dict.fromkeys(portfolio.starts[-48:], 0)))
    documents += issue(billing, "2024-05")
    assert {one.kind for one in documents} == {"invoice", "credit_note"}
    assert [broken_rules(ubl_xml(one)) for one in documents] == [set()] * 6


@pytest.mark.parametrize(
    ("right", "wrong", "rule"),
    [
        ("12322.18</cbc:PayableAmount", "12322.19</cbc:PayableAmount", "BR-CO-16"),
        (">52</cbc:PriceAmount", ">-52</cbc:PriceAmount", "BR-27"),
        (">52</cbc:PriceAmount", ">52.001</cbc:PriceAmount", "R120"),
        (">58</cbc:PaymentMeansCode", ">30</cbc:PaymentMeansCode", "DK-R-005"),
        ("<cbc:BuyerReference>C007</cbc:BuyerReference>", "", "R003"),
        ("cbc:DueDate", "cbc:Deadline", "This element is not expected"),
    ],
)
def test_a_deliberate_fault_is_found(right, wrong, rule):
    xml = ubl_xml(EXAMPLES["ordinary"]).replace(right.encode(), wrong.encode())
    assert rule in " ".join(broken_rules(xml))


def test_a_correction_cites_its_original_and_a_public_buyer_is_addressed_by_ean():
    cited = parsed(ubl_xml(EXAMPLES["correction"])).find("BillingReference/*")
    assert [part.text for part in cited] == ["1042", "2024-11-06"]
    root = parsed(ubl_xml(EXAMPLES["kroner"]))
    assert (
        root.findtext("AccountingCustomerParty/*/EndpointID[@schemeID='0088']") == "5790000432752"
    )
    assert root.findtext("BuyerReference") == "PO 4471"
    assert root.findtext("PaymentMeans/PaymentID") == "71#000000000012344"


@pytest.mark.parametrize("name", ["cancellation", "cancelled_credit"])
def test_a_cancellation_has_no_due_date_or_account(name):
    root = parsed(ubl_xml(EXAMPLES[name]))
    assert root.xpath("DueDate | PaymentMeans") == []
    assert "set against the cancelled document" in root.findtext("PaymentTerms/Note")
    assert "A replacement follows" in root.findtext("PaymentTerms/Note")


def test_a_name_stays_text():
    xml = ubl_xml(document(buyer=replace(BUYER, name=f"{MARKUP}\x00]]>&amp;")))
    name = parsed(xml).findtext("AccountingCustomerParty//RegistrationName")
    assert name == f"{MARKUP} ]]>&amp;"


@pytest.mark.parametrize(
    ("one", "words"),
    [
        (EXAMPLES["draft"], "Approve the month first"),
        (document(buyer=replace(BUYER, vat_id="")), "C007 has neither a gln nor a vat_id"),
        (with_lines(), "it has no lines"),
    ],
)
def test_what_cannot_be_an_e_invoice_says_why(one, words):
    with pytest.raises(BillingError, match=words):
        ubl_xml(one)


@pytest.mark.parametrize(
    ("country", "vat_id", "expected"),
    [
        ("UK", "GB980780684", ("GB", "9932", "GB980780684")),
        ("UK", "UK980780684", ("GB", "9932", "GB980780684")),
        ("EL", "EL094259216", ("GR", "9933", "EL094259216")),
        ("SE", "SE123456789701", ("SE", "0007", "1234567897")),
    ],
)
def test_a_buyer_abroad_has_an_iso_country_and_a_peppol_address(country, vat_id, expected):
    xml = ubl_xml(document(buyer=replace(BUYER, country=country, vat_id=vat_id)))
    buyer = parsed(xml).find("AccountingCustomerParty/Party")
    address = buyer.find("EndpointID")
    assert broken_rules(xml) == set()
    assert (buyer.findtext(".//Country/*"), address.get("schemeID"), address.text) == expected


def test_a_swedish_buyer_with_a_gln_is_named_by_that_alone():
    buyer = replace(BUYER, country="SE", vat_id="SE123456789701", gln="5790000432752")
    root = parsed(ubl_xml(document(buyer=buyer)))
    assert root.xpath("AccountingCustomerParty//@schemeID") == ["0088"]


def test_consumers_abroad_get_valid_e_invoices_from_what_their_file_says(billing):
    portfolio = Portfolio("2024-05-31", "2024-05-31")
    portfolio.contracts[0] |= {"country": "uk", "vat_id": "GB980780684"}
    portfolio.contracts[1] |= {"country": "SE", "vat_id": "123456-7897"}
    british, swedish, _ = issue(portfolio.into(billing), "2024-05")
    assert british.buyer.country == "UK"  # as earlier releases stored it, so no digest changes
    assert swedish.buyer.vat_id == "SE123456789701"
    assert broken_rules(ubl_xml(british)) == broken_rules(ubl_xml(swedish)) == set()


def test_the_countries_are_those_of_the_official_rules():
    codes = map("".join, product(ascii_uppercase, repeat=2))
    assert set(filter(is_country, codes)) == official_countries() | {"UK", "EL"}


@pytest.mark.parametrize(
    ("details", "status", "words"),
    [
        ({"country": "SW"}, 0, "is no country's code"),
        ({"country": "SE", "vat_id": "123456-7890"}, 1, "Swedish organisation number"),
    ],
)
def test_import_tells_of_what_would_spoil_an_e_invoice(billing, details, status, words):
    rows = as_csv([contract("A", "2024-05-01", **details)])
    assert words in " ".join(set_up(billing).import_text(rows, status=status).err.split())
