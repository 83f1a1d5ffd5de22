"""The reconciliation report as a workbook, with every row that the PDF leaves out."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from datetime import UTC

from billing.documents.output.xlsx_file import (
    COUNT,
    DAY,
    ENERGY,
    MOMENT,
    MONEY,
    MONTH,
    RATE,
    TEXT,
    Cell,
    Column,
    Sheet,
    workbook_bytes,
)
from billing.documents.reconciliation import report_figures
from billing.documents.reconciliation.translation import Translation
from billing.settlement.audit.reconciliation import Reconciliation
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.pricing.line_kinds import LINE_KEYS
from billing.settlement.timeseries.calendar import Month, instant

_CONSUMER, _NAME = Column("Consumer", TEXT), Column("Name", TEXT, 36)
_FIGURES = {"bridge": "Bridge", "billed": "Billed", "market": "Market", "energy": "Energy"}
_IN_OUR_WORDS = {"Item", "Method", "Outcome", "Check", "Finding", "State"}
_SUMMARY_IN_WORDS = {
    "State",
    "Answer",
    "Documents",
    "Adjustments",
    "Stability",
    "Stability as billed",
}


def report_workbook(report: Reconciliation, t: Translation | None = None) -> bytes:
    summary = _summary(report)
    sheets = [
        Sheet("Summary", [Column("Item", TEXT, 40), Column("Value", None, 40)], summary.items()),
        _checks(report),
        *_figures(report),
        _consumers(report),
        _intervals(report),
        _changes(report),
        _year(report),
        *_books(report),
        *_revisions(report),
        _sources(report),
    ]
    if t:
        sheets = [_translated(one, t) for one in sheets]
    title = f"Reconciliation {report.month}"
    return workbook_bytes(sheets, title=title, created=report.revision.drafted_at.astimezone(UTC))


def _translated(sheet: Sheet, t: Translation) -> Sheet:
    """Its name and titles, and the columns that hold our words and not a user's."""
    ours = [one.title in _IN_OUR_WORDS for one in sheet.columns]
    summary = sheet.name == "Summary"
    rows = (
        [
            t(cell)
            if isinstance(cell, str) and (own or (summary and row[0] in _SUMMARY_IN_WORDS))
            else cell
            for own, cell in zip(ours, row, strict=True)
        ]
        for row in sheet.rows
    )
    return Sheet(t(sheet.name), [replace(one, title=t(one.title)) for one in sheet.columns], rows)


def _money(*titles: str) -> list[Column]:
    return [Column(title, MONEY) for title in titles]


def _summary(report: Reconciliation) -> dict[str, Cell]:
    revision, outcome = report.revision, report.revision.outcome
    items: dict[str, Cell] = {
        "Facilitator": report.facilitator,
        "Month": str(report.month),
        "State": revision.state + ", provisional" * outcome.basis.provisional,
        "Revision": revision.number,
        "Digest": revision.digest,
        "Answer": report.answer,
        "Currency": report.currency,
        "Consumers": outcome.consumers,
        "Net": outcome.net,
        "VAT": outcome.vat,
        "Total": outcome.net + outcome.vat,
        "Documents": report.documents_in_words,
        "Earlier months' differences, net": report.books.carried_in + report.books.carried_apart,
    }
    for where, sums in (("in the journal", report.in_journal), ("on approval", report.on_approval)):
        if sums:
            items |= {f"Net {where}": sums.net, f"VAT {where}": sums.vat}
            items[f"Total {where}"] = sums.total
    items |= {
        "Unexplained": report.bridge.unexplained,
        "Result for the year so far": report.result_for_year,
        "Settlement rule": outcome.terms.settlement,
        "Bidding strategy": outcome.terms.strategy,
        "Mechanism": outcome.terms.mechanism,
        "Individualization grade": outcome.terms.individualization_grade,
        "Socialized rate per MWh": outcome.basis.socialized_rate,
        "Setting socialized": outcome.terms.socialized,
        "Actual rate per MWh": outcome.actual_rate,
        "Leaving cost per MWh": outcome.terms.leaving_cost,
    }
    if sharing := outcome.sharing:
        stability, grades = sharing.stability, sharing.stability.stable_grades or (None, None)
        unrepaired = None if sharing.repair_failed else sharing.before_repair
        items |= {
            "Portfolio cost": sharing.portfolio_cost,
            "Portfolio cost at one price": report.market.at_one_price,
            "Standalone cost": sharing.standalone_cost,
            "Not allocated": sharing.shortfall,
            "Stability": stability.verdict,
            "Least excess found": stability.min_excess,
            "No excess is below": stability.bound,
            "Least excess before repair": unrepaired.min_excess if unrepaired else None,
            "Adjustments": sharing.repair_caveats,
            "Lowest stable grade": grades[0],
            "Highest stable grade": grades[1],
            "Stable at a leaving cost per MWh of": stability.stable_at_leaving_cost,
            "Saving as billed": report.saving,
            "Consumers billed more than alone": len(report.paying_more),
        }
        if billed := sharing.stability_as_billed:
            items["Stability as billed"] = billed.verdict
            items["Least excess found as billed"] = billed.min_excess
    return items


