"""Bank files, written as the banks write them."""

from dataclasses import dataclass
from decimal import Decimal
from xml.sax.saxutils import escape

IBAN = "DK8199990000012345"


@dataclass(frozen=True)
class Line:
    """An entry, or one of its `parts`."""

    day: str
    amount: Decimal | str | int
    text: str = ""
    reference: str = ""
    name: str = ""
    bank_reference: str = ""
    parts: tuple = ()
    status: str = "BOOK"
    reversal: bool = False
    currency: str = "EUR"

    @property
    def value(self):
        return Decimal(self.amount)


def _tag(path, text):
    for name in reversed(path.split("/")):
        text = text and f"<{name}>{text}</{name}>"
    return text


def _amount(value, currency="EUR"):
    side = "CRDT" if value >= 0 else "DBIT"
    return f'<Amt Ccy="{currency}">{abs(value):.2f}</Amt>', _tag("CdtDbtInd", side)


def _details(line, version):
    amount, side = _amount(line.value, line.currency)
    return _tag(
        "TxDtls",
        (_tag("AmtDtls/TxAmt", amount) if version == 2 else amount + side)
        + _tag(f"RltdPties/Dbtr{'/Pty' * (version >= 7)}/Nm", escape(line.name))
        + _tag(
            "RmtInf",
            _tag("Ustrd", escape(line.text)) + _tag("Strd/CdtrRefInf/Ref", escape(line.reference)),
        ),
    )


def camt(lines, *, message="053", version=2, days=None, opening=0, off_by=0, account=IBAN):
    entries = "".join(
        _tag(
            "Ntry",
            "".join(_amount(one.value, one.currency))
            + _tag("RvslInd", "true" * one.reversal)
            + _tag("Sts/Cd" if version >= 7 else "Sts", one.status)
            + _tag("BookgDt/Dt", one.day)
            + _tag("AcctSvcrRef", one.bank_reference)
            + _tag("NtryDtls", "".join(_details(x, version) for x in one.parts or [one])),
        )
        for one in lines
    )
    first, last = days or (min(one.day for one in lines), max(one.day for one in lines))
    moved = sum(one.value for one in lines if (one.status, one.currency) == ("BOOK", "EUR"))
    balances = "".join(
        _tag("Bal", _tag("Tp/CdOrPrtry/Cd", code) + "".join(_amount(sum_)) + _tag("Dt/Dt", day))
        for code, sum_, day in (("OPBD", opening, first), ("CLBD", opening + moved + off_by, last))
    )
    ids = _tag("Id", "1") + _tag("Acct/Id/" + ("Othr/Id" if account.isdigit() else "IBAN"), account)
    body = (
        _tag("BkToCstmrStmt/Stmt", ids + balances + entries)
        if message == "053"
        else _tag("BkToCstmrDbtCdtNtfctn/Ntfctn", ids + entries)
    )
    namespace = f"urn:iso:std:iso:20022:tech:xsd:camt.{message}.001.{version:02}"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{namespace}">{body}</Document>'
    )


def _danish(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def _with_balances(lines, balance):
    for one in lines:
        balance += one.value * (one.status == "BOOK")
        yield one, _danish(one.value), _danish(balance) if one.status == "BOOK" else ""


def danske_bank(lines, opening=0):
    rows = [("Dato", "Tekst", "Beløb", "Saldo", "Status", "Afstemt")] + [
        (
            ".".join(reversed(x.day.split("-"))),
            x.text or x.reference,
            amount,
            balance,
            status,
            "Nej",
        )
        for x, amount, balance in _with_balances(lines, opening)
        for status in ["Udført" if balance else "Venter"]
    ]
    return "".join(";".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows)


def nordea(lines, opening=0):
    """The newest first."""
    rows = [
        f"{x.day.replace('-', '/') if balance else 'Reserveret'};{amount};"
        f"{';9999 0000012345' if x.value > 0 else '9999 0000012345;'};{x.name};"
        f"{x.text or x.reference};{balance};{x.currency};\n"
        for x, amount, balance in _with_balances(lines, opening)
    ]
    header = "Bogføringsdato;Beløb;Afsender;Modtager;Navn;Beskrivelse;Saldo;Valuta;Afstemt\n"
    return header + "".join(reversed(rows))
