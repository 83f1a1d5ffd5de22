"""The days that a service is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

from billing.settlement.timeseries.calendar import DAY, instant, midnight, utc_text
from billing.sources.batch import Batch
from billing.sources.services.transport import CallError


@dataclass(frozen=True, slots=True, order=True)
class Days:
    """Both ends are included; there are none if `last` is before `first`."""

    first: date
    last: date

    @classmethod
    def covering(cls, start: int, end: int, zone: ZoneInfo) -> "Days":
        return cls(instant(start).astimezone(zone).date(), instant(end - 1).astimezone(zone).date())

    def __str__(self) -> str:
        return f"{self.first} to {self.last}"

    def bounds(self, zone: ZoneInfo) -> tuple[int, int]:
        return midnight(self.first, zone), midnight(self.last + DAY, zone)

    def pieces(self, longest: int) -> Iterator["Days"]:
        for offset in range(0, (self.last - self.first).days + 1, longest):
            first = self.first + offset * DAY
            yield Days(first, min(first + (longest - 1) * DAY, self.last))


def check_answers_request(batch: Batch, ids: set[str], start: int, end: int) -> None:
    """Raises CallError for other series or times: the service has misunderstood the request."""
    for series in batch.series:
        if series.id not in ids:
            fault = f"{series.id}, which was not asked for"
        elif series.start < start or series.end > end:
            fault = (
                f"{utc_text(series.start)} to {utc_text(series.end)}, outside the requested "
                f"{utc_text(start)} to {utc_text(end)}"
            )
        else:
            continue
        raise CallError(
            f"the reply holds {fault}, so it was not used. Download the data and import the file.",
            retryable=False,
        )