def _checks(report: Reconciliation) -> Sheet:
    fallbacks = fallbacks_in_words(report.fallbacks)
    rows = [
        *(("passed" if one.passed else "FAILED", one.claim, one.finding) for one in report.checks),
        *(("warning", warning, "") for warning in report.warnings),
        *(("bid fallback", words, "") for words in fallbacks),
    ]
    columns = [Column("Outcome", TEXT), Column("Check", TEXT, 90), Column("Finding", TEXT, 90)]
    return Sheet("Checks", columns, rows)


def _figures(report: Reconciliation) -> Iterator[Sheet]:
    tables = report_figures.tables(report)
    for key, name in _FIGURES.items():
        value = Column("MWh", ENERGY, 20) if key == "energy" else Column(report.currency, MONEY, 20)
        rows = [(one.name, one.value, one.method) for one in tables[key]]
        yield Sheet(name, [Column("Item", TEXT, 42), value, Column("Method", TEXT, 56)], rows)


def _consumers(report: Reconciliation) -> Sheet:
    sharing = report.revision.outcome.sharing
    verdict = sharing and (sharing.before_repair or sharing.stability)
    group = set(verdict.coalition if verdict and verdict.verdict == "unstable" else ())
    columns = [
        _CONSUMER,
        _NAME,
        *(Column(f"{what}, MWh", ENERGY) for what in ("Consumption", "Estimated", "Estimated PPA")),
        Column("Grade", RATE),
        Column("Own rate per MWh", RATE),
        *_money("Standalone cost", "Allocation"),
        *(Column(key, MONEY, 22) for key in LINE_KEYS),
        *_money("Pass-through", "Imbalance billed", "Net", "VAT", "Total"),
        Column("In the group that gains most by leaving", TEXT, 22),
        *_money("Saving"),
    ]
    rows = (
        (
            *(one.consumer_id, one.name, one.consumption_mwh, one.estimated_mwh),
            *(one.estimated_ppa_mwh, one.grade, one.own_rate, one.standalone_cost, one.allocation),
            *one.lines.values(),
            *(one.pass_through, one.imbalance_billed, one.net, one.vat, one.net + one.vat),
            "yes" if one.consumer_id in group else "",
            one.saving,
        )
        for one in report.consumers
    )
    return Sheet("Consumers", columns, rows)


