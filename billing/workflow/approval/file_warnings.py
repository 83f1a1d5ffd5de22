"""Which of the warnings that a file was imported with still hold."""

import re

from sqlmodel import Session

from billing.settlement.parties.contracts import first_day_dropped
from billing.settlement.timeseries.calendar import Timeline
from billing.settlement.timeseries.overlay import Overlay
from billing.store.inputs import authors, imports
from billing.store.inputs.input_reads import Inputs
from billing.store.work import events
from billing.workflow.events import DataImported, FileQueried

# One warning: a line, and the rows of a consumers file that may follow it.
_WARNING = re.compile(r".+(?:\nconsumer_id,.*(?:\n.*,\d{4}-\d\d-\d\d,.*)+)?")
_DAYS_DROPPED = re.compile(r"Consumer (.+?) no longer has a contract on ")
_DAY = 86_400


def queried_files(session: Session) -> list[FileQueried]:
    return [FileQueried(**one.details) for one in events.named(session, FileQueried.__name__)]


def still_doubted(
    session: Session, inputs: Inputs, file: FileQueried, within: Timeline | None = None
) -> str:
    """Its warnings, less those that an undoing or later imports have put right."""
    if file.source_id in inputs.undone:
        return ""
    superseded = _is_superseded(session, inputs, file.source_id, within)

    def holds(warning: str) -> bool:
        if not (dropped := _DAYS_DROPPED.match(warning)):
            return not superseded
        before = Inputs(session, file.source_id - 1).contracts_of(dropped[1])
        return bool(first_day_dropped(before, inputs.contracts_of(dropped[1])))

    return "\n".join(filter(holds, _WARNING.findall(file.warnings)))


def _is_superseded(
    session: Session, inputs: Inputs, source_id: int, within: Timeline | None
) -> bool:
    """Whether all that it brought has been replaced, or confirmed by a file without warnings."""
    if source_id >= inputs.last_source or authors.has_the_last_word(session, source_id):
        return False
    repeats = imports.Repeats(session, inputs, source_id)
    # A file that brings nothing new leaves no record of its warnings, so it confirms nothing.
    sound = {one.details["source_id"] for one in events.named(session, DataImported.__name__)}
    sound -= {one.source_id for one in queried_files(session)}
    judged = authors.has_terms(session, source_id)
    for run in imports.runs_of(session, source_id):
        if within and not (run.start < within.end and run.end > within.start):
            continue
        window = run.start // _DAY * _DAY, -(-run.end // _DAY) * _DAY
        now = inputs.runs(run.kind, [run.id], *window).get(run.id, ())
        left = run.stated & ~Overlay(now, *window).news(run)[0]
        for later, part in repeats.of(run):
            left &= ~part.stated | (later not in sound)
        if left.any():
            return False
        judged = True
    return judged
