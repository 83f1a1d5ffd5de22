"""The netting game: all coalitions, the nucleolus, verdicts and repairs, in time and memory.

    python -m benchmarks.game [--data FOLDER] [--quarter-hourly FOLDER] [--only WORD]

The pool is a year of a portfolio: a folder with billing.toml and CSV files, by default
../shared/data/dk1-2024. Without one it is synthetic. Larger pools repeat its consumers, each copy
rescaled and moved on by whole weeks. The leaving cost is measured on pools made likewise from
March to June of ../shared/data/dk1-2025, which is quarter-hourly. Every case runs in a fresh
process, with one BLAS thread for us and the baseline alike. It exits with 1 if a result is wrong
or not proven.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from billing.game import (
    Game,
    allocate,
    blend,
    check_stability,
    proves_stable,
    repair,
    stable_at_leaving_cost,
    stable_grades,
)
from billing.game.arrays import Floats
from billing.settlement.timeseries.calendar import Month

DATA = Path(__file__).parents[2] / "shared/data/dk1-2024"
YEAR, MONTH, QUARTERS = 8784, 744, 2976


def real_period(data: Path, year: int, first: int, last: int) -> Game:
    from billing.workflow.analysis.compare_mechanisms import read_period
    from billing.workflow.inputs.import_file import import_file
    from billing.workflow.workspace import open_workspace

    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(data / "billing.toml", folder)
        with open_workspace(Path(folder), environ={}) as workspace:
            for file in sorted(data.glob("*.csv")):
                import_file(workspace, path=file)
            return read_period(workspace, first=Month(year, first), last=Month(year, last)).game


def synthetic_year() -> Game:
    """19 consumers of very different sizes, with a shared error, and no spread in some hours."""
    random = np.random.default_rng(0)
    sizes = np.geomspace(0.2, 0.001, 19)
    errors = random.standard_t(4, (19, YEAR)) + 0.7 * random.normal(size=YEAR)
    price = random.laplace(0, 30, YEAR) * (random.random(YEAR) < 0.7)
    return Game(errors * sizes[:, None], (-price).clip(0), price.clip(0), 8 * YEAR * sizes)


def pool(year: Game, size: int, intervals: int, week: int = 168) -> Game:
    """`week` is the number of intervals in one."""
    if (size, intervals) == year.imbalance.shape:
        return year
    copy, consumer = np.divmod(np.arange(size), year.size)
    scale = np.random.default_rng(size).lognormal(0, 0.5, size)
    # In an hourly year this is from April, when the sun matters.
    hours = 2184 + np.arange(intervals)
    imbalance = np.empty((size, intervals))
    for row in range(size):
        moved = hours + week * copy[row]
        imbalance[row] = scale[row] * year.imbalance[consumer[row]].take(moved, mode="wrap")
    surplus, deficit = (
        spread.take(hours, mode="wrap") for spread in (year.surplus_spread, year.deficit_spread)
    )
    part = intervals / year.imbalance.shape[1]
    return Game(imbalance, surplus, deficit, year.consumption[consumer] * scale * part)


def numpy_product(game: Game) -> Floats:
    """The membership matrix times the priced imbalances, clipped and summed, in chunks."""
    priced = game.imbalance * (game.surplus_spread + game.deficit_spread)
    linear = game.imbalance @ game.deficit_spread
    costs, chunk = np.empty(1 << game.size), 64
    for start in range(0, len(costs), chunk):
        members = (np.arange(start, start + chunk)[:, None] >> np.arange(game.size) & 1) * 1.0
        net = members @ priced
        costs[start : start + chunk] = np.maximum(net, 0, out=net).sum(axis=1) - members @ linear
    return costs


def nucleolus(game: Game) -> tuple[bool, str]:
    found = check_stability(game, allocate(game, "nucleolus").amounts)
    return found.verdict == "stable", f"lowest excess {found.min_excess:,.3f}"


def verdict(name: str, grade: float, game: Game) -> tuple[bool, str]:
    """Good only if the worst group of all, or else stability, is proven."""
    found = check_stability(game, blend(game, allocate(game, name).amounts, grade))
    proven = found.verdict == "stable" or found.min_excess - found.bound < 0.005
    return proven, f"{found.verdict}, {found.min_excess:,.2f}, bound {found.bound:,.2f}"


def monthly_run(name: str, game: Game) -> tuple[bool, str]:
    amounts = allocate(game, name).amounts
    found = check_stability(game, blend(game, amounts, 0.8))
    stable_grades(game, amounts)
    said = f"{found.verdict}, {found.min_excess:,.2f}, bound {found.bound:,.2f}"
    return found.verdict != "undecided", said


def repaired(game: Game) -> tuple[bool, str]:
    found = repair(game, blend(game, allocate(game, "gately").amounts, 0.8))
    how = "the least" if found.least else "more than the least"
    moved = np.abs(found.adjustments).sum() / 2
    return found.stability.verdict == "stable", f"{found.stability.verdict}, {moved:,.2f}, {how}"


def least_leaving_cost(game: Game) -> tuple[bool, str]:
    charges = blend(game, allocate(game, "gately").amounts, 0.8)
    found = stable_at_leaving_cost(game, charges)
    if found is None or found.prices is None:
        return False, "no prices"
    proven = proves_stable(game, charges, found.prices, leaving_cost=found.per_mwh)
    return proven, f"{found.per_mwh:.4f} a MWh"


def repaired_at_half(game: Game) -> tuple[bool, str]:
    """Finds the least leaving cost, and repairs at half of it and at none."""
    charges = blend(game, allocate(game, "gately").amounts, 0.8)
    if (least := stable_at_leaving_cost(game, charges)) is None:
        return False, "no leaving cost"
    half, none = (repair(game, charges, leaving_cost=cost) for cost in (least.per_mwh / 2, 0))
    moved, most = (np.abs(found.adjustments).sum() / 2 for found in (half, none))
    return (
        half.rounded_stable,
        f"{half.stability.verdict}, {moved:,.2f}, {moved / most:.0%} of {most:,.2f}",
    )


@dataclass(frozen=True)
class Case:
    name: str
    size: int
    intervals: int
    work: Callable[[Game], tuple[bool, str]]
    quarter_hourly: bool = False


CASES = (
    Case("Nucleolus", 19, YEAR, nucleolus),
    Case("Nucleolus", 24, YEAR, nucleolus),
    *(
        Case(f"Verdict, {name} at {grade}", size, MONTH, partial(verdict, name, grade))
        for size in (70, 100)
        for name, grade in (("gately", 0.8), ("shapley", 1))
    ),
    *(
        Case(f"Allocation, verdict, grades: {name}", 10_000, QUARTERS, partial(monthly_run, name))
        for name in ("marginal_price", "gately", "shapley")
    ),
    *(Case("Repair", size, MONTH, repaired) for size in (19, 45, 70, 100)),
    Case("Repair", 10_000, QUARTERS, repaired),
    *(
        Case(name, size, QUARTERS, work, quarter_hourly=True)
        for name, work in (
            ("Least leaving cost", least_leaving_cost),
            ("Least leaving cost, repair at half of it", repaired_at_half),
        )
        for size in (300, 1000, 10_000)
    ),
)


def measured(work: Callable[[Game], object], year: Game, *shape: int) -> tuple:
    """The result, seconds by the clock and of CPU, and the process's peak MB."""
    import highspy  # noqa: F401
    import scipy.optimize
    import scipy.spatial  # noqa: F401

    game = pool(year, *shape)
    clock, cpu = time.perf_counter(), time.process_time()
    result = work(game)
    clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, clock, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3)


