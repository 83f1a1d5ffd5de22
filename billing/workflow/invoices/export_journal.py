"""The journal in numbered batches, in which each document is booked exactly once."""

import hashlib
from dataclasses import dataclass

from sqlmodel import Session

from billing.errors import BillingError, NotFoundError
from billing.settlement.accounting.journal import postings
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import journal_batches, ledger_reads, revisions
from billing.store.ledger.tables import JournalBatchRow
from billing.workflow.events import JournalExported, record
from billing.workflow.files import sha256_of, write_file
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Exported:
    """`file` is relative to the workspace. With nothing new there is no batch."""

    batch: int | None = None
    file: str | None = None
    documents: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def batch_path(number: int) -> str:
    return f"out/journal/batch-{number:04}.csv"


def export_journal(
    workspace: Workspace, *, start: str | None = None, dry_run: bool = False
) -> Exported:
    """Every document not yet exported. It first finishes a batch that was interrupted.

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
        if not dry_run:
            write_file(workspace.folder / batch_path(number), content)
            with workspace.database.write() as session:
                journal_batches.mark_written(session, number)
    return Exported(number, batch_path(number), tuple(documents.values()), warnings)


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
    return Exported(number, batch_path(number), tuple(documents.values()))


def _next_batch(
    workspace: Workspace, session: Session, last: JournalBatchRow | None, start: str | None
) -> JournalBatchRow | None:
    from billing.documents.reconciliation.journal_file import journal_csv

    first = (
        last.last_sequence + 1
        if last
        else ledger_reads.document(session, start).sequence
        if start
        else 0
    )
    if not (numbers := journal_batches.numbers(session, first)):
        return None
    chart = workspace.settings.accounts.chart
    documents = ledger_reads.documents(session, numbers)
    batch = JournalBatchRow(
        number=last.number + 1 if last else 1,
        first_sequence=min(numbers),
        last_sequence=max(numbers),
        exported_at=workspace.clock(),
        exported_by=workspace.actor,
        content=journal_csv(one for document in documents for one in postings(document, chart)),
    )
    path = batch_path(batch.number)
    if sha256_of(workspace.folder / path) not in (None, hashlib.sha256(batch.content).hexdigest()):
        raise BillingError(
            f"{path} exists, but the database has no such batch: it is not this workspace's "
            "database, or an old copy. If that file was never booked, move it out of out/."
        )
    session.add(batch)
    exported = JournalExported(
        batch=batch.number, first=numbers[min(numbers)], last=numbers[max(numbers)]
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
