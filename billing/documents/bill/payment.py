"""Whether a document is to be paid, and the references by which a payment finds it."""

from stdnum import luhn

from billing.settlement.ledger.document import Document


def payable(document: Document) -> bool:
    """The cancellation of a credit note has a positive total, yet is only set against that note."""
    return document.totals.total > 0 and not document.cancels


def fik_payment_id(document: Document) -> str:
    return _payment_id(document.sequence)


def _payment_id(sequence: int) -> str:
    """The place in the series as 14 digits, and a check digit. A number's prefix has no room."""
    digits = f"{sequence:014d}"
    return digits + str(luhn.calc_check_digit(digits))


def fik_slip(sequence: int, creditor: str) -> str:
    return f"+71<{_payment_id(sequence)}+{creditor}<"


def fik_line(document: Document) -> str:
    """Empty where there is no creditor number, or nothing to pay."""
    if not (document.seller.fik_creditor and document.number and payable(document)):
        return ""
    return fik_slip(document.sequence, document.seller.fik_creditor)


def danish_account(iban: str) -> tuple[str, str] | None:
    """The bank's registration number and the account number, which a Danish IBAN ends with."""
    return (iban[4:8], iban[8:]) if iban.startswith("DK") else None


def grouped_iban(iban: str) -> str:
    return " ".join(iban[start : start + 4] for start in range(0, len(iban), 4))
