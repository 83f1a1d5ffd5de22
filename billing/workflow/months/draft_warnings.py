"""What a person should read before approving a draft. Any of it stops automatic approval."""

from collections.abc import Iterator

import numpy as np

from billing.settlement.audit.odd_links import odd_links
from billing.settlement.bidding.newsvendor import stored_bids
from billing.settlement.bidding.submitted_bids import SUBMITTED
from billing.settlement.money import money
from billing.settlement.parties.near_match import did_you_mean
from billing.settlement.pooling.pool import Pool
from billing.settlement.pricing.savings import ROUNDING, paying_more_in_words
from billing.settlement.pricing.settle_pool import Settlement
from billing.settlement.tariffs.charge_warnings import charge_warnings
from billing.settlement.timeseries.history import History
from billing.settlement.timeseries.outliers import kwh
from billing.store.ledger import ledger_reads, revisions
from billing.store.ledger.statement_records import records_of
from billing.workflow.approval.file_warnings import queried_files, still_doubted
from billing.workflow.invoices.numbering import next_number
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.stale_bids import stale_bids

_NEAR_MATCHES = 20


def draft_warnings(state: MonthState, pool: Pool, settlement: Settlement) -> Iterator[str]:
    if settlement.sharing and settlement.sharing.stability.verdict != "stable":
        yield settlement.sharing.stability.in_words(state.terms.currency)
    if settlement.sharing and settlement.sharing.repair_kept_little:
        enough = settlement.sharing.stability.leaving_cost_in_words(state.terms.currency)
        yield f"{settlement.sharing.repair_kept_in_words} {enough}".strip()
    yield from _of_savings(pool, settlement)
    yield from settlement.warnings
    yield from pool.tariffs.warnings
    yield from odd_links(pool)
    for index, (words, (_, name, known)) in enumerate(
        zip(state.strays, state.stray_ids, strict=True)
    ):
        yield words + (did_you_mean(name, known) if index < _NEAR_MATCHES else "")
    contracts = state.inputs.contracts_by_consumer
    known_to = (
        one
        for one in pool.charges
        if not one.consumer_id or (contracts.get(one.consumer_id) and one.per != "once")
    )
    yield from charge_warnings(known_to, contracts, state.month.first_day, state.month.last_day)
    yield from _of_files(state)
    yield from _of_bids(state, pool)
    if state.follows_unissued:
        yield (
            f"{state.month - 1} is not issued, so the expected rates leave it out. "
            "Approve it first, unless it is billed elsewhere."
        )
    rates = (*pool.market.exchange_rates, *pool.tariffs.rates)
    if state.workspace.settings.services.ecb and any(one.source != "ecb" for one in rates):
        yield (
            "Some days have Energinet's exchange rate for want of the ECB's. "
            "Fetching those later would revise every bill."
        )
    for gone in sorted(state.issued_statements.keys() - pool.rows.keys()):
        yield f"Consumer {gone} now has no contract in this month, and is credited in full."
    last = ledger_reads.last_sequence(state.session) or 0
    if any(had == last for had, _ in ledger_reads.restorations(state.session)):
        yield (
            "This workspace was restored from a backup, and its next document will be number "
            f"{next_number(state.workspace, state.session)}. Check that none has been sent with it."
        )


def _of_savings(pool: Pool, settlement: Settlement) -> Iterator[str]:
    """A repair is meant to leave nobody above its cost alone; the expected rate can undo that."""
    terms, statements = pool.terms, list(records_of(settlement.statements))
    if (terms.on_unstable, terms.socialized) != ("repair", "expected"):
        return
    if any((one.saving or 0) < -ROUNDING for one in statements):
        yield (
            f"{paying_more_in_words(statements, terms.currency)} A repair is made at the month's "
            'actual rate. To bill at that rate too, set socialized = "actual" under [imbalance].'
        )


def _of_files(state: MonthState) -> list[str]:
    """Of the files that have come since this month, or else the one before, was issued."""
    session, timeline = state.session, state.timeline
    earlier = [one for one in revisions.of_month(session, state.month - 1) if one.approval]
    last = state.issued or next(iter(earlier), None)
    since = last.last_source if last else 0
    if not (queried := [one for one in queried_files(session) if one.source_id > since]):
        return []
    used = {
        one.id for one in state.inputs.sources(timeline.start, timeline.end, after_source=since)
    }
    return [
        f"{one.name}: {left}"
        for one in queried
        if one.source_id in used and (left := still_doubted(session, state.inputs, one, timeline))
    ]


def _of_bids(state: MonthState, pool: Pool) -> Iterator[str]:
    if pool.unheld_bids is not None:
        cost = (
            ""
            if pool.provisional
            else f", and add {money(pool.unheld_cost):,} {pool.terms.currency} to its imbalance "
            "cost"
        )
        yield (
            f"Bids of {kwh(float(np.abs(pool.unheld_bids).sum()))} were submitted for meters that "
            f"no consumer now holds. They are the facilitator's own{cost}."
        )
    if state.issued:
        yield from stale_bids(state)
        return
    timeline = pool.timeline
    partly = {
        one.consumer_id: one for one in pool.members if not timeline.days_of(one.periods).all()
    }
    for key, bids in stored_bids(state.inputs, list(partly), History(timeline), SUBMITTED).items():
        outside = np.abs(np.nan_to_num(bids))[
            ~timeline.days_of(partly[key].periods)[timeline.day_index]
        ]
        if outside.any():
            yield (
                f"Consumer {key} has bids of {kwh(float(outside.sum()))} on days outside its "
                "contract; they "
                "are not used. If they were for a successor, import them under that consumer's id."
            )