def _intervals(report: Reconciliation) -> Sheet:
    position, currency = report.position, report.currency
    figures = {
        Column("Bids, MWh", ENERGY): position.bids,
        Column("PPA, MWh", ENERGY): position.ppa,
        Column("Consumption, MWh", ENERGY): position.consumption,
        Column("Imbalance, MWh", ENERGY): position.imbalance,
        Column(f"Day-ahead price, {currency}/MWh"): position.day_ahead_price,
        Column(f"Imbalance price, {currency}/MWh"): position.imbalance_price,
        Column(f"Surplus spread, {currency}/MWh"): position.surplus_spread,
        Column(f"Deficit spread, {currency}/MWh"): position.deficit_spread,
        Column("Bids at day-ahead price", RATE): position.bids_at_day_ahead,
        Column("Imbalance at day-ahead price", RATE): position.imbalance_at_day_ahead,
        Column("Imbalance cost", RATE): position.imbalance_cost,
        Column("Cost at one price", RATE): position.one_price_cost,
    }
    starts = [instant(start) for start in position.timeline.starts.tolist()]
    local = [start.astimezone(position.timeline.zone) for start in starts]
    times = [Column("Start, UTC", MOMENT, 18), Column("Start, local", MOMENT, 18)]
    rows = zip(starts, local, *(values.tolist() for values in figures.values()), strict=True)
    return Sheet("Intervals", [*times, *figures], rows)


def _changes(report: Reconciliation) -> Sheet:
    columns = [_CONSUMER, *_money("Net last month", "Net this month", "Change")]
    columns += [Column("MWh last month", ENERGY), Column("MWh this month", ENERGY)]
    rows = (
        (one.consumer_id, one.before, one.after, one.change, one.mwh_before, one.mwh_after)
        for one in report.movements
    )
    return Sheet("Changes", columns, rows)


def _year(report: Reconciliation) -> Sheet:
    columns = [Column("Month", MONTH), Column("State", TEXT), Column("Consumption, MWh", ENERGY)]
    columns += _money("Net", "Fees", "Imbalance billed", "Imbalance cost", "Result")
    columns += _money("Result at one price")
    return Sheet("Year", columns, ((one.month.first_day, *astuple(one)[1:]) for one in report.year))


def _books(report: Reconciliation) -> Iterator[Sheet]:
    columns = [Column("Number", TEXT), Column("Kind", TEXT), Column("Date", DAY)]
    columns += [Column("Of month", MONTH), _CONSUMER, _NAME]
    columns += _money("Net", "VAT", "Total", "Net for this month")
    rows = (
        (
            *(one.number or "draft", one.kind, one.issued_on if one.number else None),
            Month.parse(one.month).first_day,
            *(one.consumer_id, one.name, one.net, one.vat, one.net + one.vat, one.net_for_month),
        )
        for one in (*report.books.documents, *report.books.planned)
    )
    yield Sheet("Documents", columns, rows)
    columns = [Column("Account", TEXT), _NAME, *_money("Debit", "Credit")]
    yield Sheet("Accounts", columns, map(astuple, report.books.accounts))


def _revisions(report: Reconciliation) -> Iterator[Sheet]:
    number = Column("Revision", COUNT)
    columns = [number, Column("Drafted, UTC", MOMENT, 18), *_money("Net", "Portfolio cost")]
    columns += [Column("Approved, UTC", MOMENT, 18), Column("By", TEXT), Column("Reason", TEXT, 60)]
    rows = (
        (
            *(one.number, one.drafted_at.astimezone(UTC), one.outcome.net),
            one.outcome.sharing.portfolio_cost if one.outcome.sharing else None,
            *(astuple(one.approval) if one.approval else (None, "", "")),
        )
        for one in report.revisions
    )
    yield Sheet("Revisions", columns, rows)
    columns = [
        number,
        _CONSUMER,
        *_money("Before", "After", "Difference"),
        Column("Cause", TEXT, 40),
    ]
    effects = (
        (one.number, e.consumer_id, e.before, e.after, e.after - e.before, ", ".join(e.causes))
        for one in report.revisions
        for e in one.outcome.effects
    )
    yield Sheet("Corrections", columns, effects)


def _sources(report: Reconciliation) -> Sheet:
    columns = [Column("Name", TEXT, 44), Column("Format", TEXT, 36), Column("SHA-256", TEXT, 66)]
    columns += [Column("Received, UTC", MOMENT, 18), Column("By", TEXT)]
    return Sheet("Sources", columns, map(astuple, report.sources))
