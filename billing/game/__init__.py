"""The imbalance netting game: coalition costs, allocation mechanisms and stability."""

from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.mechanisms import MECHANISMS, allocate
from billing.game.mechanisms.allocation import Allocation, Mechanism
from billing.game.stability import Stability, check_stability

__all__ = [
    "MECHANISMS",
    "Allocation",
    "Game",
    "GameError",
    "Mechanism",
    "Stability",
    "allocate",
    "check_stability",
]
