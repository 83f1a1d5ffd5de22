"""Recomputes every issued revision, and checks the ledger against itself and its files."""

import csv
import hashlib
import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise

from sqlmodel import Session

from billing.errors import BillingError
from billing.game.table import MAX_ENUMERATED
from billing.settlement.audit.stability_claims import unproven_claims
from billing.settlement.ledger.differences import Billed, LineId, amounts, vat_billed
from billing.settlement.ledger.fingerprints import fingerprint
from billing.settlement.ledger.revision import Revision
from billing.settlement.ledger.vat import document_totals, vat_by_rate
from billing.settlement.money import ZERO, money, total
from billing.settlement.pooling.cost_sharing import repair_in_cents
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.settle_pool import settle_as_adjusted
from billing.settlement.pricing.statement import Statement
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import journal_batches, ledger_reads, revisions
from billing.store.ledger.ledger_reads import Entry
from billing.store.work import events
from billing.workflow.events import DocumentsIssued
from billing.workflow.files import sha256_of
from billing.workflow.invoices.export_journal import batch_path
from billing.workflow.invoices.numbering import unknown_document
from billing.workflow.months.replay_revision import replay
from billing.workflow.payments.book_payments import receivables_problems
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Verification:
    revisions: int
    documents: int
    problems: tuple[str, ...]


def verify_ledger(workspace: Workspace, *, files: bool = True) -> Verification:
    """Changes nothing. With `files` false, what is under `out/` is not looked at."""
    with workspace.database.read() as session:
        entries = ledger_reads.entries(session)
        problems, count = list(_numbering(session, entries)), 0
        months = revisions.months(session, issued_only=True)
        for done, month in enumerate(months):
            workspace.progress("Verifying", done, len(months))
            own = [entry for entry in entries if entry.month == str(month)]
            try:
                issued = [one for one in revisions.of_month(session, month) if one.approval]
                count += len(issued)
                for revision in issued:
                    problems += _recomputed(session, revision)
                problems += _records(session, own)
                problems += _sums(session, issued[-1])
            except (BillingError, ValueError) as error:
                problems.append(f"{month} cannot be checked: {str(error).splitlines()[0]}")
            if files:
                problems += _files(workspace, session, month, own)
        problems += _counts(session, entries)
        problems += _journal(workspace, session, entries, files=files)
        problems += receivables_problems(workspace, session)
        problems += filter(None, [unknown_document(workspace, session)])
    return Verification(count, len(entries), tuple(problems))


def _numbering(session: Session, entries: list[Entry]) -> Iterator[str]:
    skipped = ledger_reads.restorations(session)
    for one, following in pairwise(entries):
        if (
            following.sequence != one.sequence + 1
            and (one.sequence, following.sequence - 1) not in skipped
        ):
            yield f"The numbering has a gap between {one.number} and {following.number}."
    for entry in entries:
        if not entry.number.endswith(f"{entry.sequence:06}"):
            yield f"{entry.number} is not the number of its place in the series, {entry.sequence}."


def _counts(session: Session, entries: list[Entry]) -> Iterator[str]:
    issued = sum(
        event.details["count"] for event in events.named(session, DocumentsIssued.__name__)
    )
    if issued != len(entries):
        yield f"The events tell of {issued:,} documents, but the ledger holds {len(entries):,}."


def _recomputed(session: Session, revision: Revision) -> Iterator[str]:
    name = f"Revision {revision.number} of {revision.month}"
    pool = replay(session, revision)
    if fingerprint(pool).whole != revision.inputs_digest:
        yield f"{name} read other inputs than are now stored for it."
    outcome, issued = revision.outcome, revisions.statements(session, revision)
    cost = None if pool.provisional else money(pool.game.total_cost if pool.members else ZERO)
    if cost != (outcome.sharing and outcome.sharing.portfolio_cost):
        yield f"{name} has a portfolio cost that does not follow from its inputs."

    adjustments = {key: one.amounts[kinds.STABILITY_ADJUSTMENT] for key, one in issued.items()}
    if total(adjustments.values()):
        yield f"{name} has stability adjustments that do not sum to zero."
    division, again = settle_as_adjusted(pool, outcome.rates, adjustments)
    stored, recomputed = (
        {
            one.consumer_id: (one.allocation, one.standalone_cost, amounts(one.lines))
            for one in statements
        }
        for statements in (issued.values(), again)
    )
    wrong = {key for key in stored | recomputed if stored.get(key) != recomputed.get(key)}
    wrong |= {
        one.consumer_id
        for one in again
        if (old := issued.get(one.consumer_id)) and old.meters and _by_meter(old) != _by_meter(one)
    }
    if division and outcome.sharing:
        proofs = revisions.proofs(session, revision)
        for claim in unproven_claims(pool, division.blend, again, outcome.sharing, proofs):
            yield f"{name} has {claim} that does not follow from its inputs."
        # Past exact sizes, another processor's arithmetic may lead to another repair, as good.
        if len(again) <= MAX_ENUMERATED:
            least = repair_in_cents(pool, division)[1] if outcome.sharing.before_repair else []
            due = dict(zip(pool.rows, least, strict=False))
            wrong |= {key for key, one in adjustments.items() if one != due.get(key, ZERO)}
    for key in sorted(wrong):
        yield f"{name} has amounts for {key} that do not follow from its inputs."


