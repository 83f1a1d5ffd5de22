"""A made-up camt.053 for the demo, from the demo's own invoices."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from xml.sax.saxutils import escape

from billing.settlement.money import money, total
from billing.settlement.payments.bank_statement import Transfer
from billing.settlement.timeseries.calendar import DAY
from billing.workflow.payments.receivables import Receivables
from billing.workflow.workspace import Workspace

_OPENING = Decimal("25000.00")


def sample_statement(workspace: Workspace) -> bytes:
    """The bakery pays half of its first invoice, and the hotel nothing. The office once forgets
    the number. All else is paid.
    """
    with workspace.database.read() as session:
        books = Receivables(session)
        claims, parties = books.claims, books.parties
    entries, seen = [], set[str]()
    for one in claims:
        key, amount, text = one.consumer_id, one.total, f"Invoice {one.number}"
        if key == "bakery" and key not in seen:
            amount = money(amount / 2)
        if key == "office" and key in seen:
            text = "Electricity"
        seen.add(key)
        if key != "hotel" and amount > 0:
            day = min(one.due_on - one.sequence % 4 * DAY, workspace.today())
            entries.append((day, Transfer(amount, text=text, party=parties[key].name)))
    settings = workspace.settings
    days = claims[0].issued_on, workspace.today()
    return camt_053(settings.facilitator.iban, settings.market.currency, days, sorted(entries))


def camt_053(
    iban: str, currency: str, days: tuple[date, date], credits: Sequence[tuple[date, Transfer]]
) -> bytes:
    def amount(value: Decimal) -> str:
        return f'<Amt Ccy="{currency}">{value}</Amt><CdtDbtInd>CRDT</CdtDbtInd>'

    closing = _OPENING + total(one.amount for _, one in credits)
    balances = (
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{amount(value)}"
        f"<Dt><Dt>{day}</Dt></Dt></Bal>"
        for code, value, day in (("OPBD", _OPENING, days[0]), ("CLBD", closing, days[1]))
    )
    entries = (
        f"<Ntry>{amount(one.amount)}<Sts>BOOK</Sts><BookgDt><Dt>{day}</Dt></BookgDt>"
        f"<ValDt><Dt>{day}</Dt></ValDt><AcctSvcrRef>SAMPLE{number:06}</AcctSvcrRef>"
        "<BkTxCd><Domn><Cd>PMNT</Cd><Fmly><Cd>RCDT</Cd><SubFmlyCd>ESCT</SubFmlyCd></Fmly></Domn>"
        f"</BkTxCd><NtryDtls><TxDtls><RltdPties><Dbtr><Nm>{escape(one.party)}</Nm></Dbtr>"
        f"</RltdPties><RmtInf><Ustrd>{escape(one.text)}</Ustrd></RmtInf></TxDtls></NtryDtls></Ntry>"
        for number, (day, one) in enumerate(credits, 1)
    )
    made = f"<CreDtTm>{days[1]}T23:00:00</CreDtTm>"
    lines = (
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.02"><BkToCstmrStmt>',
        f"<GrpHdr><MsgId>SYNTHETIC</MsgId>{made}</GrpHdr><Stmt><Id>SYNTHETIC</Id>{made}",
        f"<Acct><Id><IBAN>{iban}</IBAN></Id><Ccy>{currency}</Ccy></Acct>",
        *balances,
        *entries,
        "</Stmt></BkToCstmrStmt></Document>\n",
    )
    return "\n".join(lines).encode()
