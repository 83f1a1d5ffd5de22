"""Files and imports, as `inspect`, `import --dry-run` and `imports` print them."""

from datetime import datetime
from decimal import Decimal
from typing import Self

from billing.json_models.base import JsonModel, MonthText
from billing.json_models.payments import BankAccountJson
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.charges import Charge
from billing.settlement.tariffs.links import Link
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.series import WH_PER_KWH
from billing.store.inputs.import_counts import SeriesChange
from billing.workflow.inputs.import_file import Imported
from billing.workflow.inputs.inspect_file import Inspection, SeriesSummary
from billing.workflow.inputs.preview_import import ImportPreview, Refused
from billing.workflow.tariffs.list_charges import KnownCharge


class InspectionJson(JsonModel):
    format: str
    series: list[SeriesSummary]
    contracts: list[Contract]
    charges: list[Charge]
    listed_prices: list[ListedPrice]
    links: list[Link]
    places: list[DeliveryPlace]
    market_totals: dict[str, Decimal]
    statements: list[BankAccountJson]
    warnings: list[str]

    @classmethod
    def of(cls, found: Inspection) -> Self:
        batch = found.batch
        statements = BankAccountJson.all_of(batch.statements)
        return cls.read(
            found, batch, market_totals=dict(batch.market_totals), statements=statements
        )


class SeriesChangeJson(JsonModel):
    """`before` and `after` are sums of the values replaced, in kWh or EUR/MWh."""

    kind: str
    id: str
    first: str
    end: str
    replaced: int
    removed: int
    before: float
    after: float

    @classmethod
    def of(cls, one: SeriesChange) -> Self:
        scale = WH_PER_KWH if one.kind.is_energy else 1
        before, after = (round(value / scale, 6) for value in (one.before, one.after))
        return cls.read(
            one, first=utc_text(one.start), end=utc_text(one.end), before=before, after=after
        )


class RecordChangeJson(JsonModel):
    """All periods of one consumer's contract, of one charge, or of one meter's links or place."""

    before: list[Contract | Charge | ListedPrice | Link | DeliveryPlace]
    after: list[Contract | Charge | ListedPrice | Link | DeliveryPlace]


class FileJson(JsonModel):
    name: str
    refusal: str | None = None
    format: str | None = None
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    payments: int = 0
    series: tuple[SeriesChangeJson, ...] = ()
    records: tuple[RecordChangeJson, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: Imported | Refused) -> Self:
        if isinstance(file, Refused):
            return cls.read(file)
        return cls.read(file, file.landed, series=map(SeriesChangeJson.of, file.landed.series))


class NetChangeJson(JsonModel):
    month: MonthText
    consumer_id: str
    before: Decimal
    after: Decimal


class ImportPreviewJson(JsonModel):
    files: list[FileJson]
    effect: list[NetChangeJson]
    notes: list[str]

    @classmethod
    def of(cls, preview: ImportPreview) -> Self:
        return cls.read(preview, files=map(FileJson.of, preview.files))


class ImportJson(JsonModel):
    id: int
    origin: str
    at: datetime
    by: str
    undone: bool
    format: str
    reason: str
    undone_at: datetime | None
    undone_by: str | None
    undone_reason: str | None


class ImportsJson(JsonModel):
    imports: list[ImportJson]


class ChargesJson(JsonModel):
    charges: list[KnownCharge]
