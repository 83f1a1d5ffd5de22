"""What is in a file, as `inspect` prints it."""

from decimal import Decimal
from typing import Self

from billing.json_models.base import JsonModel
from billing.settlement.parties.contracts import Contract
from billing.settlement.tariffs.charges import Charge
from billing.workflow.inputs.inspect_file import Inspection, SeriesSummary


class InspectionJson(JsonModel):
    format: str
    series: list[SeriesSummary]
    contracts: list[Contract]
    charges: list[Charge]
    market_totals: dict[str, Decimal]
    warnings: list[str]

    @classmethod
    def of(cls, found: Inspection) -> Self:
        return cls.read(found, found.batch, market_totals=dict(found.batch.market_totals))
