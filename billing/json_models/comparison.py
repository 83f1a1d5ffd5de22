"""The mechanisms side by side, as `compare` prints them."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator

from billing.documents.study.comparison import Comparison
from billing.json_models.base import JsonModel, MonthText
from billing.settlement.money import money
from billing.settlement.pooling.verdict import Verdict

_Rounded = Annotated[Decimal, BeforeValidator(money)]


class MechanismJson(JsonModel):
    allocation: dict[str, Decimal]
    budget_gap: Decimal
    standard_error: Decimal
    above_standalone: int
    stability: Verdict


class SavingsJson(JsonModel):
    exact: bool
    sizes: list[int]
    lowest: list[float]
    mean: list[float]
    highest: list[float]


class IntervalsJson(JsonModel):
    intervals: int
    cost: _Rounded
    mcc_deficit: _Rounded
    vcg_deficit: _Rounded


class AdviceJson(JsonModel):
    mechanism: str
    stable_grades: tuple[float, float] | None
    stable_grades_every_month: tuple[float, float] | None
    text: str


class ComparisonJson(JsonModel):
    first: MonthText
    last: MonthText
    currency: str
    intervals: int
    portfolio_cost: Decimal
    standalone_cost: Decimal
    standalone_costs: dict[str, Decimal]
    mechanisms: dict[str, MechanismJson]
    notes: list[str]
    saving_by_size: SavingsJson
    pivotal: IntervalsJson
    not_pivotal: IntervalsJson
    advice: AdviceJson

    @classmethod
    def of(cls, found: Comparison) -> Self:
        ids = found.consumer_ids
        return cls.read(
            *(found, found.study, found.terms),
            standalone_costs=dict(zip(ids, found.standalone_costs, strict=True)),
            mechanisms={
                name: MechanismJson.read(
                    one, allocation=dict(zip(ids, one.allocation, strict=True))
                )
                for name, one in found.mechanisms.items()
            },
            notes=found.notes(),
            saving_by_size=found.study.savings,
            advice=AdviceJson(
                mechanism=found.study.advised,
                stable_grades=found.advised_grades,
                stable_grades_every_month=found.monthly_grades,
                text=" ".join(found.conclusion()),
            ),
        )