def apart(work: Callable, *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def source(data: Path, *period: int) -> Game:
    print(f"Data: {data.name}" if data.is_dir() else f"Data: SYNTHETIC, as there is no {data}")
    return apart(real_period, data, *period) if data.is_dir() else synthetic_year()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="a portfolio with all of 2024")
    parser.add_argument(
        "--quarter-hourly",
        type=Path,
        default=DATA.with_name("dk1-2025"),
        help="a portfolio with March to June 2025",
    )
    parser.add_argument("--only", default="", help="run the cases with this word in their name")
    given = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    year, quarters = source(given.data, 2024, 1, 12), source(given.quarter_hourly, 2025, 3, 6)
    print(f"{'Seconds':<44}{'n':>7}{'T':>6}{'clock':>7}{'CPU':>7}{'MB':>6}  Result")
    failed = 0

    def row(name: str, shape: tuple[int, ...], used: list[float], good: bool, said: str) -> None:
        nonlocal failed
        failed += not good
        figures = f"{shape[0]:7,}{shape[1]:6,}{used[0]:7.2f}{used[1]:7.2f}{used[2]:6.0f}"
        print(f"{name:<44}{figures}  {'' if good else 'FAILED: '}{said}", flush=True)

    if given.only.lower() in "all coalitions":
        shape = year.imbalance.shape
        wanted, *plain = apart(measured, numpy_product, year, *shape)
        found, *ours = apart(measured, Game.all_costs, year, *shape)
        error, ratio = np.abs(found - wanted).max(), plain[1] / ours[1]
        row(
            "All coalitions, NumPy product",
            shape,
            plain,
            error < 1e-6,
            f"agrees within {error:.0e}",
        )
        row("All coalitions, ours", shape, ours, error < 1e-6, f"{ratio:.0f} times as fast")
    for case in (case for case in CASES if given.only.lower() in case.name.lower()):
        shape = case.size, case.intervals
        period, week = (quarters, 672) if case.quarter_hourly else (year, 168)
        (good, said), *used = apart(measured, case.work, period, *shape, week)
        row(case.name, shape, used, good, said)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
