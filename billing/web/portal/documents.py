"""The overview, and a consumer's documents with what is paid and due."""

from dataclasses import dataclass
from datetime import date

from fastapi import HTTPException, Response

from billing.documents.bill import payment
from billing.documents.output.csv_file import csv_bytes
from billing.errors import ServiceError
from billing.settlement.payments.balances import Account, AccountItem
from billing.web.portal.use import months_chart
from billing.web.portal.visit import AtPortal, PortalVisit, attachment, portal_router
from billing.workflow.payments.current_accounts import accounts_version, current_accounts
from billing.workflow.portal import own_documents

router = portal_router()

_LATEST, _PATIENCE_SECONDS = 3, 2


@dataclass(frozen=True, slots=True)
class _Payments:
    """`account` is None while it is `pending`, and where the facilitator imports no payments."""

    pending: bool = False
    account: Account | None = None
    through: date = date.min

    def item(self, number: str) -> AccountItem | None:
        items = self.account.items if self.account else ()
        return next((one for one in items if one.month and one.number == number), None)


def _payments(visit: PortalVisit) -> _Payments:
    """Nothing is called overdue on a day that the bank statements do not reach."""
    workspace = visit.workspace
    version = accounts_version(workspace)
    found = visit.console.background.kept(
        workspace, current_accounts, key="accounts", version=version, lane="figures"
    ).after(_PATIENCE_SECONDS)
    if not (found.result and found.result.paid_through):
        return _Payments(pending=found.pending)
    through = min(found.result.paid_through, workspace.today())
    return _Payments(account=found.result.of(visit.consumer_id), through=through)


@router.get("")
def overview(visit: AtPortal) -> Response:
    entries = own_documents.list_documents(visit.workspace, consumer_id=visit.consumer_id)
    billed = visit.billed()
    return visit.page(
        "overview.html",
        documents=own_documents.with_records(visit.workspace, entries[:_LATEST]),
        payments=_payments(visit),
        iban=payment.grouped_iban(visit.workspace.settings.seller.iban),
        billed=billed,
        chart=months_chart(visit, billed, (billed.months[-1] - 11).through(billed.months[-1]))
        if billed.months
        else None,
    )


@router.get("/documents")
def documents(visit: AtPortal, year: int | None = None) -> Response:
    entries = own_documents.list_documents(visit.workspace, consumer_id=visit.consumer_id)
    payments = _payments(visit)
    others = [one for one in payments.account.items if not one.month] if payments.account else []
    years = sorted({one.issued_on.year for one in entries} | {one.day.year for one in others})
    year = year or (entries[0].issued_on.year if entries else None)
    of_year = [one for one in entries if one.issued_on.year == year]
    return visit.page(
        "documents.html",
        documents=own_documents.with_records(visit.workspace, of_year),
        others=[one for one in reversed(others) if one.day.year == year],
        payments=payments,
        years=years,
        year=year,
    )


@router.get("/account.csv")
def account_file(visit: AtPortal) -> Response:
    payments = _payments(visit)
    if not payments.account:
        raise (
            ServiceError("The accounts are not ready.") if payments.pending else HTTPException(404)
        )
    currency = visit.workspace.settings.market.currency
    rows = (
        # A payment's id is the facilitator's own, and may be shared with another consumer.
        (
            x.day,
            x.kind,
            x.number if x.month else "",
            " ".join(x.concerns),
            x.amount,
            x.open,
            currency,
        )
        for x in payments.account.items
    )
    header = ("day", "kind", "number", "concerns", "amount", "open", "currency")
    return attachment("account.csv", csv_bytes(header, rows, visit.csv_format))


@router.get("/documents/{number}.{kind}")
def document_file(visit: AtPortal, number: str, kind: str, month: str = "") -> Response:
    """`month` names one that the document carries a difference from."""
    file = own_documents.own_file(
        visit.workspace,
        consumer_id=visit.consumer_id,
        number=number,
        ending=f"-{month}.{kind}" if month else f".{kind}",
    )
    return attachment(file.name, file.content)


@router.get("/documents/{number}")
def document(visit: AtPortal, number: str) -> Response:
    own = own_documents.own_document(visit.workspace, consumer_id=visit.consumer_id, number=number)
    return visit.page(
        "document.html",
        own=own,
        payments=_payments(visit),
        payable=payment.payable(own.document) and not own.cancelled_by,
        iban=payment.grouped_iban(own.document.seller.iban),
        fik=payment.fik_line(own.document),
        billed_months=[str(one) for one in visit.billed().months],
    )
