"""A month's learned bids beside the newsvendor's. Fails above 3 times the CPU time, or 4 GB.

python -m benchmarks.bidding [--consumers 10000] [--rounds 3]
"""

import argparse
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from time import process_time

from benchmarks.month import FIRST_DAY, LAST_DAY, apart, import_all, write
from billing.settlement.bidding.member_bids import MemberBids
from billing.settlement.bidding.strategies import STRATEGIES

MOST_TIMES, MOST_GB = 3, 4


def bid(folder: Path, strategy: str) -> float:
    """CPU seconds to read what the month's bids need from the database, and to make them."""
    import numpy as np

    from billing.settlement.meters.readings import read_in_batches, read_plants
    from billing.settlement.parties.members import members_of
    from billing.settlement.prices.market_prices import PriceHistory
    from billing.settlement.timeseries.history import History
    from billing.store.inputs.input_reads import Inputs
    from billing.workflow.workspace import open_workspace

    with open_workspace(folder) as workspace, workspace.database.read() as session:
        inputs, terms = Inputs(session), replace(workspace.settings.terms, strategy=strategy)
        members = members_of(inputs.contracts, FIRST_DAY, LAST_DAY)
        started = process_time()
        prices = PriceHistory(inputs, terms, FIRST_DAY, LAST_DAY)
        history = History(prices.days)
        plants = read_plants(inputs, members, history, terms)
        bidding = MemberBids(inputs, terms, prices, history, members, plants, None)
        bids = np.zeros((len(members), len(history.target)))
        for rows, meters in read_in_batches(inputs, members, history, terms):
            bidding.fill(bids[rows], members[rows], meters)
        seconds = process_time() - started
    if bidding.bidder.fallbacks or np.isnan(bids).any():
        raise SystemExit(f"Not every bid is {strategy}'s own: {bidding.bidder.fallbacks}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    first = FIRST_DAY - timedelta(days=STRATEGIES["learned"].consumer_days)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "portfolio"
        readings = apart(
            write, folder, consumers=options.consumers, first=first, supplied=FIRST_DAY
        )[0]
        import_all(folder)
        readings.unlink()
        rounds = [
            [apart(bid, folder, name) for name in ("newsvendor", "learned")]
            for _ in range(options.rounds)
        ]
    (plain, _, plain_peak), (learned, _, peak) = map(min, zip(*rounds, strict=True))
    print(
        f"{options.consumers:,} consumers, best of {options.rounds}: newsvendor {plain:.1f} CPU s "
        f"and {plain_peak:.1f} GB, learned {learned:.1f} CPU s and {peak:.1f} GB, "
        f"× {learned / plain:.2f}."
    )
    if learned > MOST_TIMES * plain or peak > MOST_GB:
        raise SystemExit(f"That is over the bound of × {MOST_TIMES} or {MOST_GB} GB.")


if __name__ == "__main__":
    main()
