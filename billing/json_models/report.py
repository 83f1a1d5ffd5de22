"""A month's reconciliation, as `report` prints it."""

from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Self

from billing.json_models.base import JsonModel, MonthText
from billing.settlement.accounting.books import Sums
from billing.settlement.audit.reconciliation import Reconciliation
from billing.settlement.pooling.verdict import Verdict


class CheckJson(JsonModel):
    key: str
    claim: str
    finding: str
    passed: bool


class BilledJson(JsonModel):
    on_own_documents: Decimal
    on_later_documents: Decimal
    waiting: Decimal
    in_draft: Decimal
    carried_in: Decimal
    carried_apart: Decimal


class MarketChargeJson(JsonModel):
    settled: Decimal | None
    at_one_price: Decimal | None
    invoiced: Decimal | None
    with_energy: Decimal | None
    settled_less_one_price: Decimal | None
    invoiced_less_one_price: Decimal | None
    invoiced_less_settled: Decimal | None


class ConsumerResultJson(JsonModel):
    consumer_id: str
    standalone_cost: Decimal | None
    allocation: Decimal | None
    lines: dict[str, Decimal]
    pass_through: Decimal
    imbalance_billed: Decimal
    saving: Decimal | None
    net: Decimal
    vat: Decimal


class MonthResultJson(JsonModel):
    month: MonthText
    state: str
    fees: Decimal
    imbalance_billed: Decimal
    imbalance_cost: Decimal | None
    result: Decimal
    result_at_one_price: Decimal | None


class ReportJson(JsonModel):
    month: MonthText
    state: str
    revision: int
    digest: str
    provisional: bool
    up_to_date: bool
    currency: str
    answer: str
    passed: bool
    checks: list[CheckJson]
    warnings: list[str]
    energy_mwh: dict[str, float]
    bridge: dict[str, Decimal]
    billed: BilledJson
    in_journal: Sums | None
    on_approval: Sums | None
    market: MarketChargeJson
    stability: Verdict | None = None
    stability_as_billed: Verdict | None = None
    consumers: list[ConsumerResultJson]
    year: list[MonthResultJson]
    files: list[str]

    @classmethod
    def of(cls, report: Reconciliation, files: Sequence[str]) -> Self:
        revision, bridge = report.revision, report.bridge
        sums = {"owed": bridge.owed, "billed": bridge.billed, "unexplained": bridge.unexplained}
        return cls.read(
            *(report, revision, revision.outcome.basis, revision.outcome.sharing),
            revision=revision.number,
            energy_mwh=asdict(report.energy),
            bridge=bridge.terms | sums,
            billed=report.books,
            files=files,
        )
