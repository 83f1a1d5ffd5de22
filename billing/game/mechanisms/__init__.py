"""The mechanisms by name. A new one is a file in this folder and a line in MECHANISMS."""

from billing.game.arrays import checked_count
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.mechanisms import flat_rate, gately, marginal_price, mcc, nucleolus, shapley, vcg
from billing.game.mechanisms.allocation import Allocation, Mechanism, exact
from billing.game.table import MAX_ENUMERATED

MAX_SAMPLES = 10_000_000

#: Each mechanism by the name that `allocate` takes.
MECHANISMS: dict[str, Mechanism] = {
    "shapley": Mechanism(shapley.shapley, budget_balanced=True),
    "mcc": Mechanism(exact(mcc.mcc), budget_balanced=False),
    "vcg": Mechanism(exact(vcg.vcg), budget_balanced=False),
    "nucleolus": Mechanism(
        exact(nucleolus.nucleolus), budget_balanced=True, max_consumers=MAX_ENUMERATED
    ),
    "marginal_price": Mechanism(exact(marginal_price.marginal_price), budget_balanced=True),
    "gately": Mechanism(exact(gately.gately), budget_balanced=True),
    "flat_rate": Mechanism(exact(flat_rate.flat_rate), budget_balanced=True),
}


def allocate(game: Game, name: str, *, samples: int = 2000, seed: int = 0) -> Allocation:
    """Share out the pool's cost, as (n,) amounts of money.

    Args:
        game: The pool.
        name: "shapley" (the paper's equation 8), "mcc" (9), "vcg" (10), "marginal_price" (11),
            "gately" (12), "nucleolus" (up to 24 consumers) or "flat_rate".
        samples: How many orders of arrival Shapley draws above 24 consumers.
        seed: For drawing them.

    Raises:
        GameError: For an unknown name, or a pool too large for the mechanism.
    """
    if name not in MECHANISMS:
        raise GameError(f"There is no mechanism {name!r}. Choose from {', '.join(MECHANISMS)}.")
    mechanism = MECHANISMS[name]
    if not mechanism.takes(game.size):
        scaling = [other for other, each in MECHANISMS.items() if each.max_consumers is None]
        raise GameError(
            f"The {name} is limited to {mechanism.max_consumers} consumers and this pool has "
            f"{game.size}. These mechanisms work at any size: {', '.join(scaling)}."
        )
    samples = checked_count("samples", samples, 1, MAX_SAMPLES)
    return mechanism.rule(game, samples, checked_count("seed", seed, 0, 2**64 - 1))
