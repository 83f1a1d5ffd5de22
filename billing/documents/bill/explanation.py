"""The page that explains a bill. It says only what is true of these very figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import Self

from markupsafe import Markup

from billing.documents.bill.units import InKwh
from billing.documents.output.svg_charts import AMBER, PETROL, ChartSeries, column_chart
from billing.documents.theming.wording import NO_BREAK, Wording
from billing.settlement.ledger.document import Basis, Section, YearToDate
from billing.settlement.money import ZERO, money, total
from billing.settlement.prices.exchange_rates import ExchangeRate
from billing.settlement.pricing import line_kinds as kinds
from billing.settlement.pricing.savings import ROUNDING
from billing.settlement.pricing.statement import Statement


@dataclass(frozen=True, slots=True)
class Explanation:
    """`as_billed` is false for a document that release 1.0 issued, which must keep its figures."""

    basis: Basis
    statement: Statement
    currency: str
    t: Wording
    as_billed: bool = False
    actual_rate: Decimal | None = None
    year_to_date: YearToDate | None = None

    @classmethod
    def of(cls, section: Section, currency: str, t: Wording) -> Self | None:
        if section.statement is None:
            return None
        around = section.version >= 2, section.actual_rate, section.year_to_date
        return cls(section.basis, section.statement, currency, t, *around)

    @property
    def per_kwh(self) -> str:
        """The unit of prices; empty where they are per MWh."""
        return self.t.per_kwh if isinstance(self.t, InKwh) else ""

    def energy(self) -> str:
        t, statement = self.t, self.statement
        used = statement.consumption_mwh
        if not statement.ppa_mwh or used <= 0:
            key = "energy.market_only" if used > 0 else "energy.none"
            return t(key, used=t.mwh(used, 3), area=self.basis.price_area)
        covered = Decimal(sum(statement.daily_ppa_cover_wh)).scaleb(-6)
        words = t(
            "energy.with_ppa",
            used=t.mwh(used, 3),
            covered=t.mwh(covered, 3),
            share=t.percent(covered / used, 0),
            area=self.basis.price_area,
        )
        sold = -total(line.quantity for line in statement.lines if line.key == kinds.DAY_AHEAD_SOLD)
        return f"{words} {t('energy.sold', sold=t.mwh(sold, 3))}" if sold else words

    def chart(self) -> Markup:
        t, statement = self.t, self.statement
        used, covered = statement.daily_consumption_wh, statement.daily_ppa_cover_wh
        large = max(used, default=0) >= 5e6
        unit, wh = ("MWh", 1e6) if large and not self.per_kwh else ("kWh", 1e3)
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
        # Lower where the page must also hold the words on the saving, and the exchange rates.
        height = 112 if not self.as_billed else 70 if self.basis.exchange_rates else 96
        return column_chart(
            days, series, unit=unit, tick=lambda value: t.number(value, 0, 4), height=height
        )

    @property
    def saving(self) -> Decimal:
        """The cost alone less what is billed; on a document of release 1.0, less the share."""
        return (self.statement.saving or ZERO) if self.as_billed else self._share_below_alone

    @property
    def _share_below_alone(self) -> Decimal:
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
        if self.as_billed:
            sentences.append(t("pooling.came_to", amount=t.money(allocation, self.currency)))
        elif self._share_below_alone < 0:
            sentences.append(t("pooling.above"))
        if allocation < 0:
            sentences.append(t("pooling.negative"))
        return " ".join(filter(None, sentences))

    def grade(self) -> str:
        t, grade = self.t, self.statement.grade
        key = "grade.none" if grade == 0 else "grade.whole" if grade == 1 else "grade.mixed"
        if self.basis.socialized == "actual" and grade < 1:
            key += "_actual"
        words = t(key, grade=t.percent(grade, 4), rest=t.percent(1 - grade, 4))
        if key.endswith("_actual"):
            words += " " + t("grade.until_known" if self.basis.provisional else "grade.spare_cents")
        return words

    def steps(self) -> Iterator[tuple[str, str, Decimal]]:
        """Each imbalance line that applies: its name, its sum written out, and its amount."""
        t, statement, amounts = self.t, self.statement, self.statement.amounts
        grade, used = statement.grade, t.energy(statement.consumption_mwh)

        def step(key: str, working: str) -> tuple[str, str, Decimal]:
            return t(f"line.{key}"), working, amounts[key]

        def at_rate(part: Decimal, rate: Decimal) -> str:
            return f"{t.percent(part, 4)} × {t.rate(rate, self.currency, 6)} × {used}"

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

    def adjustment(self) -> str:
        if not (amount := self.statement.amounts[kinds.STABILITY_ADJUSTMENT]):
            return ""
        # The words of release 1.0 promise stability, which holds of the blend and not of the bill.
        key = "grade.moved" if self.as_billed else "grade.adjusted"
        key += "_up" if amount > 0 else "_down"
        return self.t(key, amount=self.t.money(abs(amount), self.currency))

    def outcome(self) -> str:
        """What the adjustment is for, and how the bill compares with the cost alone."""
        t, alone, compared = self.t, self.statement.standalone_cost, self.against_alone()
        if (
            not compared
            and alone is not None
            and self.charged not in (alone, self.statement.allocation)
        ):
            key = "grade.less" if self.charged < alone else "grade.more"
            compared = t(key, amount=t.money(abs(alone - self.charged), self.currency))
        return f"{self.adjustment()} {compared}".strip()

    def against_alone(self) -> str:
        """The saving or the extra cost, with its causes and the year so far, for bill and mail."""
        t, saving, year = self.t, self.statement.saving, self.year_to_date
        if saving is None or not self.as_billed:
            return ""

        def compared(phrase: str, amount: Decimal, **more: object) -> str:
            case = "less" if amount > 0 else "more" if amount else "same"
            month, size = t.month(self.basis.month), t.money(abs(amount), self.currency)
            return t(f"saving.{phrase}_{case}", amount=size, month=month, **more)

        sentences = [compared("month", saving), *(self._causes() if saving < 0 else ())]
        if year and year.months > 1:
            sentences.append(compared("year", year.saving, months=year.months))
        elif year and saving < 0:
            sentences.append(t("saving.first_month", year=self.basis.month[:4]))
        return " ".join(sentences)

    def _causes(self) -> Iterator[str]:
        """The expected rate; if that is not all, each other part of the bill that is to blame."""
        t, statement, rate = self.t, self.statement, self.actual_rate
        grade, alone, amounts = (
            statement.grade,
            statement.standalone_cost or ZERO,
            statement.amounts,
        )
        if -self.saving <= ROUNDING:
            yield t("saving.rounding")
            return
        shared = amounts[kinds.IMBALANCE_SOCIALIZED]
        if rate is not None and self.basis.socialized == "expected":
            extra = shared - money((1 - grade) * rate * statement.consumption_mwh)
            if extra > 0:
                yield t(
                    "saving.expected_rate",
                    expected=t.rate(self.basis.socialized_rate, self.currency),
                    actual=t.rate(rate),
                    amount=t.money(extra, self.currency),
                )
            if extra >= -self.saving:
                return
            shared -= extra
        if shared > money((1 - grade) * alone):
            yield t("saving.by_consumption")
        if grade and self._share_below_alone < 0:
            yield t("saving.share_above")
        if amounts[kinds.STABILITY_ADJUSTMENT] > 0:
            yield t("saving.adjustment")


class InBilledTerms(Wording):
    """For a template copied from release 1.0, which labels `saving` as a difference of shares."""

    def __init__(self, t: Wording) -> None:
        labels = {"pooling.lower": t("pooling.saving"), "pooling.higher": t("saving.extra_cost")}
        super().__init__(t.language, {**t._phrases, **labels})


def exchange_rates(basis: Basis, currency: str, t: Wording) -> str:
    """The rate of every day, a run of days with one rate once; empty for a bill in euros."""
    return _rates("exchange.rates", basis.exchange_rates, basis.month, currency, t)


def tariff_rates(basis: Basis, t: Wording) -> str:
    """Likewise those at which a bill in euros has the price list's kroner."""
    return _rates("exchange.tariffs", basis.tariff_rates, basis.month, "DKK", t)


def _rates(key: str, rates: Sequence[ExchangeRate], month: str, currency: str, t: Wording) -> str:
    if not rates:
        return ""
    entries = []
    for rate, run in groupby(rates, lambda one: one.rate):
        days = [one.day for one in run]
        last = t.day(days[-1], t("energy.day_pattern"))
        span = f"{t.day(days[0], t('exchange.first_day_pattern'))}–{last}" if days[1:] else last
        entry = f"{span}: {t.number(rate, 4, 10)}"
        entries.append(entry.replace(" ", NO_BREAK).replace("–", "\u2060–\u2060"))
    sources = sorted({one.source for one in rates})
    return t(
        key,
        month=t.month(month),
        currency=currency,
        sources=t.listed([t(f"exchange.{source}") for source in sources]),
        rates="; ".join(entries),
    )
