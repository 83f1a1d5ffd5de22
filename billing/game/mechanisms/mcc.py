"""Marginal cost contribution: everyone pays what they add to the cost of the others."""

from billing.game.arrays import Floats
from billing.game.game import Game


def mcc(game: Game) -> Floats:
    """c(N) − c(N without i), in a form that subtracts no two large numbers."""
    return game.marginal_price_charges + game.externalities
