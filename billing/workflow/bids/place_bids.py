"""A day's bids, made before gate closure."""

import logging
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from billing.errors import BillingError
from billing.settlement.bidding.day_bids import DayBids, bid_day
from billing.settlement.bidding.newsvendor import fallbacks_in_words
from billing.settlement.terms import VERSION
from billing.settlement.timeseries.calendar import DAY, FIRST_YEAR, LAST_YEAR, Month, utc_text
from billing.settlement.timeseries.gaps import Waiting
from billing.settlement.timeseries.overlay import read_energy
from billing.settlement.timeseries.series import Kind, Series
from billing.store.trial import trial
from billing.workflow.events import BidsPlaced, record
from billing.workflow.files import write_file
from billing.workflow.inputs.import_file import begin_import
from billing.workflow.months.month_state import MonthState
from billing.workflow.months.replay_revision import issued_before
from billing.workflow.workspace import Workspace

log = logging.getLogger("billing.bids")


@dataclass(frozen=True, slots=True)
class Placed:
    """A consumer with nothing to go on is in `bids.gaps`, and in neither file.

    Attributes:
        new: Whether any bid had not been stored before.
        totals: Each interval's local start, and the pool's bid in kWh.
    """

    bids: DayBids
    by_consumer: Path
    in_total: Path
    by_consumer_csv: bytes = b""
    in_total_csv: bytes = b""
    warnings: tuple[str, ...] = ()
    new: bool = False
    consumers: int = 0
    totals: tuple[tuple[datetime, float], ...] = ()

    def check(self) -> None:
        if self.bids.gaps:
            raise BillingError(
                f"{Waiting(self.bids.gaps)}\nThe bids for {self.bids.timeline.first_day} leave "
                "those consumers out."
            )


def place_bids(workspace: Workspace, *, day: date, dry_run: bool = False) -> Placed:
    """Stores the day's bids, which are then the ones settled, and writes them under `out/bids/`.

    Bids that are already stored are kept, since they may have been submitted. A `dry_run`
    stores and writes nothing.

    Raises:
        BillingError: No contract runs on that day.
    """
    from billing.documents.output.csv_file import csv_bytes

    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise BillingError(f"{day} is not a day from {FIRST_YEAR} to {LAST_YEAR}. Check the year.")
    with trial(workspace.database) if dry_run else workspace.database.write() as session:
        writer = begin_import(workspace, session, name=f"Bids for {day}", format="Bids made here")
        inputs = writer.known
        state = MonthState(workspace, session, Month.of(day), inputs=inputs, version=VERSION)
        # The area's forecast comes at 18:00, after the gate, so only settlement can use it.
        at_the_gate = replace(workspace.settings.terms, plant_technologies={})
        terms = state.terms if state.issued else at_the_gate
        issued = issued_before(session, inputs, state.revisions, terms)
        made = bid_day(inputs, day=day, terms=terms, contracts=inputs.contracts, issued=issued)
        if not made.consumer_ids:
            raise BillingError(f"No contract runs on {day}. Import a consumers file first.")
        made = replace(made, bids=made.bids.round() + 0.0)
        timeline = made.timeline
        whole = {
            key: row
            for key, row in zip(made.consumer_ids, made.bids, strict=True)
            if not np.isnan(row).any()
        }
        if not state.issued:
            # An imported bid is not copied, or undoing its import would leave the copy.
            imported = read_energy(inputs, Kind.BID, list(whole), timeline)
            ours = {
                key: np.where(np.isnan(imported.get(key, np.nan)), row, np.nan)
                for key, row in whole.items()
            }
            writer.add_series(
                Series(Kind.PLACED_BID, key, timeline.start, timeline.minutes, row)
                for key, row in ours.items()
            )
            writer.finish()
        if writer.landed.source_id:
            record(
                workspace,
                session,
                BidsPlaced(month=str(Month.of(day)), day=str(day), consumers=len(whole)),
            )

    starts = [utc_text(start) for start in timeline.starts.tolist()]
    by_consumer = (
        (key, start, _kwh(wh))
        for key, row in whole.items()
        for start, wh in zip(starts, row, strict=True)
    )
    totals = [_kwh(wh) for wh in sum(whole.values(), np.zeros(len(starts)))]
    local = (datetime.fromtimestamp(one, timeline.zone) for one in timeline.starts.tolist())
    warnings = fallbacks_in_words(made.fallbacks)
    if workspace.settings.plants and "plant_mean" in made.fallbacks and not state.issued:
        warnings.append(
            "Energinet's forecast for the area is not used: it is published at 18:00, after the "
            "gate. For better bids, import the plant's own forecast before you bid."
        )
    if day > (tomorrow := workspace.today() + DAY) and (source := writer.landed.source_id):
        warnings.append(
            f"{day} is past the next delivery day, {tomorrow}, so its bids lack the latest "
            "readings. "
            + (
                ""
                if dry_run
                else "They are stored, and count as submitted. If they were not, run `billing "
                f'undo-import {source} --reason "…"`.'
            )
        )
    placed = Placed(
        made,
        workspace.out / "bids" / f"{day}.csv",
        workspace.out / "bids" / f"{day}-total.csv",
        csv_bytes(("consumer_id", "start", "bid_kwh"), by_consumer),
        csv_bytes(("start", "total_bid_kwh"), zip(starts, totals, strict=True)),
        tuple(warnings),
        new=bool(writer.landed.source_id),
        consumers=len(whole),
        totals=tuple(zip(local, map(float, totals), strict=True)),
    )
    if not dry_run:
        write_file(placed.by_consumer, placed.by_consumer_csv)
        write_file(placed.in_total, placed.in_total_csv)
        log.info("placed", extra={"details": {"day": str(day), "fallbacks": made.fallbacks}})
    return placed


def _kwh(wh: float) -> Decimal:
    return Decimal(int(wh)).scaleb(-3)
