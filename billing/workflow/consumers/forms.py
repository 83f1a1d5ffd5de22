"""Each form: its fields, which are a file's columns, and what it starts from."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from billing.errors import NotFoundError
from billing.settlement.parties.contracts import Contract
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.tariffs.links import EVERY_METER
from billing.settlement.timeseries.calendar import DAY, Month
from billing.store.inputs.input_reads import Inputs
from billing.store.inputs.tables import LinkRow, PlaceRow
from billing.workflow.consumers import contract_changes as changes
from billing.workflow.consumers.cells import Cells, cells_of
from billing.workflow.consumers.contract_changes import Files, Submission
from billing.workflow.workspace import Workspace

_DAYS, _ADDRESS = ("start", "end"), ("address", "postcode", "city")
_CONTACT = ("vat_id", "email", "language", "gln", "buyer_reference")
_PARTY = ("name", *_ADDRESS, "country", *_CONTACT)
_TERMS = (
    *("metering_points", "expected_annual_mwh", "fee_per_mwh", "fee_per_month"),
    *("individualization_grade", "plant", "ppa_share", "ppa_price"),
)
_LINK = ("metering_point", "owner_gln", "charge_type", "code", "quantity", *_DAYS)
_CHARGE = ("charge", "text", "per", "price", "vat_rate", "hours", *_DAYS)


@dataclass(frozen=True, slots=True)
class Form:
    """Attributes:
    title: What the list of imports calls it.
    files: The rows that it comes to, file by file.
    """

    title: str
    fields: tuple[str, ...]
    files: Callable[[Submission], Files] = lambda form: [[form.typed]]


FORMS = {
    "new": Form("New consumer", ("consumer_id", *_PARTY, *_DAYS, *_TERMS), changes.new_consumer),
    "details": Form("Change of details", (*_PARTY, "start"), changes.change_from_a_day),
    "terms": Form("Change of terms", (*_DAYS, *_TERMS), changes.change_from_a_day),
    "move": Form("Move", ("start", "metering_points", *_ADDRESS), changes.move),
    "start": Form("Change of first day", ("start",), changes.change_first_day),
    "end": Form("End of contract", ("end",), changes.change_last_day),
    "period": Form("New period", (*_DAYS, *_TERMS), changes.new_period),
    "takeover": Form("Takeover", ("consumer_id", *_PARTY, *_DAYS, *_TERMS), changes.takeover),
    "place": Form("Delivery place", ("metering_point", *_ADDRESS, "label")),
    "link": Form("Link", (*_LINK, "cancelled")),
    "charge": Form("Charge", (*_CHARGE, "cancelled")),
}
_WITHOUT_A_CONSUMER = ("new", "link", "charge")


@dataclass(frozen=True, slots=True, kw_only=True)
class ShownForm:
    """Attributes:
    consumer_id: Empty for a new consumer, a link of every meter and a charge for everyone.
    row: The `row_key` of the stored row that it starts from, if any.
    version: The last source that was stored at the time.
    """

    name: str
    consumer_id: str
    row: str
    version: int
    periods: tuple[Contract, ...]
    values: Cells

    @property
    def fields(self) -> tuple[str, ...]:
        return FORMS[self.name].fields

    def is_like(self, other: "ShownForm") -> bool:
        return (self.name, self.consumer_id) == (other.name, other.consumer_id)

    @property
    def meters(self) -> dict[str, str]:
        """The latest first."""
        return {meter: meter for one in self.periods[::-1] for meter in one.metering_points}


def row_key(row: object) -> str:
    """Tells a stored period, link, charge or place from the consumer's others."""
    cells = cells_of(row)
    names = ("metering_point", "charge_type", "owner_gln", "code", "charge", "hours", "start")
    return "|".join(cells[name] for name in names if name in cells)


def open_form(
    workspace: Workspace,
    *,
    name: str,
    consumer_id: str = "",
    row: str = "",
    version: int | None = None,
) -> ShownForm:
    """Filled from the stored row with that `row_key`, or else from today's period.

    Raises NotFoundError.
    """
    if name not in FORMS:
        raise NotFoundError("There is no such page.")
    with workspace.database.read() as session:
        inputs = Inputs(session)
        if version is not None and version < inputs.last_source:
            inputs = Inputs(session, max(version, 0))
        periods = inputs.contracts_of(consumer_id) if consumer_id else []
        if not periods and (consumer_id or name not in _WITHOUT_A_CONSUMER):
            raise NotFoundError(f"There is no consumer {consumer_id!r} with a contract.")
        stored = _stored_rows(inputs, name, consumer_id, periods) if row else ()
        chosen = next((cells_of(one) for one in stored if row_key(one) == row), None)
    values = chosen or _defaults(workspace, name, periods)
    return ShownForm(
        name=name,
        consumer_id=consumer_id,
        row=row if chosen else "",
        version=inputs.last_source,
        periods=tuple(periods),
        values={field: values.get(field, "") for field in FORMS[name].fields},
    )


def _stored_rows(
    inputs: Inputs, name: str, consumer_id: str, periods: list[Contract]
) -> list[object]:
    parties = {meter: one.party for one in periods for meter in one.metering_points}
    if name == "place":
        own = inputs.rows_of(PlaceRow, parties)
        return [*own, *(DeliveryPlace.at(party, meter) for meter, party in parties.items())]
    if name == "link":
        return inputs.rows_of(LinkRow, parties or [EVERY_METER])
    return list(inputs.charges_of(consumer_id) if name == "charge" else periods)


def _defaults(workspace: Workspace, name: str, periods: list[Contract]) -> Cells:
    today, settings = workspace.today(), workspace.settings
    days = {"start": str((Month.of(today) + 1).first_day), "end": ""}
    if name == "charge":
        return days | {
            "per": "month",
            "vat_rate": f"{(settings.terms.vat_rate * 100).normalize():f}%",
        }
    if name == "link" or not periods:
        blank = {"charge_type": "tariff", "quantity": "1", "country": settings.facilitator.country}
        return days | blank | {"metering_point": periods[-1].metering_points[0] if periods else ""}
    first, last = periods[0], periods[-1]
    present = next((one for one in periods if today <= (one.end or date.max)), last)
    own = {
        "details": {"start": ""},
        "start": {"start": str(first.start)},
        "end": {"end": str(last.end or "")},
        "period": cells_of(last) | days | {"start": str(max((last.end or today) + DAY, today))},
        "takeover": dict.fromkeys(("consumer_id", "name", *_CONTACT), ""),
        "place": {"metering_point": present.metering_points[0]},
    }
    return cells_of(present) | days | own.get(name, {})