def _by_meter(statement: Statement) -> dict[str, object]:
    return {one.id: (one.kwh, amounts(one.lines), one.tax) for one in statement.meters}


def _records(session: Session, entries: list[Entry]) -> Iterator[str]:
    documents = ledger_reads.documents(session, [entry.sequence for entry in entries])
    for entry, document in zip(entries, documents, strict=True):
        totals = document_totals(document.sections)
        listed = entry.number, entry.consumer_id, entry.net, entry.vat
        if totals != document.totals or listed != (
            document.number,
            document.consumer_id,
            totals.net,
            totals.vat,
        ):
            yield f"{entry.number} does not add up: its totals are not those of its lines."


def _sums(session: Session, latest: Revision) -> Iterator[str]:
    """For every consumer and line, what is billed and what waits make the latest revision."""
    owed: dict[str, dict[LineId, Decimal]] = defaultdict(dict)
    statements, by_consumer = (
        revisions.statements(session, latest),
        ledger_reads.billed(session, latest.month),
    )
    for key, statement in statements.items():
        owed[key] = amounts(statement.lines)
    for key, billed in by_consumer.items():
        for line, amount in amounts(line for one in billed for line in one.section.lines).items():
            owed[key][line] = owed[key].get(line, ZERO) - amount
    waiting = {
        one.consumer_id: one.net
        for one in ledger_reads.deferrals(session)
        if one.month == latest.month
    }
    for key in sorted(owed.keys() | waiting.keys()):
        unbilled = total(owed[key].values()) if any(owed[key].values()) else None
        if unbilled != waiting.get(key):
            yield (
                f"The documents for {key} in {latest.month} do not sum to revision "
                f"{latest.number}, line by line."
            )
        elif unbilled is None and _vat_differs(statements.get(key), by_consumer.get(key, [])):
            yield f"The VAT billed to {key} for {latest.month} is not revision {latest.number}'s."


def _vat_differs(statement: Statement | None, billed: list[Billed]) -> bool:
    """Release 1.0 rounded VAT on each document, so only what has been billed since must agree."""
    standing = [one.section for one in billed if not one.void]
    last = max(standing, key=lambda one: one.basis.revision, default=None)
    due, taken = vat_by_rate(statement.totals.by_rate if statement else ()), vat_billed(billed)
    return any(due[part.rate] != taken[part.rate] for part in (last and last.vat) or ())


def _journal(
    workspace: Workspace, session: Session, entries: list[Entry], *, files: bool
) -> Iterator[str]:
    """From the first batch on, each document is booked once, for its total."""
    batches = journal_batches.batches(session)
    booked: dict[str, list[Decimal]] = defaultdict(list)
    for batch in batches:
        rows = csv.DictReader(io.StringIO(batch.content.decode("utf-8-sig")))
        for number, own in groupby(rows, lambda row: row["document"].removeprefix("'")):
            first = next(own)  # the receivable
            booked[number].append(Decimal(first["debit"]) - Decimal(first["credit"]))
        path, wanted = batch_path(batch.number), hashlib.sha256(batch.content).hexdigest()
        if files and batch.written and (found := sha256_of(workspace.folder / path)) != wanted:
            yield (
                f"{path} {'has been altered' if found else 'is missing'}. "
                f"`billing journal --batch {batch.number}` writes it again."
            )
    start, end = journal_batches.sequences_exported(session)
    for entry in entries if batches else ():
        exported = start <= entry.sequence <= end
        if entry.total and booked[entry.number] != [entry.total] * exported:
            yield f"{entry.number} is not in the journal's batches exactly once, for its total."


def _files(
    workspace: Workspace, session: Session, month: Month, entries: list[Entry]
) -> Iterator[str]:
    remedy = f"`billing render {month}` makes it again."
    for entry in entries:
        if not entry.pdf:
            yield f"{entry.number} has no PDF yet. `billing render {month}` makes it."
    for path, rendition in ledger_reads.renditions(session, month).items():
        found = sha256_of(workspace.folder / path)
        if found != rendition.sha256:
            yield f"{path} {'has been altered' if found else 'is missing'}. {remedy}"
