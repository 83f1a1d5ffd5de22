"""An invoice or credit note as Peppol BIS Billing 3.0. The schema fixes the elements' order."""

from decimal import Decimal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from billing.documents.bill import captions
from billing.documents.bill.line_tables import applicable
from billing.documents.bill.payment import payable
from billing.documents.einvoice import peppol
from billing.documents.einvoice.issued_phrases import PHRASES_OF_1_0
from billing.documents.einvoice.meter_items import Item, items_of
from billing.documents.theming.phrases import load_wording
from billing.documents.theming.wording import Wording, one_line
from billing.errors import BillingError
from billing.settlement.ledger.document import Document, Section
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.parties.identifiers import iso_country
from billing.settlement.parties.party import Party, Seller
from billing.settlement.pricing.statement import MeterStatement

_UBL = "urn:oasis:names:specification:ubl:schema:xsd:"
_CUSTOMIZATION = "urn:cen.eu:en16931:2017#compliant#urn:fdc:peppol.eu:2017:poacc:billing:3.0"
_PROFILE = "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"


def ubl_xml(document: Document) -> bytes:
    """Raises BillingError, with the remedy, if the record cannot make a valid e-invoice."""
    _check(document)
    language = captions.language(document)
    as_issued = PHRASES_OF_1_0.get(language, "") if document.sections[0].version < 2 else ""
    root = _Writer(document, load_wording(language, as_issued)).root()
    indent(root)
    text = f"<?xml version='1.0' encoding='UTF-8'?>\n{tostring(root, encoding='unicode')}\n"
    return text.encode(errors="xmlcharrefreplace")


def _check(document: Document) -> None:
    if not document.number:
        raise BillingError("a draft has no e-invoice. Approve the month first.")
    if found := peppol.obstacle(document):
        raise BillingError(f"{document.number} has no e-invoice: {found.cause} {found.remedy}")


def _group(parent: Element, *names: str) -> Element:
    for name in names:
        parent = SubElement(parent, f"cac:{name}")
    return parent


def _field(parent: Element, name: str, value: object, **attributes: str) -> None:
    """Peppol forbids empty elements."""
    if text := f"{value + 0:f}" if isinstance(value, Decimal) else one_line(str(value)):
        SubElement(parent, f"cbc:{name}", attributes).text = text


