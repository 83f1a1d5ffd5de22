"""Tries every mechanism on some months, taken as one game."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from billing.documents.study.comparison import Comparison
from billing.errors import BillingError, InputError
from billing.game import Game, common_grades, compare_mechanisms
from billing.settlement.parties.members import members_of
from billing.settlement.pooling.pool import Pool
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Waiting
from billing.store.inputs.input_reads import Inputs
from billing.workflow.files import write_file
from billing.workflow.months.month_state import MonthState
from billing.workflow.workspace import Workspace

# Consumers × intervals: a quarter of a year of 10,000 consumers by the quarter-hour fits.
MAX_VALUES = 100_000_000


@dataclass(frozen=True, slots=True, eq=False)
class Period:
    """Some months as one game, a row a consumer, and each month's own game."""

    consumer_ids: list[str]
    game: Game
    months: list[Game]


def read_period(workspace: Workspace, *, first: Month, last: Month) -> Period:
    """On today's readings and prices; an issued month keeps its bids and its settlement rule.

    Raises:
        BillingError: A month waits for data, or the period is empty or too large.
    """
    months, games = list(first.through(last)), list[tuple[list[str], Game]]()
    with workspace.database.read() as session:
        inputs = Inputs(session)
        members = members_of(inputs.contracts, first.first_day, last.last_day)
        ids = [member.consumer_id for member in members]
        for done, month in enumerate(months):
            pool = _priced(MonthState(workspace, session, month, provisional=False, inputs=inputs))
            so_far = sum(game.imbalance.shape[1] for _, game in games)
            _check_size(len(ids), so_far + len(pool.timeline) * (len(months) - done))
            if pool.members:
                games.append((list(pool.rows), pool.game))
            del pool  # Its three matrices need not stay while the next month is gathered.
    if not games:
        raise InputError(f"No contract runs from {first} to {last}. Import a consumers file.")
    return Period(ids, _joined(ids, games), [game for _, game in games])


def compare_months(workspace: Workspace, *, first: Month, last: Month) -> Comparison:
    """Stores nothing. Raises BillingError as `read_period` does."""
    period, terms = read_period(workspace, first=first, last=last), workspace.settings.terms
    game, samples, effort = period.game, terms.shapley_samples, terms.stability_effort
    progress = partial(workspace.progress, "Comparing the mechanisms")
    cost = float(terms.leaving_cost)
    study = compare_mechanisms(
        game, samples=samples, effort=effort, progress=progress, leaving_cost=cost
    )

    def each_month() -> Iterator[Game]:
        # One at a time and let go of, since each game keeps its table of coalitions.
        for done in range(count := len(period.months)):
            workspace.progress("Checking each month", done, count)
            yield period.months.pop()

    monthly = study.trials[study.advised].grades.proven
    if len(period.months) > 1:
        monthly = common_grades(
            each_month(), study.advised, samples=samples, effort=effort, leaving_cost=cost
        )
    return Comparison.of(
        game,
        study,
        first=first,
        last=last,
        terms=terms,
        consumer_ids=period.consumer_ids,
        monthly_grades=monthly,
    )


def write_comparison(workspace: Workspace, *, comparison: Comparison) -> Path:
    """Returns the PDF's path. Raises BillingError if it cannot be made or written."""
    name, pdf = comparison_file(workspace, comparison=comparison)
    write_file(path := workspace.out / "compare" / name, pdf)
    return path


def comparison_file(workspace: Workspace, *, comparison: Comparison) -> tuple[str, bytes]:
    """The PDF's name and content. Raises BillingError if a template is broken."""
    from billing.documents.study.comparison_pdf import comparison_pdf

    settings = workspace.settings
    theme = workspace.theme()
    name = "_".join(map(str, sorted({comparison.first, comparison.last})))
    return f"{name}.pdf", comparison_pdf(comparison, theme, settings.facilitator.name)


def _priced(state: MonthState) -> Pool:
    found = state.gathered
    # A provisional month can be billed without imbalance prices, but has no cost to share yet.
    if isinstance(found, Pool) and found.market.unpriced:
        found = Waiting((found.market.unpriced,))
    if isinstance(found, Waiting):
        raise BillingError(f"{state.month} is waiting for data, so it cannot be compared.\n{found}")
    return found


def _check_size(consumers: int, intervals: int) -> None:
    if consumers * intervals > MAX_VALUES:
        raise InputError(
            f"{consumers:,} consumers over about {intervals:,} intervals is more than the "
            f"{MAX_VALUES:,} values that one comparison holds. Compare fewer months at a time."
        )


def _joined(ids: list[str], months: list[tuple[list[str], Game]]) -> Game:
    """Costs add up interval by interval, so months of any step can simply follow each other."""
    games = [game for _, game in months]
    if len(games) == 1:
        return games[0]
    places = {consumer_id: row for row, consumer_id in enumerate(ids)}
    surplus = np.concatenate([game.surplus_spread for game in games])
    deficit = np.concatenate([game.deficit_spread for game in games])
    imbalance, consumption = np.zeros((len(ids), len(surplus))), np.zeros(len(ids))
    start = 0
    for own_ids, game in months:
        rows, end = [places[one] for one in own_ids], start + game.imbalance.shape[1]
        imbalance[rows, start:end] = game.imbalance
        consumption[rows] += game.consumption
        start = end
    return Game(imbalance, surplus, deficit, consumption)
