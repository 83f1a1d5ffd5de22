"""The two cases in which the worst group can simply be read off."""

from billing.game.arrays import Floats, Mask
from billing.game.search.finding import TOLERANCE, Finding
from billing.game.table import lowest_excesses, memberships

_GROUPS = 40


def heaviest_group(values: Floats) -> Mask:
    """The group, neither empty nor everyone, whose values have the largest sum."""
    members = values > 0
    if members.all():
        members[values.argmin()] = False
    elif not members.any():
        members[values.argmax()] = True
    return members


class _ExactSearch:
    exact = thorough = True
    rounds = 1000
    dive = spent = 0.0

    def __init__(self, costs: Floats) -> None:
        self._costs = costs


class AdditiveSearch(_ExactSearch):
    """For a game in which a group costs the sum of its members' `costs`."""

    def find(self, charges: Floats, share: float = 0.0, ceiling: float = -TOLERANCE) -> Finding:
        members = heaviest_group(charges - self._costs)[None]
        excess = float((self._costs - charges)[members[0]].sum())
        return Finding(members, members @ self._costs, excess, excess)


class TableSearch(_ExactSearch):
    """For a game with the cost of every coalition listed."""

    def find(self, charges: Floats, share: float = 0.0, ceiling: float = -TOLERANCE) -> Finding:
        places = lowest_excesses(self._costs, charges, _GROUPS)
        members, costs = memberships(places, len(charges)), self._costs[places]
        excess = float(costs[0] - members[0] @ charges)
        return Finding(members, costs, excess, excess)
