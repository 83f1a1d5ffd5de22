"""ISO 20022 bank statements (camt.053) and notifications (camt.054)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError, fromstring

from billing.errors import InputError
from billing.settlement.money import CENT, total
from billing.settlement.payments.bank_statement import BankEntry, BankStatement, Transfer
from billing.sources.batch import Batch
from billing.sources.formats.bank.checks import booking_day, payers_text, unexplained
from billing.sources.json_xml import decoded
from billing.sources.messages import quoted

# A DOCTYPE, and so an entity, can only stand before the root. A file with one does not match, and
# is refused with all other XML. That leaves the C parser safe to use, at a tenth of the time.
_ROOT = re.compile(
    r"(?>\s+|<\?.*?\?>|<!--.*?-->)*+<(?:[\w.-]+:)?Document\s[^>]*?xmlns[\w:.-]*\s*=\s*[\"']"
    r"[^\"']*?camt\.([0-9]{3})\.001\.([0-9]{2})",
    re.DOTALL,
)
_AMOUNT = re.compile(r"\+?(?:[0-9]{1,13}(?:\.[0-9]{0,2}0*)?|\.[0-9]{1,2}0*)")
_MESSAGES = {"053": "BkToCstmrStmt/Stmt", "054": "BkToCstmrDbtCdtNtfctn/Ntfctn"}
_SIGNS = {"CRDT": 1, "DBIT": -1}
_NOTHING = Element("")


def recognises(opening: str) -> bool:
    return bool(_ROOT.match(opening))


def read(data: bytes) -> Batch:
    """Only for a file that `recognises` knows."""
    text = decoded(data)
    found = _ROOT.match(text)
    assert found
    message, version = found.groups()
    if message not in _MESSAGES or not 2 <= int(version) <= 8:
        raise InputError(
            f"it is camt.{message}.001.{version}, and only camt.053 and camt.054 in versions 02 to "
            "08 are read. Ask the bank for one of those."
        )
    statements, warnings, objections = list[BankStatement](), list[str](), list[str]()
    seen = set()
    for element in _parsed(text).iterfind(_MESSAGES[message]):
        name = f"statement {quoted(_text(element, 'Id'))}"
        try:
            own = tuple(_statements(element, message == "053", warnings))
        except ValueError as cause:
            raise InputError(f"{name}: {cause}. Download it again.") from None
        if (name, own) not in seen:
            seen.add((name, own))
            statements += own
            objections += [f"{name}: {words}" for one in own if (words := unexplained(one))]
    return Batch(
        format=f"camt.{message} bank {'statement' if message == '053' else 'notification'}",
        statements=tuple(statements),
        warnings=tuple(warnings),
        objections=tuple(objections),
    )


def _parsed(text: str) -> Element:
    try:
        # Without the default namespace, names need no stripping.
        root = fromstring(
            re.sub(r"\sxmlns\s*=", " xmlns:unused=", text[:4096], count=1) + text[4096:]
        )
    except ParseError as error:
        raise InputError(
            f"it is XML that is damaged or cut short ({error}). Download it again."
        ) from error
    if "}" in root.tag or text.find("xmlns", text.find("GrpHdr")) >= 0:
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def _at(element: Element, *path: str) -> Element:
    for name in path:
        found = element.find(name)
        if found is None:
            return _NOTHING
        element = found
    return element


def _text(element: Element, *path: str) -> str:
    return (_at(element, *path).text or "").strip()


def _day(element: Element) -> date | None:
    """The bank's own day, as it is written."""
    text = element.findtext("Dt") or element.findtext("DtTm")
    return booking_day(text.strip()[:10]) if text else None


def _signed(amount: Element, side: str) -> Decimal:
    text = (amount.text or "").strip()
    if not _AMOUNT.fullmatch(text):
        raise ValueError(f"the amount {quoted(text)} is not a sum of money like 1234.50")
    if side not in _SIGNS:
        raise ValueError(f"CdtDbtInd is {quoted(side)}, not CRDT or DBIT")
    value = Decimal(text).quantize(CENT)
    return value if side == "CRDT" else -value


