"""The verdict on the amounts billed. They differ from the blend by the expected rate, and cents."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from billing import game as netting
from billing.settlement.pooling.pool import Pool
from billing.settlement.pooling.proofs import Proofs, as_prices
from billing.settlement.pooling.verdict import Verdict

#: What a group may gain for each member, since every bill is rounded.
ALLOWANCE = 0.01
# Up to this size a full search usually ends on the worst group. Beyond it, it only tightens the
# bound, for seconds, so it is made only if the verdict needs it.
_SEARCHED = 70


def judge_as_billed(
    pool: Pool, billed: Sequence[Decimal], of_blend: Verdict, proofs: Proofs
) -> tuple[Verdict, Proofs]:
    """`billed` is by row. The grades are those of the blend, as an amount billed has none."""
    game, terms, amounts = pool.game, pool.terms, [float(one) for one in billed]
    known = proofs.stability or proofs.leaving_cost
    cost = float(terms.leaving_cost)
    check = partial(netting.check_stability, leaving_cost=cost, allowance=ALLOWANCE, prices=known)
    found = check(game, amounts, effort=0) if game.size > _SEARCHED else None
    if not found or found.verdict == "undecided":
        found = check(game, amounts, effort=terms.stability_effort)
    # Another rate moves every bill alike per MWh, so the blend's prices serve with no solver.
    least = netting.stable_at_leaving_cost(game, amounts, effort=0, prices=known)
    grades = netting.StableGrades(of_blend.stable_grades, of_blend.possible_grades, exact=False)
    verdict = Verdict.of(found, grades, list(pool.rows), terms.leaving_cost, least)
    return verdict, replace(proofs, as_billed=as_prices(found.prices))
