"""The frozen record of an invoice or credit note. Its PDF, XML and mail come from this alone."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Literal

from billing.settlement.money import ZERO
from billing.settlement.parties.delivery_place import DeliveryPlace
from billing.settlement.parties.party import Party, Seller
from billing.settlement.prices.exchange_rates import ExchangeRate
from billing.settlement.pricing.statement import Line, MeterStatement, Statement, Totals, VatTotal
from billing.settlement.terms import Socialized


@dataclass(frozen=True, slots=True, kw_only=True)
class Basis:
    """What one revision of a month has in common for all, and what any consumer may be told.

    `socialized_rate` is the one billed: the expected rate, or with `socialized` "actual" the
    month's own, once that is known. `tariff_rates` are the kroner per euro at which a bill in
    euros has the price list's charges.
    """

    month: str
    revision: int
    provisional: bool
    price_area: str
    time_zone: str
    minutes: int
    settlement: Literal["two_price", "one_price"]
    mechanism: str
    socialized_rate: Decimal
    exchange_rates: tuple[ExchangeRate, ...] = ()
    socialized: Socialized = "expected"
    tariff_rates: tuple[ExchangeRate, ...] = ()


class Cause(StrEnum):
    """Why a consumer's amounts changed, in terms that expose nobody else."""

    RECONCILED = "reconciled"  # the imbalance prices that a provisional bill lacked have come
    READINGS = "readings"  # the consumer's own
    CONTRACT = "contract"  # the consumer's own
    PRODUCTION = "production"  # of the consumer's plant
    PRICES = "prices"
    EXCHANGE_RATES = "exchange_rates"
    CHARGES = "charges"
    BIDS = "bids"  # those submitted for the consumer
    REOPENED = "reopened"  # the month was settled again on today's terms
    POOL = "pool"  # something elsewhere in the pool moved this consumer's share


@dataclass(frozen=True, slots=True)
class Reference:
    number: str
    issued_on: date


@dataclass(frozen=True, slots=True)
class Change:
    """A line's amount as billed so far, and in the new revision."""

    key: str
    text: str
    before: Decimal
    after: Decimal


@dataclass(frozen=True, slots=True)
class YearToDate:
    """A consumer's savings from January up to a month, and how many months have one."""

    saving: Decimal
    months: int


@dataclass(frozen=True, slots=True)
class EarlierUse:
    """What a consumer used in an earlier month, over so many days of supply."""

    month: str
    mwh: Decimal
    days: int


@dataclass(frozen=True, slots=True)
class MeterTax:
    """The energy that is taxed at a metering point, and the three amounts of its `Tax`."""

    place: DeliveryPlace
    kwh: Decimal
    total: Decimal
    minimum: Decimal
    refundable: Decimal

    @classmethod
    def between(
        cls, before: Iterable[MeterStatement], after: Iterable[MeterStatement]
    ) -> tuple["MeterTax", ...]:
        """The difference, for each meter whose tax has changed."""
        places, sums = {}, dict[str, list[Decimal]]()
        for sign, meters in ((-1, before), (1, after)):
            for one in meters:
                if one.tax:
                    places[one.id] = one.place
                    so_far = sums.get(one.id, [ZERO] * 4)
                    figures = zip(so_far, (one.kwh, *astuple(one.tax)), strict=True)
                    sums[one.id] = [old + sign * new for old, new in figures]
        return tuple(cls(places[key], *sums[key]) for key in sorted(sums) if any(sums[key][1:]))


@dataclass(frozen=True, slots=True, kw_only=True)
class Section:
    """What a document bills for one month: the full amounts, or a difference.

    Attributes:
        lines: What is billed here; none is zero in both amount and quantity. A difference line
            has quantity 1 and the difference as its price.
        statement: The full amounts that the month then stands at; None for a consumer who turned
            out not to have been supplied in it.
        changes: For a difference, every line before and after; otherwise empty.
        corrects: The earlier documents for this month, the original first.
        previous_consumption_mwh: For a difference, the consumption that was last billed.
        causes_elsewhere: Where `causes` has POOL, what changed for other members.
        vat: Its part of the document's VAT. Release 1.0 rounded VAT on the whole document.
        version: The `Terms.version` of the release that issued it. Under 1, the saving that it
            prints is of the allocation, and not of what is billed.
        actual_rate: The pool's imbalance cost per MWh in the month.
        year_to_date: With this month as in `statement`, and the earlier ones as last issued.
        earlier_use: In the month before and the same month a year before, as last issued.
        tax_changes: For a difference, what it adds to each meter's tax.
    """

    basis: Basis
    lines: tuple[Line, ...]
    statement: Statement | None
    changes: tuple[Change, ...] = ()
    causes: tuple[Cause, ...] = ()
    corrects: tuple[Reference, ...] = ()
    previous_consumption_mwh: Decimal | None = None
    causes_elsewhere: tuple[Cause, ...] = ()
    vat: tuple[VatTotal, ...] | None = None
    version: int = 1
    actual_rate: Decimal | None = None
    year_to_date: YearToDate | None = None
    earlier_use: tuple[EarlierUse, ...] = ()
    tax_changes: tuple[MeterTax, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    """Amounts keep their sign: those of a credit note sum to less than zero.

    Attributes:
        number: Empty in the preview of a draft.
        sequence: The place in the one series of numbers; 0 in a preview.
        buyer: With its language filled in.
        sections: The document's own month, then differences carried from other months.
        cancels: The document that this one reverses; the sections are then that document's,
            with the amount and quantity of each billed line negated.
        replaces: The cancelled document that this one is issued in place of.
        note: The reason that was given for cancelling or replacing.
    """

    number: str
    sequence: int
    issued_on: date
    due_on: date
    currency: str
    seller: Seller
    consumer_id: str
    buyer: Party
    sections: tuple[Section, ...]
    totals: Totals
    cancels: Reference | None = None
    replaces: Reference | None = None
    note: str = ""

    @property
    def kind(self) -> Literal["invoice", "credit_note"]:
        return "credit_note" if self.totals.total < 0 else "invoice"

    @property
    def month(self) -> str:
        return self.sections[0].basis.month

    @property
    def revision(self) -> int:
        return self.sections[0].basis.revision
