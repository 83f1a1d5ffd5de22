"""A revision keeps the warnings that it was drafted with. This says which of them still hold.

A warning about its own figures holds for as long as they do. These are about what surrounds it.
"""

import re
from dataclasses import replace

from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads, revisions
from billing.workflow.approval.file_warnings import queried_files, still_doubted
from billing.workflow.events import FileQueried
from billing.workflow.months.month_state import MonthState

NOT_ISSUED = re.compile(r"(\d{4}-\d\d) is not issued, so ")
STALE_BIDS = re.compile(r"The computed bids of (\d{4}-\d\d) rest on ")
STRAY = re.compile(r"(?:Consumer|Metering point) .+ has \w+, but no contract names it; ")


def with_standing_warnings(state: MonthState, revision: Revision) -> Revision:
    """For showing: what is stored, and its digest, stay as they are."""
    outcome = revision.outcome
    if not outcome.warnings:
        return revision
    files = [one for one in queried_files(state.session) if one.source_id <= revision.last_source]
    standing = (
        _of_file(state, files, words)
        for words in outcome.warnings
        if not _has_lapsed(state, revision, words)
    )
    return replace(revision, outcome=replace(outcome, warnings=tuple(filter(None, standing))))


def _has_lapsed(state: MonthState, revision: Revision, words: str) -> bool:
    session = state.session
    if found := NOT_ISSUED.match(words):
        # Once this month is issued, it is too late to approve the other first.
        return bool(revision.approval or revisions.latest_issued(session, Month.parse(found[1])))
    if found := STALE_BIDS.match(words):
        reopenings = state.inputs.orders(Month.parse(found[1]), "reopen")
        return max(reopenings, default=0) > revision.last_source
    if STRAY.match(words):
        return not words.startswith(tuple(state.strays))
    if words.startswith("This workspace was restored from a backup"):
        last = ledger_reads.last_sequence(session) or 0
        return all(had != last for had, _ in ledger_reads.restorations(session))
    if words.startswith("Some days have Energinet's exchange rate"):
        return not state.workspace.settings.services.ecb
    return False


def _of_file(state: MonthState, files: list[FileQueried], words: str) -> str:
    """What holds of a file's warnings; any other warning as it is."""
    meant = [
        one
        for one in files
        if words.startswith(start := f"{one.name}: ")
        and words.removeprefix(start).partition("\n")[0] in one.warnings
    ]
    for file in reversed(meant):
        if left := still_doubted(state.session, state.inputs, file, state.timeline):
            return f"{file.name}: {left}"
    return "" if meant else words
