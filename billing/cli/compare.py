"""The commands that try every mechanism and bidding strategy on the workspace's own data."""

from typing import TYPE_CHECKING, Annotated

import typer

from billing.cli.arguments import AsJson, MonthArgument, Through, month_range, opened
from billing.cli.output.terminal import say, write, write_json, write_table

if TYPE_CHECKING:
    from billing.documents.study.comparison import Comparison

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
    from billing.json_models.comparison import ComparisonJson
    from billing.workflow.analysis.compare_mechanisms import compare_months, write_comparison

    last = month_range(month, through)[-1]
    with opened(context) as workspace:
        found = compare_months(workspace, first=month, last=last)
        if as_json:
            write_json(ComparisonJson.of(found))
        else:
            _write(found)
        if pdf:
            say(f"Wrote {write_comparison(workspace, comparison=found)}")


def backtest(
    context: typer.Context,
    month: MonthArgument,
    through: Through = None,
    consumer: Annotated[str, typer.Option(metavar="ID", help="Print this consumer's months.")] = "",
    chart: Annotated[bool, typer.Option(help="Write a chart to out/backtest/.")] = True,
    as_json: AsJson = False,
) -> None:
    """Show what each bidding strategy would have cost, ignoring submitted bids.

    \b
    It changes no bid, draft or invoice.
    Examples:
      billing backtest 2024-01
      billing backtest 2024-01 --through 2024-12 --json
    """
    from billing.cli.output.backtest_tables import write_backtest, write_consumer
    from billing.json_models.backtest import BacktestJson
    from billing.workflow.analysis.backtest_strategies import backtest_strategies, write_chart

    last = month_range(month, through)[-1]
    with opened(context) as workspace:
        found = backtest_strategies(workspace, first=month, last=last)
        if as_json:
            write_json(BacktestJson.of(found))
        elif consumer:
            write_consumer(found, consumer)
        else:
            write_backtest(found)
        if chart:
            say(f"Wrote {write_chart(workspace, backtest=found)}")


def _write(found: "Comparison") -> None:
    from billing.settlement.money import money

    ids, results, study = found.consumer_ids, found.mechanisms, found.study
    advice, *reasons = found.conclusion()
    write(advice, "bold")
    write("\n".join(reasons) + "\n")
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
        (
            "Mechanism",
            "Verdict",
            "Lowest excess",
            "Bound",
            "Of the group",
            "Stable grades",
            "Stable at leaving cost",
        ),
        [
            (
                name,
                one.stability.verdict,
                one.stability.min_excess,
                one.stability.bound,
                found.group(name),
                one.stability.grades_in_words(),
                one.stability.stable_at_leaving_cost,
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
