"""The krone's reference rate from the European Central Bank."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settings.schema import Ecb
from billing.settlement.timeseries.series import Series
from billing.sources.formats.ecb import read_rates
from billing.sources.services.days import Days
from billing.sources.services.outcomes import Failure, Fetched
from billing.sources.services.transport import CallError, Connection, Pace

SERVICE = "ECB"
_SHORT_FILE_DAYS = 85  # it holds 90; the rest is margin


def fetch_rates(
    connection: Connection, settings: Ecb, days: Days, today: date
) -> Iterator[Fetched | Failure]:
    recent = (today - days.first).days <= _SHORT_FILE_DAYS
    file = "eurofxref-hist-90d.xml" if recent else "eurofxref-hist.xml"
    name = f"{SERVICE} {file} {days}"
    try:
        xml = connection.call(file, Pace("ecb", 0, settings.seconds_before_retry))
        batch = read_rates(xml, name=name)
    except CallError as error:
        yield Failure(SERVICE, f"{name}: {error}", error.retryable)
    except InputError as error:
        # The request cannot be at fault, so this is most likely a maintenance page.
        yield Failure(SERVICE, str(error), retryable=True)
    else:
        runs = (_within(run, days) for run in batch.series if run.id == "DKK")
        if series := tuple(run for run in runs if not np.isnan(run.values).all()):
            yield Fetched(name, replace(batch, series=series))


def _within(run: Series, days: Days) -> Series:
    step = run.minutes * 60
    low, high = (max(edge - run.start, 0) // step for edge in days.bounds(ZoneInfo("UTC")))
    return replace(run, start=run.start + low * step, values=run.values[low:high])
