"""Marginal price: everyone's imbalance is settled at the spread that the pool faces."""

from billing.game.arrays import Floats
from billing.game.game import Game


def marginal_price(game: Game) -> Floats:
    """Σ over t of λ(t, N) × Δ(t, i)."""
    return game.marginal_price_charges
