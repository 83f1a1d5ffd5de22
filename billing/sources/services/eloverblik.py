"""Readings from Eloverblik, through its third-party or its customer API."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from billing.errors import InputError
from billing.settings.schema import Eloverblik
from billing.settlement.timeseries.calendar import DAY
from billing.sources.batch import Batch
from billing.sources.formats.eloverblik import read_reply
from billing.sources.services.days import Days, check_answers_request
from billing.sources.services.eloverblik_authorisation import authorised_days, is_outside
from billing.sources.services.eloverblik_time_series import (
    NOT_REGISTERED,
    Answer,
    MeterData,
    Refusal,
)
from billing.sources.services.eloverblik_tokens import TokenError
from billing.sources.services.outcomes import Failure, Fetched
from billing.sources.services.transport import CallError

SERVICE = "Eloverblik"
METERS_A_CALL = 10
DAYS_A_CALL = 366  # the service allows 730, but ten meters' quarters would then pass 60 MB
YEARS_KEPT = 5  # besides the current one
FAILED_CALLS_IN_A_ROW = 3  # each has waited minutes, and a large pool has a thousand more

_DANISH = ZoneInfo("Europe/Copenhagen")
_API_PATHS = {"third_party": "/thirdpartyapi/api", "customer": "/customerapi/api"}

Call = tuple[list[str], Days]


def base_url(settings: Eloverblik) -> str:
    """An address that names only a host gets the chosen API's path."""
    address = settings.base_url.rstrip("/")
    return address + _API_PATHS[settings.api] if address.count("/") == 2 else address


def fetch_readings(
    service: MeterData, meters: Mapping[str, Days], zone: ZoneInfo, now: datetime
) -> Iterator[Fetched | Failure]:
    if warning := service.tokens.warning():
        yield Fetched(f"{SERVICE} refresh token", Batch(format=SERVICE, warnings=(warning,)))
    today = now.astimezone(_DANISH).date()
    wanted = {meter: _available(days, zone, today) for meter, days in meters.items()}
    calls = list(_calls(wanted))
    failed = 0
    for done, (group, days) in enumerate(calls, start=1):
        try:
            yield from _fetch(service, {meter: wanted[meter] for meter in group}, days)
            failed = 0
        except TokenError as error:
            yield _failure(service, f"{SERVICE}: {error}", error.retryable)
            return
        except CallError as error:
            yield _failure(service, f"{_name(group, days)}: {error}", error.retryable)
            failed += 1
            if failed == FAILED_CALLS_IN_A_ROW and done < len(calls):
                left = {meter for later, _ in calls[done:] for meter in later}
                message = (
                    f"{SERVICE}: {failed} calls in a row failed, so {len(left)} more metering "
                    "points were not asked for. Fetch again later."
                )
                yield Failure(SERVICE, message, error.retryable)
                return


def _available(days: Days, zone: ZoneInfo, today: date) -> Days:
    danish = Days.covering(*days.bounds(zone), _DANISH)
    return Days(
        max(danish.first, date(today.year - YEARS_KEPT, 1, 1)), min(danish.last, today - DAY)
    )


def _calls(meters: Mapping[str, Days]) -> Iterator[Call]:
    """Meters share a call only if they share their days: a day too many can get one refused."""
    groups = defaultdict(list)
    for meter, days in sorted(meters.items()):
        for piece in days.pieces(DAYS_A_CALL):
            groups[piece].append(meter)
    for days, group in sorted(groups.items()):
        for index in range(0, len(group), METERS_A_CALL):
            yield group[index : index + METERS_A_CALL], days


def _fetch(
    service: MeterData, wanted: Mapping[str, Days], days: Days
) -> Iterator[Fetched | Failure]:
    """`days` are all of each meter's `wanted` days, or one piece of them."""
    answers = service.ask(list(wanted), days)
    outside = [meter for meter in wanted if is_outside(answers[meter])]
    yield from _read(service, {m: answers[m] for m in wanted if m not in outside}, days)
    authorised = authorised_days(service, outside, days)
    new = {
        m for m, one in answers.items() if isinstance(one, Refusal) and one.code == NOT_REGISTERED
    }
    # A piece from before a meter was registered is no failure: a later piece may have its days.
    early = {meter for meter in new if days.last < wanted[meter].last}
    refused = [meter for meter in outside if meter not in authorised and meter not in early]
    yield from _read(service, {meter: answers[meter] for meter in refused}, days)
    for group, fewer in _calls(authorised):
        warnings = [
            f"Metering point {meter} is {'registered' if meter in new else 'authorised'} at "
            f"{SERVICE} only for {fewer}, of the wanted {days}. If the other days are needed, "
            f"{'' if meter in new else 'have it extended or '}import them from a file."
            for meter in group
        ]
        yield from _read(service, service.ask(group, fewer), fewer, warnings)


def _read(
    service: MeterData, answers: Mapping[str, Answer], days: Days, warnings: Iterable[str] = ()
) -> Iterator[Fetched | Failure]:
    """Reads meter by meter, so that a fault in one costs the others nothing."""
    batches = {}
    for meter, answer in answers.items():
        name = _name([meter], days)
        if isinstance(answer, Refusal):
            yield _failure(service, f"{name}: {answer}", answer.retryable)
            continue
        try:
            batch = read_reply({"result": answer}, name=name)
            check_answers_request(batch, {meter}, *days.bounds(_DANISH))
        except CallError as error:
            yield _failure(service, f"{name}: {error}", error.retryable)
        except InputError as error:
            yield _failure(service, str(error), retryable=False)
        else:
            batches[meter] = batch
    if parts := list(batches.values()):
        notes = (*warnings, *(note for part in parts for note in part.warnings))
        merged = replace(
            parts[0],
            series=tuple(run for part in parts for run in part.series),
            production=frozenset(one for part in parts for one in part.production),
            warnings=tuple(map(service.tokens.hidden_in, notes)),
        )
        yield Fetched(_name(list(batches), days), merged)


def _name(meters: list[str], days: Days) -> str:
    others = f" and {len(meters) - 1} more" if len(meters) > 1 else ""
    return f"{SERVICE} {meters[0]}{others} {days}"


def _failure(service: MeterData, message: str, retryable: bool) -> Failure:
    return Failure(SERVICE, service.tokens.hidden_in(message), retryable)
