"""A month's net amounts beside those of the month before, by consumer and by line."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from billing.settlement.ledger.revision import Revision
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.statement import Statement
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import revisions
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class LineChange:
    """`text` is a pass-through charge's own name."""

    key: str
    text: str
    before: Decimal
    after: Decimal

    @property
    def change(self) -> Decimal:
        return self.after - self.before


@dataclass(frozen=True, slots=True, kw_only=True)
class ConsumerChange:
    """Its consumption is None in a month that does not supply it. `lines` are by key."""

    consumer_id: str
    name: str
    mwh_before: Decimal | None
    mwh_after: Decimal | None
    before: Decimal
    after: Decimal
    lines: dict[str, LineChange]

    @property
    def change(self) -> Decimal:
        return self.after - self.before


@dataclass(frozen=True, slots=True, kw_only=True)
class AgainstLastMonth:
    """Everything is in the order of the size of its change, the largest first."""

    previous: Revision
    lines: dict[str, LineChange]
    consumers: dict[str, ConsumerChange]
    _by_line: dict[str, list[ConsumerChange]] = field(default_factory=dict)

    def ranked(self, *, line: str = "", search: str = "") -> list[ConsumerChange]:
        """With a `line`, those who have it, by the change in that line."""
        found = list(self.consumers.values())
        if line in self.lines:
            if line not in self._by_line:
                having = (one for one in found if line in one.lines)
                self._by_line[line] = sorted(having, key=lambda one: -abs(one.lines[line].change))
            found = self._by_line[line]
        if wanted := search.casefold():
            return [one for one in found if wanted in f"{one.consumer_id} {one.name}".casefold()]
        return found


def against_last_month(workspace: Workspace, *, revision: Revision) -> AgainstLastMonth | None:
    """Against its latest issued revision, else its draft. None if it has neither."""
    with workspace.database.read() as session:
        earlier = revisions.of_month(session, revision.month - 1)
        if not earlier:
            return None
        previous = next((one for one in reversed(earlier) if one.approval), earlier[0])
        before, after = (revisions.statements(session, one) for one in (previous, revision))
        contracts = Inputs(session).contracts_by_consumer
    consumers = []
    for key in sorted(before.keys() | after.keys()):
        old, new = ([own[key]] if key in own else [] for own in (before, after))
        lines = _lines(old, new)
        consumers.append(
            ConsumerChange(
                consumer_id=key,
                name=contracts[key][-1].party.name if contracts.get(key) else key,
                mwh_before=_mwh(before, key),
                mwh_after=_mwh(after, key),
                before=total(one.before for one in lines.values()),
                after=total(one.after for one in lines.values()),
                lines=lines,
            )
        )
    consumers.sort(key=lambda one: -abs(one.change))
    return AgainstLastMonth(
        previous=previous,
        lines=_lines(before.values(), after.values()),
        consumers={one.consumer_id: one for one in consumers},
    )


def _lines(before: Iterable[Statement], after: Iterable[Statement]) -> dict[str, LineChange]:
    sums: dict[str, list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
    texts = {}
    for side, statements in enumerate((before, after)):
        for line in (line for one in statements for line in one.lines if line.amount):
            sums[line.key][side] += line.amount
            texts[line.key] = line.text
    found = (LineChange(key, texts[key], *amounts) for key, amounts in sums.items())
    return {one.key: one for one in sorted(found, key=lambda one: -abs(one.change))}


def _mwh(statements: Mapping[str, Statement], key: str) -> Decimal | None:
    return statements[key].consumption_mwh if key in statements else None
