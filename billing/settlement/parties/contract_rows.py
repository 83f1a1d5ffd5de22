"""The rows of a consumers file that would put back days which have lost their contract."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import date
from decimal import Decimal

from billing.settlement.parties.contracts import Contract
from billing.settlement.timeseries.calendar import DAY, overlap


def uncovered(old: Contract, later: Iterable[Contract]) -> Iterator[Contract]:
    """The parts of a period that none of the later ones covers."""
    start = old.start
    for new in sorted((one for one in later if overlap(one, old)), key=lambda one: one.start):
        if new.start > start:
            yield replace(old, start=start, end=new.start - DAY)
        if (new.end or date.max) >= (old.end or date.max):
            return
        start = max(start, (new.end or start) + DAY)
    yield replace(old, start=start)


def as_rows(periods: Sequence[Contract]) -> str:
    """CSV, with its header."""
    text = io.StringIO()
    rows = []
    for one in periods:
        cells = asdict(one) | {"metering_points": " ".join(one.metering_points)}
        del cells["party"]
        rows.append({"consumer_id": ""} | asdict(one.party) | cells)
    columns = [
        name
        for name in rows[0]
        if name == "end"
        or any(row[name] not in (None, "", False) or isinstance(row[name], Decimal) for row in rows)
    ]
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {k: f"{v:f}" if isinstance(v, Decimal) else v for k, v in row.items()} for row in rows
    )
    return text.getvalue().rstrip("\n")