class _Writer:
    def __init__(self, document: Document, t: Wording) -> None:
        self.document, self.t = document, t
        self.credit = document.kind == "credit_note"
        self.kind = "CreditNote" if self.credit else "Invoice"
        # A credit note states what is credited as positive.
        self.sign = -1 if self.credit else 1

    def root(self) -> Element:
        document = self.document
        root = Element(
            self.kind,
            {
                "xmlns": f"{_UBL}{self.kind}-2",
                "xmlns:cac": f"{_UBL}CommonAggregateComponents-2",
                "xmlns:cbc": f"{_UBL}CommonBasicComponents-2",
            },
        )
        self._header(root)
        _party(_group(root, "AccountingSupplierParty", "Party"), document.seller)
        _party(_group(root, "AccountingCustomerParty", "Party"), document.buyer)
        self._delivery(root)
        self._payment(root)
        self._totals(root)
        lines = [(section, line) for section in document.sections for line in section.lines]
        # Each VAT rate in the totals needs a line, even if that is one of nothing.
        shown = applicable(line for _, line in lines)
        rates = {line.vat_rate for line in shown}
        lines = [pair for pair in lines if pair[1] in shown or pair[1].vat_rate not in rates]
        for position, item in enumerate(items_of(lines, self.t), 1):
            self._line(_group(root, f"{self.kind}Line"), position, item)
        return root

    def _header(self, root: Element) -> None:
        document, t = self.document, self.t
        _field(root, "CustomizationID", _CUSTOMIZATION)
        _field(root, "ProfileID", _PROFILE)
        _field(root, "ID", document.number)
        _field(root, "IssueDate", document.issued_on)
        if payable(document):
            _field(root, "DueDate", document.due_on)
        _field(root, f"{self.kind}TypeCode", 381 if self.credit else 380)
        note = [f"{captions.subject(document, t)}.", *captions.notices(document, t)]
        if not document.cancels:
            note += captions.correction(document.sections[0], t)
        _field(root, "Note", " ".join(note))
        _field(root, "DocumentCurrencyCode", document.currency)
        _field(root, "BuyerReference", document.buyer.buyer_reference or document.consumer_id)
        _period(root, *document.sections)
        corrected = [one for section in document.sections for one in section.corrects]
        cited = [document.cancels] if document.cancels else [document.replaces, *corrected]
        for reference in dict.fromkeys(filter(None, cited)):
            earlier = _group(root, "BillingReference", "InvoiceDocumentReference")
            _field(earlier, "ID", reference.number)
            _field(earlier, "IssueDate", reference.issued_on)

        if meter := self._only_meter():
            _metering_point(_group(root, "AdditionalDocumentReference"), meter)

    def _only_meter(self) -> MeterStatement | None:
        """The header has room for one metering point and one place."""
        statements = (one.statement for one in self.document.sections if one.statement)
        meters = {meter.id: meter for one in statements for meter in one.meters}
        return meters.popitem()[1] if len(meters) == 1 else None

    def _delivery(self, root: Element) -> None:
        if meter := self._only_meter():
            location = _group(root, "Delivery", "DeliveryLocation")
            _field(location, "ID", meter.id)
            country = self.document.sections[0].basis.price_area[:2]
            _address(_group(location, "Address"), meter.place, country)

    def _payment(self, root: Element) -> None:
        document = self.document
        if not payable(document):
            _field(
                _group(root, "PaymentTerms"), "Note", captions.instead_of_paying(document, self.t)
            )
            return
        means, element = peppol.payment_means(document), _group(root, "PaymentMeans")
        _field(element, "PaymentMeansCode", means.code)
        _field(element, "PaymentID", means.reference)
        account = _group(element, "PayeeFinancialAccount")
        _field(account, "ID", means.account)
        if means.bank:
            _field(_group(account, "FinancialInstitutionBranch"), "ID", means.bank)

    def _totals(self, root: Element) -> None:
        totals, tax = self.document.totals, _group(root, "TaxTotal")
        self._amount(tax, "TaxAmount", totals.vat)
        for part in totals.by_rate:
            subtotal = _group(tax, "TaxSubtotal")
            self._amount(subtotal, "TaxableAmount", part.base)
            self._amount(subtotal, "TaxAmount", part.vat)
            _vat_category(_group(subtotal, "TaxCategory"), part.rate)
        sums = _group(root, "LegalMonetaryTotal")
        self._amount(sums, "LineExtensionAmount", totals.net)
        self._amount(sums, "TaxExclusiveAmount", totals.net)
        self._amount(sums, "TaxInclusiveAmount", totals.total)
        self._amount(sums, "PayableAmount", totals.total)

    def _line(self, element: Element, position: int, entry: Item) -> None:
        section, line = entry.section, entry.line
        quantity, unit, price = peppol.priced(line)
        _field(element, "ID", position)
        name = "CreditedQuantity" if self.credit else "InvoicedQuantity"
        _field(element, name, self.sign * quantity, unitCode=unit)
        self._amount(element, "LineExtensionAmount", line.amount)
        _period(element, section)
        if entry.meter:
            _metering_point(_group(element, "DocumentReference"), entry.meter)
        item = _group(element, "Item")
        _field(item, "Description", captions.heading(section, self.t))
        _field(item, "Name", captions.line_name(line, self.t))
        _field(_group(item, "SellersItemIdentification"), "ID", line.key)
        _vat_category(_group(item, "ClassifiedTaxCategory"), line.vat_rate)
        for label, value in entry.properties:
            added = _group(item, "AdditionalItemProperty")
            _field(added, "Name", label)
            _field(added, "Value", value)
        _field(_group(element, "Price"), "PriceAmount", price, currencyID=self.document.currency)

    def _amount(self, parent: Element, name: str, amount: Decimal) -> None:
        _field(parent, name, self.sign * amount, currencyID=self.document.currency)


def _party(element: Element, party: Party | Seller) -> None:
    if endpoint := peppol.endpoint(party):
        _field(element, "EndpointID", endpoint[1], schemeID=endpoint[0])
    _address(_group(element, "PostalAddress"), party, party.country)
    if party.vat_id:
        tax = _group(element, "PartyTaxScheme")
        _field(tax, "CompanyID", peppol.vat_number(party))
        _field(_group(tax, "TaxScheme"), "ID", "VAT")
    entity = _group(element, "PartyLegalEntity")
    _field(entity, "RegistrationName", party.name)
    if registered := peppol.legal_id(party):
        _field(entity, "CompanyID", registered[1], schemeID=registered[0])
    if party.email:
        contact = _group(element, "Contact")
        _field(contact, "Telephone", party.phone if isinstance(party, Seller) else "")
        _field(contact, "ElectronicMail", party.email)


def _address(element: Element, place: Party | Seller | DeliveryPlace, country: str) -> None:
    _field(element, "StreetName", place.address)
    _field(element, "CityName", place.city)
    _field(element, "PostalZone", place.postcode)
    _field(_group(element, "Country"), "IdentificationCode", iso_country(country))


def _metering_point(reference: Element, meter: MeterStatement) -> None:
    """As the object that is invoiced (type 130); AVE is UNTDID 1153's code for a metering point."""
    _field(reference, "ID", meter.id, schemeID="AVE")
    _field(reference, "DocumentTypeCode", 130)


def _period(parent: Element, *sections: Section) -> None:
    days = [day for section in sections for day in captions.period(section)]
    element = _group(parent, "InvoicePeriod")
    _field(element, "StartDate", min(days))
    _field(element, "EndDate", max(days))


def _vat_category(element: Element, rate: Decimal) -> None:
    _field(element, "ID", "S" if rate else "Z")
    _field(element, "Percent", (rate * 100).normalize())
    _field(_group(element, "TaxScheme"), "ID", "VAT")
