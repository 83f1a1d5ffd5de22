"""Flat rate: everyone pays the same per MWh consumed."""

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game


def flat_rate(game: Game) -> Floats:
    """c(N) × the consumer's share of the period's consumption; equal shares if there is none."""
    total = float(game.consumption.sum())
    if abs(total) <= 1e-12 * np.abs(game.consumption).sum():
        return np.full(game.size, game.total_cost / game.size)
    return game.total_cost * (game.consumption / total)
