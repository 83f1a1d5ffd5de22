"""What a consumer is still to be billed for a month: its latest amounts less those billed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from billing.settlement.ledger.document import Basis, Cause, Change, Reference, Section
from billing.settlement.ledger.vat import negated, vat_by_rate
from billing.settlement.money import ZERO
from billing.settlement.pricing.line_amounts import lump_line
from billing.settlement.pricing.statement import Line, Statement, Totals, VatTotal

LineId = tuple[str, Decimal]


@dataclass(frozen=True, slots=True)
class Billed:
    """A section of an issued document. It is `void` if it cancels another or was cancelled.

    `vat` is what it billed; by default, the VAT on its lines.
    """

    document: Reference
    section: Section
    void: bool = False
    vat: tuple[VatTotal, ...] | None = None


def amounts(lines: Iterable[Line]) -> dict[LineId, Decimal]:
    sums: dict[LineId, Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        sums[line.key, line.vat_rate] += line.amount
    return dict(sums)


def in_full(basis: Basis, statement: Statement) -> Section:
    lines = tuple(
        line for line in statement.lines if line.amount or (line.quantity and line.unit != "each")
    )
    return Section(basis=basis, lines=lines, statement=statement, vat=Totals.of(lines).by_rate)


def difference(
    basis: Basis, statement: Statement | None, billed: Sequence[Billed], causes: tuple[Cause, ...]
) -> Section | None:
    """None if every line has been billed as it now stands."""
    if not billed:
        return in_full(basis, statement) if statement else None
    earlier = [line for one in billed for line in one.section.lines]
    latest = statement.lines if statement else ()
    before, after = amounts(earlier), amounts(latest)
    texts = {line.key: line.text for line in (*earlier, *latest)}
    taxes = {line.key: line.tax for line in (*earlier, *latest)}
    changes = [
        (
            vat_rate,
            Change(
                key, texts[key], before.get((key, vat_rate), ZERO), after.get((key, vat_rate), ZERO)
            ),
        )
        for key, vat_rate in after | before
    ]
    lines = tuple(
        replace(
            lump_line(change.key, change.after - change.before, vat_rate, change.text),
            tax=taxes[change.key],
        )
        for vat_rate, change in changes
        if change.after != change.before
    )
    if not lines:
        return None
    previous, due = last_billed(billed).statement, vat_by_rate(Totals.of(latest).by_rate)
    taken = vat_billed(billed)
    return Section(
        basis=basis,
        lines=lines,
        statement=statement,
        changes=tuple(change for _, change in changes if change.before or change.after),
        causes=causes,
        corrects=tuple(one.document for one in billed if not one.void),
        previous_consumption_mwh=previous.consumption_mwh if previous else ZERO,
        vat=tuple(
            replace(one, vat=due[one.rate] - taken[one.rate]) for one in Totals.of(lines).by_rate
        ),
    )


def vat_billed(billed: Iterable[Billed]) -> dict[Decimal, Decimal]:
    """By rate."""
    return vat_by_rate(
        part for one in billed for part in one.vat or Totals.of(one.section.lines).by_rate
    )


def last_billed(billed: Sequence[Billed]) -> Section:
    return max((one.section for one in billed), key=lambda section: section.basis.revision)


def reversed_section(section: Section) -> Section:
    def reverse(line: Line) -> Line:
        portions = tuple(replace(part, quantity=-part.quantity) for part in line.portions)
        return replace(line, amount=-line.amount, quantity=-line.quantity, portions=portions)

    vat = section.vat and negated(section.vat)
    return replace(section, lines=tuple(map(reverse, section.lines)), vat=vat)
