"""Searches for the group that is worst off under given charges."""

from billing.game.arrays import Floats, checked_count
from billing.game.game import Game
from billing.game.search.bounded import BoundedSearch
from billing.game.search.exact import AdditiveSearch, TableSearch
from billing.game.search.finding import GroupSearch
from billing.game.table import MAX_ENUMERATED

MAX_EFFORT = 1000


def checked_effort(effort: int) -> int:
    """A whole number from 0 to MAX_EFFORT."""
    return checked_count("effort", effort, 0, MAX_EFFORT)


def group_search(game: Game, effort: int, prices: Floats | None = None) -> GroupSearch:
    """The best search for this game. One that is not exact takes a bound from `prices` (T,)."""
    effort = checked_effort(effort)
    if game.is_additive:
        return AdditiveSearch(game.standalone_costs)
    if game.size <= MAX_ENUMERATED:
        return TableSearch(game.all_costs())
    return BoundedSearch(game, effort, prices)
