"""The Gately point: everyone has the same propensity to disrupt the pool."""

import numpy as np

from billing.game.arrays import Floats
from billing.game.game import Game
from billing.game.mechanisms.mcc import mcc


def gately(game: Game) -> Floats:
    """c({i}) less a share of the pool's saving in proportion to c({i}) − MCC(i).

    Where pooling saves nothing the point is undefined, and each pays c({i}).
    """
    alone = game.standalone_costs
    saving = float(alone.sum()) - game.total_cost
    claims = np.maximum(alone - mcc(game), 0.0)
    if saving <= 0 or not claims.any():
        return alone
    return alone - claims * (saving / float(claims.sum()))
