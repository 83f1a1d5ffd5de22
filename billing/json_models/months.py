"""A month and its documents, as `show`, `run`, `approve` and `status` print them."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator

from billing.json_models.base import JsonModel, MonthText
from billing.settlement.ledger.revision import Approval, Effect
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.pooling.verdict import Verdict
from billing.settlement.pricing.statement import Statement, Tax
from billing.store.work.tasks import Task
from billing.workflow.approval.send_back import SentBack
from billing.workflow.queries.show_month import MonthView
from billing.workflow.queries.status import MonthStatus, Status


class GapJson(JsonModel):
    kind: str
    id: str
    intervals: int
    spans: tuple[tuple[str, str], ...]
    message: str


class MonthStatusJson(JsonModel):
    month: MonthText
    state: str
    revision: int | None
    note: str
    next: str | None
    missing: list[GapJson]
    sent_back: SentBack | None = None

    @classmethod
    def of_status(cls, status: MonthStatus) -> Self:
        return cls.read(
            status,
            revision=status.revision and status.revision.number,
            next=status.next_command,
            missing=[GapJson.read(gap, message=str(gap)) for gap in status.missing],
        )


class MeterJson(JsonModel):
    """Release 1.0 kept no `place`, nor the `kwh` of each of several meters."""

    metering_point: str
    kwh: float | None
    charges: dict[str, Decimal]
    tax: Tax | None = None
    estimated_kwh: float | None = None
    place: DeliveryPlace | None = None

    @classmethod
    def all_of(cls, one: Statement) -> list[Self]:
        kwh = one.consumption_mwh.scaleb(3) if len(one.metering_points) == 1 else None
        return [
            cls.read(meter, metering_point=meter.id, charges=meter.amounts) for meter in one.meters
        ] or [cls.read(metering_point=key, kwh=kwh, charges={}) for key in one.metering_points]


class ConsumerJson(JsonModel):
    consumer_id: str
    consumption_mwh: float
    estimated_mwh: float
    individualization_grade: float
    own_rate: Decimal
    standalone_cost: Decimal | None
    allocation: Decimal | None
    lines: dict[str, Decimal]
    imbalance_billed: Decimal
    saving: Decimal | None
    net: Decimal
    vat: Decimal
    total: Decimal
    meters: list[MeterJson]

    @classmethod
    def of(cls, one: Statement) -> Self:
        return cls.read(
            one,
            one.totals,
            individualization_grade=one.grade,
            lines=one.amounts,
            meters=MeterJson.all_of(one),
        )


class DocumentJson(JsonModel):
    number: str
    kind: str
    consumer_id: str
    revision: int
    net: Decimal
    vat: Decimal
    total: Decimal
    pdf: str | None
    month: str
    issued_on: date
    purpose: str
    follows: Annotated[str | None, BeforeValidator(lambda number: number or None)]
    delivery: str
    delivery_detail: str


class BilledDocumentJson(DocumentJson):
    payment: str
    open: Decimal


class DifferenceJson(JsonModel):
    month: MonthText
    consumer_id: str
    net: Decimal


class MonthJson(MonthStatusJson):
    """A figure is null while the month waits, and a share of the cost while it is provisional."""

    currency: str
    intervals: int | None = None
    mechanism: str | None = None
    strategy: str | None = None
    provisional: bool | None = None
    digest: str | None = None
    approval: Approval | None = None
    portfolio_cost: Decimal | None = None
    standalone_cost: Decimal | None = None
    shortfall: Decimal | None = None
    standard_error: Decimal | None = None
    socialized_rate: Decimal | None = None
    socialized: str | None = None
    expected_rate: Decimal | None = None
    actual_rate: Decimal | None = None
    stability: Verdict | None = None
    stability_as_billed: Verdict | None = None
    before_repair: Verdict | None = None
    repair_kept: float | None = None
    repair_note: str = ""
    fallbacks: dict[str, int]
    warnings: tuple[str, ...] = ()
    needs_reason: bool
    changes: list[Effect]
    consumers: list[ConsumerJson]
    documents: list[BilledDocumentJson]
    waiting_differences: list[DifferenceJson]

    @classmethod
    def of(cls, view: MonthView) -> Self:
        revision = view.status.revision
        outcome = revision and revision.outcome
        return cls.read(
            *(MonthStatusJson.of_status(view.status), view, revision, outcome),
            *((outcome.basis, outcome.sharing) if outcome else ()),
            strategy=outcome and outcome.terms.strategy,
            expected_rate=outcome and outcome.rates.socialized,
            repair_note=outcome.sharing.repair_caveats if outcome and outcome.sharing else "",
            documents=[
                BilledDocumentJson.read(one, payment=state, open=left)
                for one in view.documents
                for state, left in [view.payment[one.number]]
            ],
            needs_reason=bool(outcome and outcome.holds) or view.status.is_with_operations,
            changes=outcome.effects if outcome else [],
            consumers=[ConsumerJson.of(one) for one in view.statements.values()],
        )


class MonthsJson(JsonModel):
    months: list[MonthJson]


class StatusJson(JsonModel):
    months: list[MonthStatusJson]
    waiting_differences: list[DifferenceJson]
    unsent: dict[str, int]
    undelivered: list[DocumentJson]
    failing: list[Task]

    @classmethod
    def of(cls, status: Status) -> Self:
        return cls.read(status, months=[MonthStatusJson.of_status(one) for one in status.months])
