"""The imbalance netting game: coalition costs, allocation mechanisms and stability.

Shapes are in n consumers and T intervals. Energy is in MWh, and money is in the currency of the
spreads. "The paper" is Eriksen and Kazempour, *Sharing the Gains of Aggregation*.

Importing it loads only NumPy; SciPy and HiGHS are loaded by the functions that need them.
"""

from billing.game.adjustments import Repair, repair
from billing.game.errors import GameError
from billing.game.game import Game
from billing.game.grades import StableGrades, blend, stable_grades
from billing.game.leaving_cost import LeavingCost, stable_at_leaving_cost
from billing.game.mechanisms import MECHANISMS, allocate
from billing.game.mechanisms.allocation import Allocation, Mechanism
from billing.game.prices.proof import proves_stable
from billing.game.stability import Stability, check_stability
from billing.game.study import Study, common_grades, compare_mechanisms

__all__ = [
    "MECHANISMS",
    "Allocation",
    "Game",
    "GameError",
    "LeavingCost",
    "Mechanism",
    "Repair",
    "Stability",
    "StableGrades",
    "Study",
    "allocate",
    "blend",
    "check_stability",
    "common_grades",
    "compare_mechanisms",
    "proves_stable",
    "repair",
    "stable_at_leaving_cost",
    "stable_grades",
]
