"""What the next journal batch takes of the payments, and the check against the balances."""

import csv
import io
from collections.abc import Iterator
from decimal import Decimal

from sqlmodel import Session

from billing.settlement.accounting.journal import PURPOSES
from billing.settlement.money import total
from billing.settlement.payments.bookings import Booking, unbooked
from billing.store.ledger import journal_batches
from billing.store.payments import payment_reads
from billing.workflow.payments.receivables import Receivables
from billing.workflow.workspace import Workspace


def next_bookings(workspace: Workspace, books: Receivables, start: int) -> list[Booking]:
    """`start` is the sequence of the journal's first document."""
    left_out = {one.number for one in books.claims if one.sequence < start}
    booked = payment_reads.bookings(books.session)
    return unbooked(books.accounts.values(), booked, left_out, workspace.today())


def receivables_problems(workspace: Workspace, session: Session) -> Iterator[str]:
    """The batches as they were written, and what is still to be exported, make the balances."""
    books, batches = Receivables(session), journal_batches.batches(session)
    start, end = journal_batches.sequences_exported(session)
    exported = total(
        Decimal(row["debit"]) - Decimal(row["credit"])
        for batch in batches
        for row in csv.DictReader(io.StringIO(batch.content.decode("utf-8-sig")))
        if row["text"].startswith(PURPOSES["receivables"])
    )
    documents = total(one.total for one in books.claims if not start <= one.sequence <= end)
    # With no start, so that settling a document from before it counts, like that document itself.
    waiting = total(one.amount for one in next_bookings(workspace, books, 0))
    balances = total(one.balance for one in books.accounts.values())
    if (receivables := exported + documents + waiting) != balances:
        yield (
            f"The journal's receivables, with what is not exported yet, are {receivables:,}, but "
            f"the consumers' balances sum to {balances:,}."
        )
    for payment, shares in books.matching.matched:
        if total(one.amount for one in shares) != payment.amount:
            yield f"The shares of payment {payment.id} do not sum to it."
