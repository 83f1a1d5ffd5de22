"""The definitions, computed the slow way. They read a game's inputs and none of its results."""

from fractions import Fraction
from itertools import permutations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize


def coalitions(size):
    """(2**n, n) ones and zeros, in the order of `all_costs`."""
    return np.array([[index >> bit & 1 for bit in range(size)] for index in range(2**size)], float)


def costs(game, members=None):
    net = (
        coalitions(game.size) if members is None else np.asarray(members, float)
    ) @ game.imbalance
    return np.where(net > 0, net * game.surplus_spread, -net * game.deficit_spread).sum(axis=-1)


def excesses(game, charges):
    """Of every group but the empty one and the whole."""
    return (costs(game) - coalitions(game.size) @ charges)[1:-1]


def excess_of(game, charges, coalition):
    members = np.isin(np.arange(game.size), coalition)
    return costs(game, members) - members @ charges


def shapley(game):
    table, orders = costs(game), np.array(list(permutations(range(game.size))))
    added = np.diff(table[(1 << orders).cumsum(axis=1)], prepend=0)
    return np.bincount(orders.ravel(), added.ravel()) / len(orders)


def meets_kohlberg(game, amounts):
    """Only at the nucleolus are the groups at or below every level of excess balanced."""
    groups, excess = coalitions(game.size)[1:-1], excesses(game, amounts)
    rank = 1
    for level in np.sort(excess):
        low = groups[excess <= level + 1e-6]
        # A level that adds nothing to the span is balanced if the one before it was.
        if (wider := np.linalg.matrix_rank(np.vstack([low, np.ones(game.size)]))) == rank:
            continue
        rank = wider
        # Weights of at least 1 that cover every consumer equally.
        cover = np.hstack([low.T, -np.ones((game.size, 1))])
        none = np.zeros(len(low) + 1)
        if not linprog(none, A_eq=cover, b_eq=np.zeros(game.size), bounds=(1, None)).success:
            return False
        if rank == game.size:
            break
    return True


def lowest_excess_by_milp(game, charges):
    """A binary a consumer, and an interval's cost as a variable above both of its lines."""
    n, intervals = game.imbalance.shape
    rows = [
        np.hstack([(game.imbalance * spread).T, -np.eye(intervals)])
        for spread in (game.surplus_spread, -game.deficit_spread)
    ]
    binary = np.arange(n + intervals) < n
    found = milp(
        np.append(-charges, np.ones(intervals)),
        constraints=[LinearConstraint(np.vstack(rows), ub=0), LinearConstraint(binary, 1, n - 1)],
        integrality=binary,
        bounds=Bounds(np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)),
        options={"mip_rel_gap": 0},
    )
    return excess_of(game, charges, np.flatnonzero(found.x[:n] > 0.5))


def weights(game):
    return np.maximum(costs(game, np.eye(game.size)), 0.01)


def least_repair(game, charges):
    """The quadratic program with every group listed, by the dual active-set method.

    It works in fractions, since a core may have no width and then defeats floating point.
    """
    exact = np.vectorize(Fraction, otypes=[object])
    weight, room = exact(weights(game)), exact(excesses(game, charges) + 1e-7)
    groups = coalitions(game.size)[1:-1].astype(int).astype(object)
    adjustments = np.zeros(game.size, object)
    # The first active row keeps the sum at zero, and never leaves.
    active, prices = np.ones((1, game.size), object), np.zeros(1, object)
    while (over := groups @ adjustments - room).max() > 0:
        worst, price = over.argmax(), 0
        group = groups[worst]
        while (left := group @ adjustments - room[worst]) > 0:
            shift = solved((active * weight) @ active.T, (active * weight) @ group)
            direction = weight * (group - shift @ active)
            steps = [
                (prices[row] / shift[row], row) for row in range(1, len(active)) if shift[row] > 0
            ]
            if group @ direction:
                steps.append((left / (group @ direction), 0))
            step, leaving = min(steps)
            adjustments, prices = adjustments - step * direction, prices - step * shift
            price += step
            if leaving:
                active, prices = np.delete(active, leaving, 0), np.delete(prices, leaving)
        active, prices = np.vstack([active, group]), np.append(prices, price)
    return adjustments.astype(float)


def gain_at_prices(game, charges, prices, leaving_cost):
    """The most that any group can gain, going by prices that must lie within the spreads."""
    assert (prices >= -game.deficit_spread - 1e-9).all()
    assert (prices <= game.surplus_spread + 1e-9).all()
    return np.maximum(charges - leaving_cost * game.consumption - game.imbalance @ prices, 0).sum()


def least_leaving_cost_by_prices(game, charges):
    """The linear program as it is defined, by HiGHS."""
    return linprog(
        np.append(np.zeros(len(game.surplus_spread)), 1),
        A_ub=-np.column_stack([game.imbalance, game.consumption]),
        b_ub=-charges,
        bounds=[*zip(-game.deficit_spread, game.surplus_spread, strict=True), (0, None)],
    ).fun


def least_repair_by_prices(game, charges):
    """The least Σ a² / weight with charges + a ≤ Δ @ λ, by SLSQP over a / √weight and λ."""
    n, root = game.size, np.sqrt(weights(game))
    spreads = list(zip(-game.deficit_spread, game.surplus_spread, strict=True))
    return minimize(
        lambda x: (x[:n] @ x[:n], np.append(2 * x[:n], np.zeros(len(spreads)))),
        np.zeros(n + len(spreads)),
        jac=True,
        method="SLSQP",
        bounds=[(None, None)] * n + spreads,
        constraints=[
            LinearConstraint(np.hstack([-np.diag(root), game.imbalance]), lb=charges),
            LinearConstraint(np.append(root, np.zeros(len(spreads))), 0, 0),
        ],
        options={"maxiter": 1000},
    ).fun


def solved(matrix, wanted):
    """Gauss-Jordan elimination; a positive definite matrix needs no pivoting."""
    rows = np.column_stack([matrix, wanted])
    for index in range(len(rows)):
        pivot = rows[index] / rows[index, index]
        rows -= np.outer(rows[:, index], pivot)
        rows[index] = pivot
    return rows[:, -1]


def whole_cents_can_be_stable(game, charges, near):
    """Whether any within five cents of `near` sum to zero and leave no excess below −0.005."""
    return milp(
        np.zeros(game.size),
        constraints=[
            LinearConstraint(coalitions(game.size)[1:-1], ub=100 * excesses(game, charges) + 0.49),
            LinearConstraint(np.ones(game.size), 0, 0),
        ],
        integrality=np.ones(game.size),
        bounds=Bounds(np.ceil(100 * near - 5), np.floor(100 * near + 5)),
    ).success
