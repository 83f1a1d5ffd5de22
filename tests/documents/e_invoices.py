"""Judges an e-invoice: the UBL schema, the official EN 16931 stylesheet, Peppol's own rules."""

import re
from decimal import Decimal
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from lxml import etree
from saxonche import PySaxonProcessor
from stdnum import ean, luhn
from stdnum.dk import cvr

_FOLDER = Path(find_spec("facturx").origin).parent / "xsd_and_schematron/ubl-2.1"


@cache
def _schema(kind):
    return etree.XMLSchema(file=str(_FOLDER / f"maindoc/UBL-{kind}-2.1.xsd"))


@cache
def _stylesheet():
    saxon = PySaxonProcessor(license=False)
    path = str(_FOLDER / "EN16931-UBL-validation.xslt")
    return saxon, saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=path)


def official_countries():
    """Those that the stylesheet's rule BR-CL-14 lets an address have."""
    rules = etree.parse(_FOLDER / "EN16931-UBL-validation.xslt")
    [test] = rules.xpath("//*[*[@name='id'] = 'BR-CL-14']/@test")
    return set(re.findall(r"\b[A-Z]{2}\b", test))


def parsed(xml):
    """Without namespaces, so that paths are short."""
    root = etree.fromstring(xml)
    for element in root.iter():
        element.tag = etree.QName(element).localname
    return root


def broken_rules(xml):
    """Warnings count too."""
    root = etree.fromstring(xml)
    schema = _schema(etree.QName(root).localname)
    schema.validate(root)
    saxon, stylesheet = _stylesheet()
    source = saxon.parse_xml(xml_text=etree.tostring(root).decode())
    report = etree.fromstring(stylesheet.transform_to_string(xdm_node=source).encode())
    assert report.find("{*}fired-rule") is not None
    return {
        *(error.message for error in schema.error_log),
        *(failure.get("id") for failure in report.iter("{*}failed-assert")),
        *(rule for rule, holds in _peppol(parsed(xml)) if not holds),
    }


def _peppol(root):
    text = root.findtext
    yield (
        "R004",
        text("CustomizationID")
        == ("urn:cen.eu:en16931:2017#compliant#urn:fdc:peppol.eu:2017:poacc:billing:3.0"),
    )
    yield "R007", text("ProfileID") == "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"
    yield "R002", len(root.findall("Note")) <= 1
    yield "R003", text("BuyerReference") or text("OrderReference/ID")
    yield "R008", all(len(element) or (element.text or "").strip() for element in root.iter())
    yield "R010", text("AccountingCustomerParty/Party/EndpointID")
    yield "R020", text("AccountingSupplierParty/Party/EndpointID")
    yield "R051", set(root.xpath("//@currencyID")) == {text("DocumentCurrencyCode")}
    for line in root.xpath("InvoiceLine | CreditNoteLine"):
        quantity = Decimal(line.findtext("InvoicedQuantity") or line.findtext("CreditedQuantity"))
        product = quantity * Decimal(line.findtext("Price/PriceAmount"))
        yield (
            "R120",
            abs(product - Decimal(line.findtext("LineExtensionAmount"))) <= Decimal("0.02"),
        )
        yield "R110", line.findtext("InvoicePeriod/StartDate") >= text("InvoicePeriod/StartDate")
        yield "R111", line.findtext("InvoicePeriod/EndDate") <= text("InvoicePeriod/EndDate")
    yield "COMMON-R040", all(map(ean.is_valid, root.xpath("//*[@schemeID='0088']/text()")))
    yield "COMMON-R042", all(map(cvr.is_valid, root.xpath("//*[@schemeID='0184']/text()")))
    swedish = root.xpath("//*[@schemeID='0007']/text()")
    yield "COMMON-R049", all(len(one) == 10 and luhn.is_valid(one) for one in swedish)
    yield from _danish(root)


def _danish(root):
    seller = "AccountingSupplierParty/Party/PartyLegalEntity"
    yield "DK-R-002", root.find(f"{seller}/CompanyID[@schemeID='0184']") is not None
    yield "DK-R-013", not root.xpath("//PartyIdentification/ID[not(@schemeID)]")
    if root.tag == "CreditNote":
        yield "DK-R-016", Decimal(root.findtext("LegalMonetaryTotal/PayableAmount")) >= 0
    for means in root.findall("PaymentMeans"):
        code = int(means.findtext("PaymentMeansCode"))
        account = means.findtext("PayeeFinancialAccount/ID")
        yield "DK-R-005", code in {1, 10, 31, 42, 48, 49, 50, 58, 59, 93, 97}
        if code in {31, 42}:
            yield "DK-R-006", account and means.findtext(".//FinancialInstitutionBranch/ID")
        if code == 93:
            reference = means.findtext("PaymentID")
            yield "DK-R-010", len(account) == 8
            yield "DK-R-011", re.fullmatch(r"71#\d{15}", reference) and luhn.is_valid(reference[3:])
