"""The journal in numbered batches, in which each document and payment is booked exactly once."""

import hashlib
from dataclasses import dataclass
from itertools import chain

from sqlmodel import Session

from billing.errors import BillingError, NotFoundError
from billing.plural import counted
from billing.settlement.accounting.journal import postings
from billing.settlement.payments.bookings import booking_postings
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import journal_batches, ledger_reads, revisions
from billing.store.ledger.tables import JournalBatchRow
from billing.store.payments import payment_reads, payment_writes
from billing.workflow.events import JournalExported, record
from billing.workflow.files import sha256_of, write_file
from billing.workflow.payments.book_payments import next_bookings
from billing.workflow.payments.receivables import Receivables
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Exported:
    """`file` is relative to the workspace. With nothing new there is no batch.

    `bookings` counts its payments, write-offs and late charges, and corrections of those.
    """

    batch: int | None = None
    file: str | None = None
    documents: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    bookings: int = 0

    @property
    def in_words(self) -> str:
        ends = " to ".join(dict.fromkeys(self.documents[:1] + self.documents[-1:]))
        documents = [f"{counted(len(self.documents), 'document')}, {ends}"] * bool(ends)
        others = [counted(self.bookings, "payment or other entry", "payments and other entries")]
        return "; ".join(documents + others * bool(self.bookings))


def batch_path(number: int) -> str:
    return f"out/journal/batch-{number:04}.csv"


def export_journal(
    workspace: Workspace, *, start: str | None = None, dry_run: bool = False
) -> Exported:
    """All that is not yet exported. It first finishes a batch that was interrupted.

    Args:
        start: For the first batch, the number of its first document; those before are left out.
        dry_run: Store and write nothing.

    Raises:
        BillingError: `start` is no document or comes too late, or a file is in the way.
    """
    with workspace.database.exclusive("journal"):
        with workspace.database.write(keep=not dry_run) as session:
            last = next(iter(journal_batches.batches(session, limit=1)), None)
            if start and last:
                raise BillingError(
                    f"Only the first batch can be told where to start, and batch {last.number} has "
                    "been exported. Each later one goes on from there: leave out --start."
                )
            batch = (
                last if last and not last.written else _next_batch(workspace, session, last, start)
            )
            if not batch:
                return Exported()
            number, content = batch.number, batch.content
            documents = journal_batches.numbers(session, batch.first_sequence, batch.last_sequence)
            warnings = _warnings(workspace, session, batch, told=bool(start))
            bookings = len(payment_reads.bookings(session, number))
        if not dry_run:
            write_file(workspace.folder / batch_path(number), content)
            with workspace.database.write() as session:
                journal_batches.mark_written(session, number)
    return Exported(number, batch_path(number), tuple(documents.values()), warnings, bookings)


def write_batch_again(workspace: Workspace, *, number: int) -> Exported:
    """With the bytes that it was exported with. Raises NotFoundError."""
    with workspace.database.read() as session:
        if not (found := journal_batches.batches(session, number=number)):
            raise NotFoundError(
                f"There is no journal batch {number}. `billing journal` exports the next."
            )
        documents = journal_batches.numbers(
            session, found[0].first_sequence, found[0].last_sequence
        )
        write_file(workspace.folder / batch_path(number), found[0].content)
        bookings = len(payment_reads.bookings(session, number))
    return Exported(number, batch_path(number), tuple(documents.values()), (), bookings)


def _next_batch(
    workspace: Workspace, session: Session, last: JournalBatchRow | None, start: str | None
) -> JournalBatchRow | None:
    from billing.documents.reconciliation.journal_file import journal_csv

    begun, end = journal_batches.sequences_exported(session)
    first = ledger_reads.document(session, start).sequence if start else end + 1
    numbers = journal_batches.numbers(session, first)
    bookings = next_bookings(workspace, Receivables(session), begun or first)
    if not (numbers or bookings):
        return None
    chart, currency = workspace.settings.accounts.chart, workspace.settings.market.currency
    rows = chain(
        (row for one in ledger_reads.documents(session, numbers) for row in postings(one, chart)),
        (row for one in bookings for row in booking_postings(one, chart, currency)),
    )
    number = last.number + 1 if last else 1
    batch = JournalBatchRow(
        number=number,
        first_sequence=min(numbers, default=-number),
        last_sequence=max(numbers, default=-number),
        exported_at=workspace.clock(),
        exported_by=workspace.actor,
        content=journal_csv(rows),
    )
    path = batch_path(batch.number)
    if sha256_of(workspace.folder / path) not in (None, hashlib.sha256(batch.content).hexdigest()):
        raise BillingError(
            f"{path} exists, but the database has no such batch: it is not this workspace's "
            "database, or an old copy. If that file was never booked, move it out of out/."
        )
    session.add(batch)
    payment_writes.add_bookings(session, number, bookings)
    exported = JournalExported(
        batch=number,
        first=numbers.get(batch.first_sequence, ""),
        last=numbers.get(batch.last_sequence, ""),
    )
    record(workspace, session, exported)
    return batch


def _warnings(
    workspace: Workspace, session: Session, batch: JournalBatchRow, *, told: bool
) -> tuple[str, ...]:
    found, settings = [], workspace.settings
    own = [
        e
        for e in ledger_reads.entries(session)
        if batch.first_sequence <= e.sequence <= batch.last_sequence
    ]
    months = sorted({one.month for one in own})
    if any(had >= batch.first_sequence - 1 for had, _ in ledger_reads.restorations(session)):
        found.append(
            f"This workspace was restored from a backup. If a batch {batch.number} was exported "
            "after that backup was made, check in your books that no document is booked twice."
        )
    if batch.number == 1 and not told:
        old = [
            m
            for m in months
            if (workspace.out / m / "journal.csv").exists()
            or revisions.of_month(session, Month.parse(m))[0].outcome.terms.version < 2
        ]
        if old:
            found.append(
                f"This first batch overlaps the journal.csv of {', '.join(old)}. If you have "
                "booked from those, book only the documents that they did not have."
            )
    rates = {
        part.rate
        for one in ledger_reads.documents(session, [e.sequence for e in own])
        for part in one.totals.by_rate
    }
    found += [
        f"The VAT rate {rate} has no code in this batch. For later ones, add it to vat_codes under "
        "[accounts] in billing.toml."
        for rate in sorted(rates - settings.accounts.vat_codes.keys())
    ]
    return tuple(found)
