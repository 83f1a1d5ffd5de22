"""The reconciliation report, its workbook and the journal."""

import hashlib
from pathlib import Path

from sqlmodel import Session

from billing.documents.einvoice.peppol import endpoint
from billing.errors import NotFoundError
from billing.settlement.accounting.books import with_planned
from billing.settlement.accounting.results import ConsumerResult, MonthResult, movements
from billing.settlement.audit.pool_position import MarketCharge, PoolPosition
from billing.settlement.audit.reconciliation import Origin, Reconciliation
from billing.settlement.bidding.strategies import days_read
from billing.settlement.ledger.fingerprints import fingerprint
from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.workflow.approval.standing_warnings import with_standing_warnings
from billing.workflow.files import sha256_of, write_file
from billing.workflow.invoices.issue_documents import unnumbered
from billing.workflow.invoices.plan_documents import plan_approval
from billing.workflow.months.billed_verdict import with_verdict_as_billed
from billing.workflow.months.check_revision import check_revision
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.replay_revision import replay
from billing.workflow.workspace import Workspace


def reconcile_month(workspace: Workspace, *, month: Month) -> Reconciliation:
    """The month's latest revision, checked against the inputs that it read. Stores nothing.

    Raises:
        NotFoundError: The month has neither a draft nor an issued revision.
    """
    with workspace.database.read() as session:
        state = MonthState(workspace, session, month)
        if not state.revisions:
            raise NotFoundError(
                f"{month} has no draft to report on. `billing run {month}` makes one, or says "
                "what it waits for."
            )
        workspace.progress(f"Reconciling {month}", 0, 0)
        return _reconciliation(state, state.revisions[-1])


def write_report(workspace: Workspace, *, month: Month) -> list[Path]:
    """Writes the PDF, the workbook and, once issued, the journal; see `report_month`."""
    return report_month(workspace, month=month)[1]


def report_month(workspace: Workspace, *, month: Month) -> tuple[Reconciliation, list[Path]]:
    """The figures, and the files in `out/MONTH`. A file that would be the same is left alone.

    A failed check is reported in the files, not raised.

    Raises:
        NotFoundError: The month has neither a draft nor an issued revision.
        BillingError: A template is broken, or a file cannot be written.
    """
    from billing.documents.reconciliation.journal_file import journal_csv
    from billing.documents.reconciliation.report_pdf import report_pdf
    from billing.documents.reconciliation.report_workbook import report_workbook
    from billing.documents.reconciliation.translation import Translation

    # Held from reading to writing, so that an older report cannot land on a newer one.
    with workspace.database.exclusive("report"):
        found = reconcile_month(workspace, month=month)
        workspace.progress(f"Writing the report of {month}", 0, 0)
        theme = workspace.theme()
        output = workspace.settings.output
        contents = {
            "reconciliation.pdf": report_pdf(found, theme, output.report_language),
            "reconciliation.xlsx": report_workbook(
                found, Translation(theme, output.report_language)
            ),
        }
        if found.has_journal:
            contents["journal.csv"] = journal_csv(found.books.journal, output.csv_format)
        files = {workspace.out / str(month) / name: one for name, one in contents.items()}
        for path, content in files.items():
            if sha256_of(path) != hashlib.sha256(content).hexdigest():
                write_file(path, content)
    return found, list(files)


def _reconciliation(state: MonthState, revision: Revision) -> Reconciliation:
    session, month = state.session, state.month
    pool = replay(session, revision)
    checked = check_revision(state, revision, pool, fingerprint(pool))
    statements, position = checked.statements, PoolPosition.of(pool)
    names = {member.consumer_id: member.periods[-1].party.name for member in pool.members}
    history = pool.timeline.with_history(days_read(pool.terms))
    judged = with_verdict_as_billed(session, revision, statements, pool)
    if state.draft:  # an issued month's report records what its approver was warned of
        judged = with_standing_warnings(state, judged)
    del pool  # Asking whether the revision is up to date may gather a second one.
    up_to_date = state.draft_is_current if state.draft else state.is_settled
    # A plan rests on today's contracts and waiting differences, so only a current draft has one.
    bills = plan_approval(state, revision).bills if state.draft and up_to_date else []

    previous = revisions.latest_issued(session, month - 1)
    previous = previous or next(iter(revisions.of_month(session, month - 1)), None)
    before = revisions.statements(session, previous) if previous else {}
    return Reconciliation(
        facilitator=state.workspace.settings.facilitator.name,
        revisions=(*state.revisions[:-1], judged),
        up_to_date=up_to_date,
        checks=checked.checks,
        position=position,
        energy=checked.energy,
        bridge=checked.bridge,
        market=MarketCharge.of(position, state.inputs.market_total(month)),
        books=with_planned(checked.books, month, (unnumbered(state.workspace, b) for b in bills)),
        consumers=tuple(
            ConsumerResult.of(one, names.get(key, "")) for key, one in statements.items()
        ),
        previous=MonthResult.of(previous, before) if previous else None,
        movements=tuple(movements(before, statements)) if previous else (),
        year=(*_earlier_in_the_year(session, month), MonthResult.of(revision, statements)),
        sources=tuple(
            Origin(one.name, one.format, one.sha256, one.received_at, one.received_by)
            for one in Inputs(session, revision.last_source).sources(history.start, history.end)
        ),
        without_e_invoice=tuple(sorted({b.consumer_id for b in bills if not endpoint(b.buyer)})),
    )


def _earlier_in_the_year(session: Session, month: Month) -> list[MonthResult]:
    earlier = Month(month.year, 1).through(month - 1)
    issued = (revisions.latest_issued(session, one) for one in earlier)
    return [MonthResult.of(one, revisions.statements(session, one)) for one in issued if one]
