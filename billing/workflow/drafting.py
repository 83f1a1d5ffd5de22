"""Settles a month to a draft."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.calendar import Month
from billing.settlement.differences import amounts
from billing.settlement.document import Basis
from billing.settlement.fingerprints import Fingerprint, causes
from billing.settlement.gaps import Waiting
from billing.settlement.money import total
from billing.settlement.pool import Pool
from billing.settlement.revision import Effect, Outcome, Revision
from billing.settlement.settling import Settlement, settle
from billing.store import events, ledger_writes, revisions
from billing.workflow.events import DraftWithdrawn, FileQueried, MonthDrafted, record
from billing.workflow.review import Review
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Run:
    """`revision` is the month's latest, draft or issued; `changed`, whether this run made it."""

    month: Month
    revision: Revision | None
    changed: bool = False
    waiting: Waiting | None = None


def run_month(
    workspace: Workspace, *, month: Month, provisional: bool = False, anew: bool = False
) -> Run:
    """Changes nothing if the inputs have not changed; a draft that no longer holds is withdrawn.

    Args:
        provisional: Bill on the expected rates if the imbalance prices are not whole.
        anew: Replace the draft even so.

    Raises:
        BillingError: The mechanism cannot handle a pool of this size.
    """
    while True:
        # The long work holds no lock, so what it started from is checked again before saving.
        with workspace.database.read() as session:
            review = Review(workspace, session, month, provisional=provisional, thorough=True)
            seen, waiting = review.revisions, review.waiting
            if review.draft_is_current and not anew:
                return Run(month, review.draft)
            if waiting and review.draft and Review(workspace, session, month).draft_is_current:
                # A provisional draft stands, though this run was not asked to make one.
                return Run(month, review.draft, waiting=waiting)
            made = None if waiting or review.is_settled else _draft(review)
        if not made and not review.draft:
            return Run(month, review.issued, waiting=waiting)

        with workspace.database.write() as session:
            if revisions.of_month(session, month) != seen:
                continue
            if review.draft:
                ledger_writes.delete_draft(session, review.draft)
                # Finance must not sign a report of figures that are gone.
                for report in (workspace.out / str(month)).glob("reconciliation.*"):
                    report.unlink(missing_ok=True)
            if not made:
                why = "data is missing" if waiting else "the inputs are again as they were issued"
                withdrawn = DraftWithdrawn(month=str(month), revision=review.next_number, why=why)
                record(workspace, session, withdrawn)
                return Run(month, review.issued, waiting=waiting)
            draft, settlement, marks = made
            draft = ledger_writes.save_draft(
                session, draft, settlement.statements, marks.by_consumer
            )
            drafted = MonthDrafted(
                month=str(month),
                revision=draft.number,
                digest=draft.digest,
                warnings=len(draft.outcome.warnings),
            )
            record(workspace, session, drafted)
            return Run(month, draft, changed=True)


def _draft(review: Review) -> tuple[Revision, Settlement, Fingerprint]:
    pool, marks = review.gathered, review.fingerprint
    assert isinstance(pool, Pool) and marks
    review.workspace.progress(f"Settling {review.month}", 0, 0)
    settlement = settle(pool, review.rates)
    terms, statements = pool.terms, settlement.statements
    totals = [statement.totals for statement in statements]
    holds = tuple(_holds(pool, settlement))
    outcome = Outcome(
        basis=Basis(
            month=str(pool.month),
            revision=review.next_number,
            provisional=pool.provisional,
            price_area=terms.price_area,
            time_zone=terms.time_zone,
            minutes=pool.timeline.minutes,
            settlement=terms.settlement,
            mechanism=terms.mechanism,
            socialized_rate=review.rates.socialized,
            exchange_rates=pool.market.exchange_rates,
        ),
        terms=terms,
        rates=review.rates,
        intervals=len(pool.timeline),
        consumers=len(statements),
        consumption_mwh=sum((one.consumption_mwh for one in statements), Decimal(0)),
        net=total(one.net for one in totals),
        vat=total(one.vat for one in totals),
        sharing=settlement.sharing,
        unpriced=pool.market.unpriced,
        fallbacks=dict(pool.fallbacks),
        warnings=tuple(dict.fromkeys((*holds, *_warnings(review, pool, settlement)))),
        holds=holds,
        effects=tuple(_effects(review, pool, settlement, marks)),
    )
    draft = Revision(
        id=0,
        month=pool.month,
        number=review.next_number,
        last_source=review.inputs.last_source,
        inputs_digest=marks.whole,
        digest=review.digest,
        drafted_at=review.workspace.clock(),
        outcome=outcome,
    )
    return draft, settlement, marks


def _holds(pool: Pool, settlement: Settlement) -> Iterator[str]:
    if not (sharing := settlement.sharing):
        return
    terms = pool.terms
    if sharing.stability.verdict != "stable" and terms.on_unstable != "warn":
        yield sharing.stability.in_words(terms.currency)
    if sharing.shortfall:
        yield (
            f"The mechanism {terms.mechanism} leaves {sharing.shortfall:,} {terms.currency} of the "
            "pool's imbalance cost unrecovered."
        )


def _warnings(review: Review, pool: Pool, settlement: Settlement) -> Iterator[str]:
    if settlement.sharing and settlement.sharing.stability.verdict != "stable":
        yield settlement.sharing.stability.in_words(review.terms.currency)
    yield from settlement.warnings
    yield from review.strays
    yield from _file_warnings(review)
    if review.follows_unissued:
        yield (
            f"{review.month - 1} is not issued, so the expected rates leave it out. "
            "Approve it first, unless it is billed elsewhere."
        )
    rates = pool.market.exchange_rates
    if review.workspace.settings.services.ecb and any(one.source != "ecb" for one in rates):
        yield (
            "Some days have Energinet's exchange rate for want of the ECB's. "
            "Fetching those later would revise every bill."
        )
    if review.issued:
        supplied = {statement.consumer_id for statement in settlement.statements}
        for gone in sorted(revisions.marks(review.session, review.issued).keys() - supplied):
            yield f"Consumer {gone} now has no contract in this month, and is credited in full."


def _file_warnings(review: Review) -> list[str]:
    """Of the files that have come since this month, or else the one before, was issued."""
    session, timeline = review.session, review.timeline
    earlier = [one for one in revisions.of_month(session, review.month - 1) if one.approval]
    last = review.issued or next(iter(earlier), None)
    since = last.last_source if last else 0
    queried = [one.details for one in events.named(session, FileQueried.__name__)]
    if not (queried := [one for one in queried if one["source_id"] > since]):
        return []
    used = {
        one.id for one in review.inputs.sources(timeline.start, timeline.end, after_source=since)
    }
    return [f"{one['name']}: {one['warnings']}" for one in queried if one["source_id"] in used]


def _effects(
    review: Review, pool: Pool, settlement: Settlement, marks: Fingerprint
) -> Iterator[Effect]:
    if not review.issued:
        return
    old_marks = revisions.marks(review.session, review.issued)
    reconciled = review.issued.outcome.basis.provisional and not pool.provisional
    before, after = (
        {one.consumer_id: amounts(line for line in one.lines if line.amount) for one in statements}
        for statements in (
            revisions.statements(review.session, review.issued).values(),
            settlement.statements,
        )
    )
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key, {}), after.get(key, {})
        if old != new:
            why = causes(
                old_marks.get(key, {}), marks.by_consumer.get(key, {}), reconciled=reconciled
            )
            yield Effect(key, total(old.values()), total(new.values()), why)
