"""The command that tries every mechanism on the workspace's own data."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from billing.cli.arguments import AsJson, MonthArgument, Through, month_range, opened
from billing.cli.terminal import say, write, write_json, write_table

if TYPE_CHECKING:
    from billing.documents.comparison import Comparison

_LISTED = 30


def compare(
    context: typer.Context,
    month: MonthArgument,
    through: Through = None,
    pdf: Annotated[bool, typer.Option(help="Write the study with charts to out/compare/.")] = True,
    as_json: AsJson = False,
) -> None:
    """Try every mechanism on a period as one game, and say which suits the portfolio.

    \b
    It changes no draft or invoice.
    Examples:
      billing compare 2024-01
      billing compare 2024-01 --through 2024-12 --json
    """
    from billing.workflow.comparing import compare_months, write_comparison

    last = month_range(month, through)[-1]
    with opened(context) as workspace:
        found = compare_months(workspace, first=month, last=last)
        if as_json:
            write_json(_as_json(found))
        else:
            _write(found)
        if pdf:
            say(f"Wrote {write_comparison(workspace, comparison=found)}")


def _write(found: "Comparison") -> None:
    from billing.settlement.money import money

    ids, results, study = found.consumer_ids, found.mechanisms, found.study
    write(
        f"{found.period}: {len(ids):,} consumers cost {found.portfolio_cost:,} "
        f"{found.terms.currency} pooled and {found.standalone_cost:,} alone.\n",
        "bold",
    )
    write_table(
        ("Consumer", "Alone", *results),
        [
            (ids[i], found.standalone_costs[i], *(one.allocation[i] for one in results.values()))
            for i in sorted(found.largest(_LISTED))
        ],
        ("Budget gap", None, *(one.budget_gap for one in results.values())),
    )
    if len(ids) > _LISTED:
        write(f"The {_LISTED} largest of {len(ids):,} are listed; --json has them all.")
    write()
    write_table(
        ("Mechanism", "Verdict", "Lowest excess", "Bound", "Of the group", "Stable grades"),
        [
            (
                name,
                one.stability.verdict,
                one.stability.min_excess,
                one.stability.bound,
                found.group(name),
                one.stability.grades_in_words(),
            )
            for name, one in results.items()
        ],
    )
    for note in found.notes():
        write(note)
    write()
    write_table(
        ("Intervals", "Count", "Pool's cost", "mcc deficit", "vcg deficit"),
        [
            (label, part.intervals, *map(money, (part.cost, part.mcc_deficit, part.vcg_deficit)))
            for label, part in (("Pivotal", study.pivotal), ("Not pivotal", study.not_pivotal))
        ],
    )
    advice, *reasons = found.conclusion()
    write(f"\n{advice}", "bold")
    write("\n".join(reasons))


def _as_json(found: "Comparison") -> dict[str, Any]:
    """Other programs read it: a key may be added, never changed."""
    from billing.settlement.money import money

    ids, study, savings = found.consumer_ids, found.study, found.study.savings
    return {
        "first": found.first,
        "last": found.last,
        "currency": found.terms.currency,
        "intervals": found.intervals,
        "portfolio_cost": found.portfolio_cost,
        "standalone_cost": found.standalone_cost,
        "standalone_costs": dict(zip(ids, found.standalone_costs, strict=True)),
        "mechanisms": {
            name: asdict(one) | {"allocation": dict(zip(ids, one.allocation, strict=True))}
            for name, one in found.mechanisms.items()
        },
        "notes": list(found.notes()),
        "saving_by_size": {
            "exact": savings.exact,
            **{
                key: getattr(savings, key).tolist()
                for key in ("sizes", "lowest", "mean", "highest")
            },
        },
        **{
            key: {
                "intervals": part.intervals,
                "cost": money(part.cost),
                "mcc_deficit": money(part.mcc_deficit),
                "vcg_deficit": money(part.vcg_deficit),
            }
            for key, part in (("pivotal", study.pivotal), ("not_pivotal", study.not_pivotal))
        },
        "advice": {
            "mechanism": study.advised,
            "stable_grades": found.advised_grades,
            "stable_grades_every_month": found.monthly_grades,
            "text": " ".join(found.conclusion()),
        },
    }
