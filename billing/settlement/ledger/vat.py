"""A document's VAT. Each month's part brings that month's VAT to what its revision says."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from billing.settlement.ledger.document import Document, Section
from billing.settlement.money import ZERO, total
from billing.settlement.pricing.statement import Totals, VatTotal


def added_up(parts: Iterable[VatTotal]) -> tuple[VatTotal, ...]:
    """One for each rate, the highest first."""
    by_rate = defaultdict(list)
    for part in parts:
        by_rate[part.rate].append(part)
    return tuple(
        VatTotal(rate, total(one.base for one in same), total(one.vat for one in same))
        for rate, same in sorted(by_rate.items(), reverse=True)
    )


def negated(parts: Iterable[VatTotal]) -> tuple[VatTotal, ...]:
    return tuple(VatTotal(one.rate, -one.base + 0, -one.vat + 0) for one in parts)


def document_totals(sections: Sequence[Section]) -> Totals:
    """The bases are always those of the lines, so a record whose lines were altered shows it."""
    of_lines = Totals.of(line for section in sections for line in section.lines)
    if any(section.vat is None for section in sections):
        return of_lines
    stated = vat_by_rate(part for section in sections for part in section.vat or ())
    by_rate = tuple(VatTotal(one.rate, one.base, stated[one.rate]) for one in of_lines.by_rate)
    vat = total(one.vat for one in by_rate)
    return Totals(of_lines.net, vat, of_lines.net + vat, by_rate)


def vat_of_sections(document: Document) -> list[tuple[VatTotal, ...]]:
    """Where VAT was rounded on the whole, carried months get their own and the first the rest."""
    parts = [one.vat or Totals.of(one.lines).by_rate for one in document.sections]
    carried = negated(part for own in parts[1:] for part in own)
    return [added_up((*document.totals.by_rate, *carried)), *parts[1:]]


def vat_by_rate(parts: Iterable[VatTotal]) -> dict[Decimal, Decimal]:
    return defaultdict(lambda: ZERO, {one.rate: one.vat for one in added_up(parts)})
