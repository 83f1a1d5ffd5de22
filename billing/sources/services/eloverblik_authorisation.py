"""Finds the days for which a meter is both registered and covered by its customer's authorisation.

Eloverblik refuses a meter altogether if one requested day is outside those, and the history that
bids need often is. They are one run of days, so its ends are found by bisection with one-day
requests, shared among the meters for as long as their answers agree.
"""

from datetime import date

from billing.settlement.timeseries.calendar import DAY
from billing.sources.services.days import Days
from billing.sources.services.eloverblik_time_series import (
    TOO_MANY_DAYS,
    Answer,
    MeterData,
    Refusal,
)


def is_outside(answer: Answer) -> bool:
    return isinstance(answer, Refusal) and answer.code in TOO_MANY_DAYS


def authorised_days(service: MeterData, meters: list[str], days: Days) -> dict[str, Days]:
    """Leaves out a meter that is refused on each of the days that are tried."""
    found: dict[str, Days] = {}
    for day in _days_to_try(days):
        covered, meters = _probe(service, meters, day)
        firsts = _edges(service, covered, day, days.first - DAY)
        lasts = _edges(service, covered, day, days.last + DAY)
        found |= {meter: Days(firsts[meter], lasts[meter]) for meter in covered}
    return found


def _days_to_try(days: Days) -> list[date]:
    """Most are near the end: a new meter has few days, and the latest may not be published yet."""
    span = (days.last - days.first).days
    back = (0, span, span // 2, *(2**power for power in range(span.bit_length())))
    return [days.last - count * DAY for count in dict.fromkeys(back)]


def _edges(service: MeterData, meters: list[str], inside: date, outside: date) -> dict[str, date]:
    """Each meter's last authorised day on the way from `inside` to `outside`."""
    if not meters or abs(outside - inside) == DAY:
        return dict.fromkeys(meters, inside)
    middle = inside + (outside - inside).days // 2 * DAY
    covered, refused = _probe(service, meters, middle)
    return _edges(service, covered, middle, outside) | _edges(service, refused, inside, middle)


def _probe(service: MeterData, meters: list[str], day: date) -> tuple[list[str], list[str]]:
    """The meters that are authorised on the day, and the others."""
    answers = service.ask(meters, Days(day, day)) if meters else {}
    refused = [meter for meter in meters if is_outside(answers[meter])]
    return [meter for meter in meters if meter not in refused], refused
