"""How Peppol and its Danish rules name a party, a payment and a price."""

from dataclasses import dataclass
from decimal import Decimal

from billing.documents.bill.payment import fik_payment_id
from billing.settlement.ledger.document import Document
from billing.settlement.money import money, rounded
from billing.settlement.parties.party import Party, Seller
from billing.settlement.pricing.statement import Line

GLN, CVR, SWEDISH_ORGANISATION = "0088", "0184", "0007"
_UNIT_CODES = {"MWh": "MWH", "kWh": "KWH", "month": "MON", "each": "EA"}
# The countries whose VAT numbers are Peppol addresses as they stand.
VAT_SCHEMES = {
    "AT": "9914", "BE": "9925", "BG": "9926", "CY": "9928", "CZ": "9929", "DE": "9930",
    "EE": "9931", "EL": "9933", "ES": "9920", "FR": "9957", "GB": "9932", "HR": "9934",
    "HU": "9910", "IE": "9935", "IT": "0211", "LT": "9937", "LU": "9938", "LV": "9939",
    "MT": "9943", "NL": "9944", "PL": "9945", "PT": "9946", "RO": "9947", "SI": "9949",
    "SK": "9950",
}  # fmt: skip


def cvr_number(party: Party | Seller) -> str:
    return party.vat_id[2:] if party.vat_id.startswith("DK") else ""


def vat_number(party: Party | Seller) -> str:
    return f"GB{party.vat_id[2:]}" if party.vat_id.startswith("UK") else party.vat_id


def legal_id(party: Party | Seller) -> tuple[str, str] | None:
    """The scheme and the number in the register of companies, if the e-invoice states them."""
    if cvr := cvr_number(party):
        return CVR, cvr
    # Beside a GLN it is optional, and e-invoices that were issued without it must not change.
    if party.vat_id.startswith("SE") and not party.gln:
        return SWEDISH_ORGANISATION, party.vat_id[2:12]
    return None


def endpoint(party: Party | Seller) -> tuple[str, str] | None:
    """The scheme and the address at which a party receives e-invoices."""
    if party.gln:
        return GLN, party.gln
    if registered := legal_id(party):
        return registered
    scheme = VAT_SCHEMES.get(vat_number(party)[:2])
    return (scheme, vat_number(party)) if scheme else None


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why a document cannot be an e-invoice. Each is a sentence; the cause has no capital."""

    cause: str
    remedy: str


def obstacle(document: Document) -> Obstacle | None:
    seller = document.seller
    if not endpoint(document.buyer):
        return Obstacle(
            f"consumer {document.consumer_id} has neither a gln nor a vat_id that is a Peppol "
            "address.",
            "Add one to the consumers file, import it and reissue the document.",
        )
    if not endpoint(seller):
        return Obstacle(
            "the seller's vat_id is no Peppol address.",
            "Set gln under [facilitator] and reissue the document.",
        )
    if seller.country == "DK" and not cvr_number(seller):
        return Obstacle(
            "a Danish seller needs a CVR number.",
            "Correct vat_id under [facilitator] and reissue the document.",
        )
    if not any(section.lines for section in document.sections):
        return Obstacle("it has no lines, and so nothing to pay.", "Send the PDF alone.")
    return None


@dataclass(frozen=True, slots=True)
class PaymentMeans:
    code: str
    reference: str
    account: str
    bank: str = ""


def payment_means(document: Document) -> PaymentMeans:
    """One kind only is allowed, and in Denmark not the usual credit transfer, code 30."""
    seller = document.seller
    if document.currency == "DKK":
        if seller.fik_creditor:
            return PaymentMeans("93", f"71#{fik_payment_id(document)}", seller.fik_creditor)
        if seller.iban.startswith("DK"):
            # A Danish IBAN holds the bank's registration number and then the account.
            return PaymentMeans("42", document.number, seller.iban[8:], seller.iban[4:8])
        if seller.bic:
            return PaymentMeans("31", document.number, seller.iban, seller.bic)
    return PaymentMeans("58", document.number, seller.iban, seller.bic)


def priced(line: Line) -> tuple[Decimal, str, Decimal]:
    """Quantity, unit code and a price that is not negative, whose product is the line's amount."""
    quantity, unit, price = line.quantity, line.unit, line.unit_price
    if not quantity:
        quantity, unit, price = Decimal(1), "each", line.amount
    for places in range(4, 16):
        if money(quantity * price) == line.amount:
            break
        price = rounded(line.amount / quantity, places)
    return -quantity if price < 0 else quantity, _UNIT_CODES[unit], abs(price)