def _statements(element: Element, is_053: bool, warnings: list[str]) -> Iterator[BankStatement]:
    """One for each currency."""
    ids = _at(element, "Acct", "Id")
    if not (account := payers_text(_text(ids, "IBAN") or _text(ids, "Othr", "Id"))):
        raise ValueError("it names no account")
    entries: dict[str, list[BankEntry]] = defaultdict(list)
    unbooked, own_currency = 0, _text(element, "Acct", "Ccy")
    for number, one in enumerate(element.findall("Ntry"), 1):
        try:
            if not (
                status := _text(one, "Sts") or _text(one, "Sts", "Cd") or _text(one, "Sts", "Prtry")
            ):
                raise ValueError("it has no status")
            if status != "BOOK":
                unbooked += 1
            elif currency := _at(one, "Amt").get("Ccy", own_currency):
                entries[currency].append(_entry(one, currency, warnings))
            else:
                raise ValueError("its amount has no currency")
        except ValueError as cause:
            raise ValueError(f"entry {number}: {cause}") from None
    if unbooked:
        warnings.append(f"entries that are not booked yet were left out: {unbooked:,}.")
    balances: dict[tuple[str, str], Decimal] = {}
    days = [booking_day(x[:10]) for end in _at(element, "FrToDt") if (x := _text(end))]
    for one in element.findall("Bal"):
        code, amount = _text(one, "Tp", "CdOrPrtry", "Cd"), _at(one, "Amt")
        if code in ("OPBD", "PRCD", "CLBD"):
            currency = amount.get("Ccy", own_currency)
            balances[currency, code] = _signed(amount, _text(one, "CdtDbtInd"))
            entries.setdefault(currency, [])
            days += filter(None, [_day(_at(one, "Dt"))])
    for currency, own in (entries or {own_currency: []}).items():
        if known := [*days, *(one.day for one in own)]:
            opening = balances.get((currency, "OPBD"), balances.get((currency, "PRCD")))
            closing = balances.get((currency, "CLBD"))
            found = BankStatement(
                kind="statement" if is_053 else "notification",
                account=account,
                currency=payers_text(currency),
                first_day=min(known),
                last_day=max(known),
                entries=tuple(own),
                opening=opening,
                closing=closing,
            )
            yield replace(found, complete=is_053 and not unexplained(found))


def _entry(element: Element, currency: str, warnings: list[str]) -> BankEntry:
    # CdtDbtInd gives the direction of a reversal too, so its sign is never turned.
    side = _text(element, "CdtDbtInd")
    amount = _signed(_at(element, "Amt"), side)
    if not (day := _day(_at(element, "BookgDt")) or _day(_at(element, "ValDt"))):
        raise ValueError("it has no booking date")
    reversal = _text(element, "RvslInd") in ("true", "1")
    details = [one for group in element.findall("NtryDtls") for one in group.findall("TxDtls")]
    note = payers_text(_text(element, "AddtlNtryInf"))
    amounts = _parts(details, amount, side, currency) if len(details) > 1 else [amount]
    if amounts:
        parts = zip(details or [_NOTHING], amounts, strict=True)
        transfers = tuple([_transfer(one, part, reversal) for one, part in parts])
    else:
        warnings.append(
            f"the parts of the batch of {amount:,} on {day} do not sum to it. It is kept whole, "
            "to be matched by hand."
        )
        words = (" ".join(_transfer(one, amount, reversal)[1:4]) for one in details)
        transfers = (Transfer(amount, text=payers_text(" | ".join(words)), reversal=reversal),)
    counted = _text(element, "NtryDtls", "Btch", "NbOfTxs") if not details else ""
    unsplit = not amounts or counted not in ("", "0", "1")
    return BankEntry(day, amount, transfers, _text(element, "AcctSvcrRef")[:70], note, unsplit)


def _parts(details: list[Element], whole: Decimal, side: str, currency: str) -> list[Decimal]:
    """A detail may be in the payer's currency or before charges, so each sum is checked."""
    for path in (("Amt",), *(("AmtDtls", x, "Amt") for x in ("TxAmt", "CntrValAmt", "InstdAmt"))):
        given = [_at(one, *path) for one in details]
        if all(one.text and one.get("Ccy", currency) == currency for one in given):
            sides = (_text(one, "CdtDbtInd") or side for one in details)
            if total(amounts := list(map(_signed, given, sides))) == whole:
                return amounts
    return []


def _transfer(details: Element, amount: Decimal, reversal: bool) -> Transfer:
    reversal = reversal or details.find("RtrInf") is not None
    # A reversal keeps the roles of the payment that it reverses.
    party = _at(details, "RltdPties", "Dbtr" if (amount > 0) != reversal else "Cdtr")
    remittance, references, text = _at(details, "RmtInf"), [], ""
    for line in remittance.findall("Ustrd"):
        # A full line of 35 or 140 characters was cut wherever it ended, perhaps inside a number.
        text += (words := line.text or "") + " " * (len(words) not in (35, 140))
    for one in remittance.findall("Strd"):
        references.append(_text(one, "CdtrRefInf", "Ref"))
        references += (f"invoice {_text(named, 'Nb')}" for named in one.findall("RfrdDocInf"))
        text += "".join(f" {more.text or ''}" for more in one.findall("AddtlRmtInf"))
    end_to_end_id = _text(details, "Refs", "EndToEndId")
    return Transfer(
        amount,
        payers_text("; ".join(filter(None, references))),
        payers_text(text or _text(details, "AddtlTxInf")),
        payers_text(_text(party, "Nm") or _text(party, "Pty", "Nm")),
        "" if end_to_end_id == "NOTPROVIDED" else end_to_end_id[:70],
        reversal,
    )
