"""The optional rule that nobody approves a draft whose inputs they changed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from billing.settlement.ledger.revision import Revision
from billing.settlement.timeseries.history import HISTORY_DAYS
from billing.store.api.tokens import token_actor
from billing.store.inputs import authors
from billing.store.ledger import revisions
from billing.store.work import events
from billing.workflow.events import MonthApproved, SettingChanged, TokenAdded
from billing.workflow.months.month_state import MonthState

# The settings that decide an amount, a hold, or what a document says.
_BILLED = (
    *("facilitator.", "market.", "imbalance.", "invoice.", "readings.", "corrections."),
    *("plants.", "checks.hold"),
)


@dataclass(frozen=True, slots=True)
class InputChange:
    """`what` is the name of an import, or of a setting.

    `also` are the other names, in lower case, that the same person can act under.
    """

    by: str
    what: str
    is_setting: bool = False
    also: frozenset[str] = frozenset()


def unapproved_changes(state: MonthState) -> list[InputChange]:
    """What the draft rests on that no approval has covered yet. Empty if the rule is off."""
    if not (state.workspace.settings.checks.four_eyes and state.draft):
        return []
    earlier = [
        one for one in revisions.months(state.session, issued_only=True) if one < state.month
    ]
    approved = state.issued or (
        revisions.of_month(state.session, earlier[-1])[0] if earlier else None
    )
    changes = [*_of_sources(state, approved), *_of_settings(state, approved)]
    people = _people_with_tokens(state)
    also = {
        by: frozenset().union(*(names for names in people if by.casefold() in names))
        for by in {one.by for one in changes}
    }
    return [replace(one, also=also[one.by]) for one in changes]


def own_changes(changes: Iterable[InputChange], approver: str) -> list[str]:
    """One that was made under another of the approver's names has that name after it."""
    name = approver.casefold()
    own = (
        one.what if one.by.casefold() == name else f"{one.what} ({one.by})"
        for one in changes
        if name in (one.by.casefold(), *one.also)
    )
    return list(dict.fromkeys(own))


def _people_with_tokens(state: MonthState) -> list[set[str]]:
    """Each one's name and tokens, removed ones too: whoever adds a token has seen its secret."""
    people: dict[str, set[str]] = {}
    for event in events.named(state.session, TokenAdded.__name__):
        name = event.actor.casefold()
        people.setdefault(name, {name}).add(token_actor(event.details["token"]))
    return list(people.values())


def _of_sources(state: MonthState, approved: Revision | None) -> Iterator[InputChange]:
    session, month, timeline = state.session, state.month, state.timeline
    own = authors.of_values(session, timeline.start, timeline.end)
    own |= authors.of_orders(session, month)
    own |= authors.of_terms(session, month.last_day, first=month.first_day)
    shared = authors.of_terms(session, month.last_day)
    if not state.issued or state.issued.outcome.terms.reopened != state.reopened:
        # Bids and estimates are worked out from the weeks before.
        history = timeline.with_history(HISTORY_DAYS)
        shared |= authors.of_values(session, history.start, history.end)
    # An undone import is the change of whoever undid it.
    own, shared = ({state.inputs.undone.get(one, one) for one in ids} for ids in (own, shared))
    since = approved.last_source if approved else 0
    wanted = {one for one in own | shared if one > since} | (set() if state.issued else own)
    for source in authors.sources(session, wanted):
        yield InputChange(source.received_by, source.name)


def _of_settings(state: MonthState, approved: Revision | None) -> Iterator[InputChange]:
    since = 0
    if approved:
        approvals = events.of_month(state.session, approved.month, [MonthApproved.__name__])
        since = next(one.id for one in approvals if one.details["revision"] == approved.number)
    for event in events.named(state.session, SettingChanged.__name__):
        if event.id > since and event.details["setting"].startswith(_BILLED):
            yield InputChange(event.actor, event.details["setting"], is_setting=True)
