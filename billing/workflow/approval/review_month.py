"""What needs attention in a month, what would mend it, and what stands in an approver's way."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.gaps import Gap
from billing.store.ledger import revisions
from billing.workflow.approval.file_warnings import queried_files
from billing.workflow.approval.four_eyes import InputChange, own_changes, unapproved_changes
from billing.workflow.approval.standing_warnings import NOT_ISSUED, STRAY
from billing.workflow.months.month_state import MonthState
from billing.workflow.queries.status import MonthStatus, billable_months, month_status
from billing.workflow.workspace import Workspace

# Warnings are stored as sentences, so what they are about is read from their words.
_IMPORT = re.compile(r"(?:came with|forecast from) import (\d+), ")
_REOPEN = re.compile(r"`billing reopen (\d{4}-\d\d)")
_CONSUMER = re.compile(r"[Cc]onsumer ([^\s,']+)")


@dataclass(frozen=True, slots=True, kw_only=True)
class Concern:
    """A hold or a warning, and where it can be mended.

    Attributes:
        import_id: The import to undo.
        reopen: The month to reopen.
        earlier: The month to approve first.
        stray: Data lacks a contract.
        unstable: Another mechanism or grade may help.
    """

    words: str
    held: bool = False
    import_id: int = 0
    reopen: str = ""
    earlier: str = ""
    consumer_id: str = ""
    stray: bool = False
    unstable: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class MonthReview:
    """Attributes:
    missing: By kind of gap.
    concerns: The holds first. None while the revision is out of date.
    accepted: The other warnings of an issued revision, which its approver has seen.
    open_before: The earlier months that its first draft would be approved ahead of.
    changes: Under the four-eyes rule, those whose authors may not approve.
    """

    status: MonthStatus
    missing: dict[str, list[Gap]]
    concerns: tuple[Concern, ...]
    accepted: tuple[str, ...]
    open_before: tuple[Month, ...]
    changes: tuple[InputChange, ...]

    def changed_by(self, user: str) -> list[str]:
        return own_changes(self.changes, user)


def review_month(workspace: Workspace, *, month: Month) -> MonthReview:
    with workspace.database.read() as session:
        state = MonthState(workspace, session, month)
        status = month_status(state, brief=True)
        missing: dict[str, list[Gap]] = {}
        for gap in status.missing:
            missing.setdefault(gap.kind, []).append(gap)
        stands = state.draft_is_current if state.draft else state.is_settled
        found = list(_concerns(state, status.revision)) if status.revision and stands else []
        return MonthReview(
            status=status,
            missing=missing,
            concerns=tuple(one for one in found if state.draft or one.reopen or one.stray),
            accepted=tuple(
                one.words for one in found if not (state.draft or one.reopen or one.stray)
            ),
            open_before=tuple(_open_before(state)),
            changes=tuple(unapproved_changes(state)),
        )


def open_before(workspace: Workspace, *, month: Month) -> list[Month]:
    with workspace.database.read() as session:
        return _open_before(MonthState(workspace, session, month))


def _open_before(state: MonthState) -> list[Month]:
    """Those that are not issued, or have a correction waiting. Expected rates rest on them."""
    if state.issued or not state.draft:
        return []
    issued = revisions.months(state.session, issued_only=True)
    unissued = set(billable_months(state.workspace, state.inputs)).difference(issued)
    return sorted(
        one for one in {*unissued, *revisions.drafted(state.session)} if one < state.month
    )


def _concerns(state: MonthState, revision: Revision) -> Iterator[Concern]:
    outcome = revision.outcome
    files = queried_files(state.session)[::-1] if outcome.warnings else []
    verdict = outcome.sharing and outcome.sharing.stability.in_words(outcome.terms.currency)
    for words in outcome.warnings:
        of_file = (one.source_id for one in files if words.startswith(f"{one.name}: "))
        consumer_id = _named(_CONSUMER, words)
        yield Concern(
            words=words,
            held=words in outcome.holds and not revision.approval,
            import_id=next(of_file, 0) or int(_named(_IMPORT, words) or 0),
            reopen=_named(_REOPEN, words),
            earlier=_named(NOT_ISSUED, words),
            consumer_id=consumer_id if consumer_id in state.inputs.contracts_by_consumer else "",
            stray=bool(STRAY.match(words)),
            unstable=words == verdict,
        )


def _named(pattern: re.Pattern[str], words: str) -> str:
    return found[1] if (found := pattern.search(words)) else ""
