"""What only the API answers. Its other answers are what `--json` prints."""

from datetime import date
from decimal import Decimal
from typing import Generic, Self, TypeVar

from billing.json_models.base import JsonModel, MonthText
from billing.json_models.inputs import FileJson, NetChangeJson
from billing.json_models.months import DocumentJson, GapJson
from billing.settlement.ledger.document import Document
from billing.settlement.ledger.revision import Approval
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.party import Party
from billing.settlement.pricing.statement import Line
from billing.store.ledger.ledger_reads import Entry
from billing.workflow.bids.place_bids import Placed
from billing.workflow.months.approve_month import Approved
from billing.workflow.months.run_month import Run

T = TypeVar("T")


class PageJson(JsonModel, Generic[T]):
    """Part of a list. Send `next_cursor` as `cursor` to get what follows."""

    data: list[T]
    has_more: bool
    next_cursor: str


class FaultJson(JsonModel):
    """One parameter, field or file that was refused."""

    field: str
    detail: str


class ProblemJson(JsonModel):
    """An error, as RFC 9457 has it. A program goes by `type`; `detail` is for a person."""

    type: str
    title: str
    status: int
    detail: str
    errors: tuple[FaultJson, ...] = ()


class UnderWayJson(JsonModel):
    """Work that has not ended. Ask `location` until it answers with another status than 202."""

    location: str
    task: str
    done: int
    total: int


class DraftJson(JsonModel):
    """The month's latest revision. While data is `missing`, there may be none."""

    month: MonthText
    state: str = "waiting"
    changed: bool
    revision: int | None
    digest: str | None = None
    net: Decimal | None = None
    vat: Decimal | None = None
    warnings: tuple[str, ...] = ()
    holds: tuple[str, ...] = ()
    missing: list[GapJson]

    @classmethod
    def of(cls, run: Run) -> Self:
        latest, gaps = run.revision, run.waiting.gaps if run.waiting else ()
        return cls.read(
            *(run, latest, latest and latest.outcome),
            revision=latest and latest.number,
            missing=[GapJson.read(gap, message=str(gap)) for gap in gaps],
        )


class ApprovedJson(JsonModel):
    """With `already`, this draft had been approved before, and no document was issued now."""

    month: MonthText
    revision: int
    digest: str
    approval: Approval
    already: bool
    documents: list[str]
    deferred: int

    @classmethod
    def of(cls, done: Approved) -> Self:
        numbers = [one.number for one in done.documents]
        return cls.read(done, done.revision, revision=done.revision.number, documents=numbers)


class DoneJson(JsonModel):
    """What was done, in words."""

    message: str
    notes: tuple[str, ...] = ()


class DecisionJson(JsonModel):
    """The decision is listed among the imports, and undoing `import_id` takes it back."""

    message: str
    import_id: int


class ContractsJson(JsonModel):
    """A consumer, with each period of its contract."""

    consumer_id: str
    contracts: list[Contract]


class SectionJson(JsonModel):
    """What a document bills for one month."""

    month: str
    revision: int
    lines: list[Line]


class WholeDocumentJson(DocumentJson):
    """`files` names the kinds that can be downloaded now."""

    due_on: date
    currency: str
    buyer: Party
    cancelled_by: str | None
    sections: list[SectionJson]
    files: list[str]

    @classmethod
    def of(cls, entry: Entry, document: Document, files: list[str]) -> Self:
        sections = [SectionJson.read(one, one.basis) for one in document.sections]
        return cls.read(entry, document, sections=sections, files=files)


class ImportedFileJson(FileJson):
    """`import_id` is null in a dry run, and for a file that brought nothing to store."""

    import_id: int | None = None


class ImportedJson(JsonModel):
    """Only a dry run works out the `effect` on each month, and its `notes`."""

    dry_run: bool
    files: list[ImportedFileJson]
    effect: tuple[NetChangeJson, ...] = ()
    notes: tuple[str, ...] = ()


class PlacedJson(JsonModel):
    """The pool's bid for each interval from `start` on, without the consumers in `missing`."""

    day: date
    start: str
    minutes: int
    total_kwh: list[Decimal]
    warnings: tuple[str, ...]
    missing: list[GapJson]

    @classmethod
    def of(cls, placed: Placed) -> Self:
        timeline = placed.bids.timeline
        rows = [line.split(",") for line in placed.in_total_csv.decode("utf-8-sig").split()[1:]]
        return cls.read(
            *(placed, timeline),
            day=timeline.first_day,
            start=rows[0][0],
            total_kwh=[kwh for _, kwh in rows],
            missing=[GapJson.read(gap, message=str(gap)) for gap in placed.bids.gaps],
        )
