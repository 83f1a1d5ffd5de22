"""The rows of a consumers file that each change to a contract comes to.

Each function raises FieldError for a change that cannot be made.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from billing.errors import FieldError
from billing.settlement.parties.contract_rows import uncovered
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.timeseries.calendar import DAY, runs_in
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import PlaceRow
from billing.workflow.consumers.cells import Cells, cells_of, day_in

Files = list[list[Cells]]
_CANCELLED = {"cancelled": "yes"}


@dataclass(frozen=True, slots=True)
class Submission:
    """Attributes:
    inputs, periods: As they were when the form was shown; the periods are its consumer's.
    edits: The typed cells, dates aside, that differ from what was shown; if none does, all.
    """

    inputs: Inputs
    periods: Sequence[Contract]
    typed: Cells
    edits: Cells


def new_consumer(form: Submission) -> Files:
    _check_id_is_free(form)
    return [[form.typed]]


def new_period(form: Submission) -> Files:
    first, last = day_in(form.typed, "start"), _last_day(form)
    if any(runs_in(one, first, last) for one in form.periods):
        raise FieldError("start", "It overlaps a period that they have. Start after that one ends.")
    return [[cells_of(form.periods[-1]) | form.typed]]


def change_from_a_day(form: Submission) -> Files:
    """What was left as it was shown stays as each period has it."""
    first = day_in(form.typed, "start") if form.typed["start"] else form.periods[0].start
    return [list(_edited(form.periods, first, _last_day(form), lambda _: form.edits))]


def move(form: Submission) -> Files:
    day = day_in(form.typed, "start")
    files = change_from_a_day(form)
    # The month's bill would otherwise put the meters that they leave at their new address.
    places = [
        cells_of(DeliveryPlace.at(one.party, meter))
        for one in form.periods
        if day.day > 1 and runs_in(one, day - DAY, day - DAY)
        if any(cells_of(one)[key] != form.typed[key] for key in ("address", "postcode", "city"))
        for meter in one.metering_points
        if meter not in form.typed["metering_points"]
        if not form.inputs.rows_of(PlaceRow, [meter])
    ]
    return [places, *files]


def change_first_day(form: Submission) -> Files:
    day, first = day_in(form.typed, "start"), form.periods[0]
    if day > (form.periods[-1].end or date.max):
        raise FieldError("start", f"The contract ends on {form.periods[-1].end}, before that day.")
    if day <= first.start:
        return [[cells_of(replace(first, start=day))]]
    return [list(_edited(form.periods, first.start, day - DAY, lambda _: _CANCELLED))]


def change_last_day(form: Submission) -> Files:
    """An earlier day also removes the periods after it. Without a day, it runs on."""
    day, last = _last_day(form), form.periods[-1]
    if day < form.periods[0].start:
        raise FieldError("end", f"The contract starts on {form.periods[0].start}, after that day.")
    if day >= (last.end or date.max):
        return [[cells_of(last) | {"end": form.typed["end"]}]]
    return [list(_edited(form.periods, day + DAY, date.max, lambda _: _CANCELLED))]


def takeover(form: Submission) -> Files:
    """A new consumer gets some or all of the meters. Left with none, the old contract ends."""
    _check_id_is_free(form)
    day = day_in(form.typed, "start")
    taken = set(form.typed["metering_points"].replace(",", " ").split())

    def left(period: Contract) -> Cells:
        kept = " ".join(one for one in period.metering_points if one not in taken)
        return {"metering_points": kept} if kept else _CANCELLED

    if not (rows := list(_edited(form.periods, day, date.max, left))):
        raise FieldError("metering_points", "Name at least one meter that they hold on that day.")
    return [[form.typed, *rows]]


def _check_id_is_free(form: Submission) -> None:
    if taken := form.inputs.contracts_of(form.typed["consumer_id"]):
        raise FieldError("consumer_id", f"{taken[-1].party.name} has this id. Choose another.")


def _last_day(form: Submission) -> date:
    return day_in(form.typed, "end") if form.typed.get("end") else date.max


def _edited(
    periods: Sequence[Contract],
    first: date,
    last: date,
    edits: Callable[[Contract], Mapping[str, str]],
) -> Iterator[Cells]:
    """A row replaces the whole of a stored period, so its other days are stated again."""
    if last < first:
        raise FieldError("end", "The last day is before the first. Correct one of them.")
    if not (concerned := [one for one in periods if runs_in(one, first, last)]):
        raise FieldError("start", "They have no contract on those days.")
    for old in concerned:
        end = min(old.end or date.max, last)
        part = replace(old, start=max(old.start, first), end=None if end == date.max else end)
        if (row := cells_of(part) | dict(edits(old))) != cells_of(part):
            yield row
            yield from map(cells_of, uncovered(old, [part]))
