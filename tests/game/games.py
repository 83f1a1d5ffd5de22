"""Seeded games: ordinary ones, and each way in which one can be degenerate."""

import numpy as np
import pytest

from billing.game import Game

KINDS = (
    "ordinary",
    "twins",
    "mirrors",
    "idle",
    "ties",
    "giant",
    "aligned",
    "no spread",
    "both spreads",
    "one price",
    "mixed prices",
)


def make(kind, size, seed=0, intervals=16):
    random = np.random.default_rng([seed, size, (*KINDS, "exporters").index(kind)])
    scale = random.lognormal(0, 0.8, size)
    imbalance = random.normal(size=(size, intervals)) + 0.4 * random.normal(size=intervals)
    imbalance *= scale[:, None]
    price = random.normal(0, 20, intervals)
    surplus, deficit = np.maximum(-price, 0), np.maximum(price, 0)
    match kind:
        case "twins":
            imbalance[-1], scale[-1] = imbalance[0], scale[0]
        case "mirrors":
            imbalance[1::2] = -imbalance[: size // 2 * 2 : 2]
        case "idle":
            imbalance[::3], scale[::3] = 0, 0
        case "ties":
            imbalance = random.integers(-2, 3, imbalance.shape).astype(float)
            surplus, deficit = 10.0 * (price < 0), 10.0 * (price > 0)
        case "exporters":
            # A PPA share far above their use: much imbalance on little consumption.
            imbalance[::4] *= 5
            scale[::4] /= 50
        case "giant":
            imbalance[0] *= 1000
        case "aligned":
            imbalance = np.abs(imbalance) * random.choice([-1, 1], intervals)
        case "no spread":
            surplus = deficit = np.zeros(intervals)
        case "both spreads":
            surplus, deficit = random.uniform(1, 30, (2, intervals))
        case "one price":
            surplus, deficit = -price, price
        case "mixed prices":
            surplus[::2], deficit[::2] = -price[::2], price[::2]
    return Game(imbalance, surplus, deficit, 30 * scale)


def each_game(*sizes, seeds=1, kinds=KINDS):
    """Runs a test on one game of each kind, size and seed."""
    cases = [(kind, size, seed) for kind in kinds for size in sizes for seed in range(seeds)]
    return pytest.mark.parametrize(
        "game", [make(*case) for case in cases], ids=["-".join(map(str, case)) for case in cases]
    )


def during(game, intervals):
    return Game(
        game.imbalance[:, intervals],
        game.surplus_spread[intervals],
        game.deficit_spread[intervals],
        game.consumption,
    )
