"""The page that explains a bill. It says only what is true of these very figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from markupsafe import Markup

from billing.documents.output.svg_charts import AMBER, PETROL, ChartSeries, column_chart
from billing.documents.theming.wording import NO_BREAK, Wording
from billing.settlement.ledger.document import Basis
from billing.settlement.money import ZERO, total
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.statement import Statement


@dataclass(frozen=True, slots=True)
class Explanation:
    basis: Basis
    statement: Statement
    currency: str
    t: Wording

    def energy(self) -> str:
        t, statement = self.t, self.statement
        used = statement.consumption_mwh
        if not statement.ppa_mwh or used <= 0:
            key = "energy.market_only" if used > 0 else "energy.none"
            return t(key, used=t.number(used, 3), area=self.basis.price_area)
        covered = Decimal(sum(statement.daily_ppa_cover_wh)).scaleb(-6)
        words = t(
            "energy.with_ppa",
            used=t.number(used, 3),
            covered=t.number(covered, 3),
            share=t.percent(covered / used, 0),
            area=self.basis.price_area,
        )
        sold = -total(line.quantity for line in statement.lines if line.key == kinds.DAY_AHEAD_SOLD)
        return f"{words} {t('energy.sold', sold=t.number(sold, 3))}" if sold else words

    def chart(self) -> Markup:
        t, statement = self.t, self.statement
        used, covered = statement.daily_consumption_wh, statement.daily_ppa_cover_wh
        unit, wh = ("MWh", 1e6) if max(used, default=0) >= 5e6 else ("kWh", 1e3)
        bought = [(whole - part) / wh for whole, part in zip(used, covered, strict=True)]
        series = [ChartSeries(t("energy.bought"), bought, PETROL)]
        if statement.ppa_mwh:
            series.insert(
                0, ChartSeries(t("energy.covered"), [part / wh for part in covered], AMBER)
            )
        days = [
            t.day(statement.first_day.replace(day=day), t("energy.day_pattern"))
            if day % 7 == 1
            else ""
            for day in range(1, len(used) + 1)
        ]
        return column_chart(
            days, series, unit=unit, tick=lambda value: t.number(value, 0, 4), height=112
        )

    @property
    def saving(self) -> Decimal:
        """The cost alone less the allocated share."""
        return (self.statement.standalone_cost or ZERO) - (self.statement.allocation or ZERO)

    @property
    def pooling_saved(self) -> bool:
        """At one price the pool costs what its members would, so a lower share is no saving."""
        return self.saving > 0 and self.basis.settlement == "two_price"

    def pooling(self) -> str:
        t, allocation = self.t, self.statement.allocation
        sentences = [t("pooling.imbalance"), t(f"pooling.{self.basis.settlement}")]
        if allocation is None:
            return " ".join([*sentences, t("pooling.provisional")])
        sentences.append(t.phrase_or(f"mechanism.{self.basis.mechanism}", ""))
        if self.saving < 0:
            sentences.append(t("pooling.above"))
        if allocation < 0:
            sentences.append(t("pooling.negative"))
        return " ".join(filter(None, sentences))

    def grade(self) -> str:
        t, grade = self.t, self.statement.grade
        key = "grade.none" if grade == 0 else "grade.whole" if grade == 1 else "grade.mixed"
        return t(key, grade=t.percent(grade, 4), rest=t.percent(1 - grade, 4))

    def steps(self) -> Iterator[tuple[str, str, Decimal]]:
        """Each imbalance line that applies: its name, its sum written out, and its amount."""
        t, statement, amounts = self.t, self.statement, self.statement.amounts
        grade, used = statement.grade, f"{t.number(statement.consumption_mwh, 3, 6)} MWh"

        def step(key: str, working: str) -> tuple[str, str, Decimal]:
            return t(f"line.{key}"), working, amounts[key]

        def at_rate(part: Decimal, rate: Decimal) -> str:
            return f"{t.percent(part, 4)} × {t.number(rate, 4)} {self.currency}/MWh × {used}"

        if grade < 1:
            yield step(kinds.IMBALANCE_SOCIALIZED, at_rate(1 - grade, self.basis.socialized_rate))
        if grade > 0:
            yield step(kinds.IMBALANCE_EXPECTED, at_rate(grade, statement.own_rate))
        if grade > 0 and statement.allocation is not None:
            working = t(
                "grade.reconciliation",
                grade=t.percent(grade, 4),
                share=t.money(statement.allocation),
                expected=t.money(amounts[kinds.IMBALANCE_EXPECTED]),
            )
            yield step(kinds.RECONCILIATION, working)
        if amounts[kinds.STABILITY_ADJUSTMENT]:
            yield step(kinds.STABILITY_ADJUSTMENT, t("grade.see_below"))

    @property
    def charged(self) -> Decimal:
        return self.statement.imbalance_billed

    def outcome(self) -> str:
        """The share is not what is billed, so the bill too is set against the cost alone."""
        t, alone = self.t, self.statement.standalone_cost
        sentences = []
        if adjustment := self.statement.amounts[kinds.STABILITY_ADJUSTMENT]:
            key = "grade.adjusted_up" if adjustment > 0 else "grade.adjusted_down"
            sentences.append(t(key, amount=t.money(abs(adjustment), self.currency)))
        if alone is not None and self.charged not in (alone, self.statement.allocation):
            key = "grade.less" if self.charged < alone else "grade.more"
            sentences.append(t(key, amount=t.money(abs(alone - self.charged), self.currency)))
        return " ".join(sentences)


def exchange_rates(basis: Basis, currency: str, t: Wording) -> str:
    """The rate of every day, a run of days with one rate once; empty for a bill in euros."""
    if not basis.exchange_rates:
        return ""
    entries = []
    for rate, run in groupby(basis.exchange_rates, lambda one: one.rate):
        days = [one.day for one in run]
        last = t.day(days[-1], t("energy.day_pattern"))
        span = f"{t.day(days[0], t('exchange.first_day_pattern'))}–{last}" if days[1:] else last
        entry = f"{span}: {t.number(rate, 4, 10)}"
        entries.append(entry.replace(" ", NO_BREAK).replace("–", "\u2060–\u2060"))
    sources = sorted({one.source for one in basis.exchange_rates})
    return t(
        "exchange.rates",
        month=t.month(basis.month),
        currency=currency,
        sources=t.listed([t(f"exchange.{source}") for source in sources]),
        rates="; ".join(entries),
    )
