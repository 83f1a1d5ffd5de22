"""What must hold before a month is signed off."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.accounting.books import Books
from billing.settlement.audit.money_bridge import Bridge
from billing.settlement.audit.pool_position import EnergyBalance
from billing.settlement.audit.repricing import Amounts, rounded_lines, spare_cents
from billing.settlement.ledger.revision import Outcome
from billing.settlement.money import CENT, ZERO, money, total
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.statement import Statement

_WH = Decimal("0.000001")
_NAMED = 3


@dataclass(frozen=True, slots=True)
class Check:
    """`finding` says what is wrong, and is empty if it passed."""

    key: str
    claim: str
    finding: str

    @property
    def passed(self) -> bool:
        return not self.finding


def run_checks(
    *,
    outcome: Outcome,
    statements: Mapping[str, Statement],
    repriced: Mapping[str, Amounts],
    energy: EnergyBalance,
    bridge: Bridge,
    books: Books,
    inputs_intact: bool,
    wrong_meters: Sequence[str] | None = None,
) -> Iterator[Check]:
    """Those that apply: a provisional month has no allocation, and a first draft no documents."""
    rest = bridge.unexplained
    yield Check("bridge", "The money bridge closes", f"{rest:,} is unexplained." if rest else "")
    shared = bool(outcome.sharing) and outcome.terms.socialized == "actual"
    yield Check(
        "lines",
        "Every line comes out the same when priced again",
        _some(list(_wrong_lines(statements, repriced, shared_cents=shared))),
    )
    if wrong_meters is not None:
        yield Check(
            "meters", "Each meter's tariffs and tax come out the same again", _some(wrong_meters)
        )
    yield Check(
        "energy", "The energy billed is the energy metered", _some(_energy(statements, energy))
    )
    if outcome.sharing:
        yield Check(
            "allocation",
            "Allocations and any shortfall make the pool's cost",
            _some(_sharing(statements, bridge.terms["imbalance_cost"], outcome.sharing.shortfall)),
        )
    yield Check(
        "inputs",
        "The stored inputs are those that were settled",
        "" if inputs_intact else "They differ. Run `billing verify`, and restore a backup.",
    )
    if books.documents or books.out_of_step:
        yield Check(
            "documents",
            "Each consumer's documents sum to the issued amounts",
            _some([f"not those of {key}" for key in books.out_of_step]),
        )
        yield Check(
            "journal",
            "The journal balances for each document",
            _some([f"not for {number}" for number in books.unbalanced]),
        )


def _wrong_lines(
    statements: Mapping[str, Statement], repriced: Mapping[str, Amounts], *, shared_cents: bool
) -> Iterator[str]:
    """With `shared_cents`, only the sum of the socialized lines is known to the cent."""
    slack = {}
    if shared_cents:
        spare, key = spare_cents(repriced), kinds.IMBALANCE_SOCIALIZED
        parts = [money(one.get(key, ZERO)) for one in repriced.values()]
        slack[key] = 2 * CENT + abs(spare) / (sum(map(bool, parts)) or 1)
        if (found := total(one.amounts[key] for one in statements.values())) != (
            wanted := total(parts) + spare
        ):
            yield f"the lines {key} sum to {found:,} and should sum to {wanted:,}"
    for key in sorted(statements.keys() | repriced.keys()):
        billed = statements[key].amounts if key in statements else {}
        due = rounded_lines(repriced.get(key, {}))
        for line in sorted((billed.keys() | due.keys()) - {kinds.STABILITY_ADJUSTMENT}):
            found, wanted = billed.get(line, ZERO), due.get(line, ZERO)
            if abs(found - wanted) > slack.get(line, ZERO):
                yield f"the line {line} of {key} is {found:,} and should be {wanted:,}"


def _energy(statements: Mapping[str, Statement], energy: EnergyBalance) -> list[str]:
    pairs = {
        "consumption": (
            total(one.consumption_mwh for one in statements.values()),
            energy.consumption,
        ),
        "PPA energy": (total(one.ppa_mwh for one in statements.values()), energy.ppa),
    }
    # Each statement is rounded to the Wh.
    return [
        f"{billed:,} MWh of {name} is billed and {metered:,} metered"
        for name, (billed, metered) in pairs.items()
        if abs(billed - metered) > _WH * len(statements)
    ]


def _sharing(statements: Mapping[str, Statement], cost: Decimal, shortfall: Decimal) -> list[str]:
    found = []
    shared = total(one.allocation or ZERO for one in statements.values()) + shortfall
    if shared != cost:
        found.append(f"they make {shared:,}, and the cost is {cost:,}")
    if adjusted := total(one.amounts[kinds.STABILITY_ADJUSTMENT] for one in statements.values()):
        found.append(f"the stability adjustments sum to {adjusted:,}, not to zero")
    return found


def _some(findings: Sequence[str]) -> str:
    words = "; ".join(findings[:_NAMED])
    if more := len(findings[_NAMED:]):
        words += f"; and {more:,} more"
    return words and f"{words[0].upper()}{words[1:]}."
