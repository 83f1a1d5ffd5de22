"""Every setting, its default and its limits. Secrets are not settings: see docs/settings.md."""

import re
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from billing.deprecated import moved_names
from billing.game import MECHANISMS
from billing.settlement.accounting.journal import ChartOfAccounts
from billing.settlement.bidding.strategies import STRATEGIES
from billing.settlement.parties import identifiers
from billing.settlement.parties.party import Language, Seller
from billing.settlement.payments import reminders as law
from billing.settlement.terms import VERSION, OnUnstable, SettlementRule, Socialized, Terms

GATE_CLOSURE = time(12)
MAX_LEAVING_COST = 1000


def _time_zone(name: str) -> str:
    try:
        offset = datetime(2024, 1, 1, tzinfo=ZoneInfo(name)).utcoffset()
    except (KeyError, ValueError, OSError):
        near = [zone for zone in available_timezones() if name.lower() in zone.lower()]
        raise ValueError(
            f"is no time zone; use one like {min(near, default='Europe/Copenhagen')}"
        ) from None
    if offset is None or offset.total_seconds() % 3600:
        raise ValueError("is not a whole number of hours from UTC, as market intervals need")
    return name


def _mechanism(name: str) -> str:
    if name not in MECHANISMS:
        raise ValueError(f"is no mechanism; use one of {', '.join(MECHANISMS)}")
    return name


def _strategy(name: str) -> str:
    if name not in STRATEGIES:
        raise ValueError(f"is no bidding strategy; use one of {', '.join(STRATEGIES)}")
    return name


def _leaving_cost(cost: Decimal) -> Decimal:
    if not 0 <= cost <= MAX_LEAVING_COST:
        raise ValueError(
            f"is not from 0 to {MAX_LEAVING_COST:,}. It is what a group would pay per MWh to trade "
            "on its own, usually 0.1 to 2 in EUR, or 1 to 15 in DKK"
        )
    return cost


def _public_address(address: str) -> str:
    """Without its last slash, so that a link is this and a path."""
    if address and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", address, re.ASCII):
        raise ValueError('is no web address; write it like "https://billing.example.com"')
    return address.rstrip("/")


def _local(value: object) -> time:
    """A bare number is refused, as it would otherwise be read as seconds after midnight."""
    with suppress(ValueError):
        clock = time.fromisoformat(str(value).replace(".", ":").zfill(5))
        if not clock.tzinfo and not isinstance(value, int | Decimal):
            return clock
    raise ValueError('is not a local time of day; write it like "06:30"')


Text = Annotated[str, Field(min_length=1, max_length=200)]
Email = Annotated[str, AfterValidator(identifiers.email)]
Fraction = Annotated[Decimal, Field(ge=0, le=1)]
Address = Annotated[str, Field(pattern=r"^https?://[^\s@]+$")]
Clock = Annotated[time, BeforeValidator(_local)]
Technology = Literal["solar", "onshore_wind", "offshore_wind"]


class SettingsTable(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, str_strip_whitespace=True, coerce_numbers_to_str=True
    )


class Facilitator(SettingsTable):
    name: Text
    address: Text
    postcode: Text
    city: Text
    country: Annotated[str, AfterValidator(identifiers.country)] = "DK"
    vat_id: Annotated[str, AfterValidator(identifiers.vat_id)]
    email: Email
    iban: Annotated[str, AfterValidator(identifiers.iban)]
    bic: Annotated[str, AfterValidator(identifiers.bic)] = ""
    phone: str = ""
    gln: Annotated[str, AfterValidator(identifiers.gln)] = ""
    fik_creditor: Annotated[str, AfterValidator(identifiers.fik_creditor)] = ""


class Market(SettingsTable):
    price_area: Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_-]{1,15}$")] = "DK1"
    time_zone: Annotated[str, AfterValidator(_time_zone)] = "Europe/Copenhagen"
    currency: Literal["EUR", "DKK"] = "EUR"
    settlement: SettlementRule = "two_price"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class Bidding(SettingsTable):
    strategy: Annotated[str, AfterValidator(_strategy)] = "newsvendor"


class Imbalance(SettingsTable):
    mechanism: Annotated[str, AfterValidator(_mechanism)] = "marginal_price"
    individualization_grade: Fraction = Decimal(1)
    opening_rate: Annotated[Decimal, Field(ge=-100_000, le=100_000)] = Decimal(0)
    rate_months: Annotated[int, Field(ge=1, le=120)] = 12
    socialized: Socialized = "expected"
    on_unstable: OnUnstable = "warn"
    leaving_cost: Annotated[Decimal, AfterValidator(_leaving_cost)] = Decimal(0)
    provisional: bool = False
    stability_effort: Annotated[int, Field(ge=0, le=1000)] = 1
    shapley_samples: Annotated[int, Field(ge=4, le=10_000_000)] = 2000

    @model_validator(mode="after")
    def _repair_needs_a_balanced_budget(self) -> Self:
        if self.on_unstable == "repair" and not MECHANISMS[self.mechanism].budget_balanced:
            balanced = ", ".join(name for name, one in MECHANISMS.items() if one.budget_balanced)
            raise ValueError(
                f'has on_unstable = "repair", which needs a budget-balanced mechanism, and '
                f'{self.mechanism} is not; use "warn" or "hold", or one of {balanced}'
            )
        return self


class Invoice(SettingsTable):
    vat_rate: Annotated[Decimal, Field(ge=0, lt=1)] = Decimal("0.25")
    payment_days: Annotated[int, Field(ge=0, le=365)] = 14
    language: Language = "en"
    logo: str = ""
    number_prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]{0,12}$")] = ""
    first_number: Annotated[int, Field(ge=1, le=1_000_000_000)] = 1


class Readings(SettingsTable):
    estimate_gaps_up_to_hours: Annotated[int, Field(ge=0, le=745)] = 0


class Checks(SettingsTable):
    hold: bool = True
    four_eyes: bool = False


class Corrections(SettingsTable):
    differences: Literal["own_document", "next_invoice"] = "own_document"
    threshold: Annotated[Decimal, Field(ge=0)] = Decimal(0)


class EnergiDataService(SettingsTable):
    base_url: Address = "https://api.energidataservice.dk"
    seconds_between_requests: Annotated[float, Field(ge=0, le=3600)] = 60
    rows_per_request: Annotated[int, Field(ge=100, le=200_000)] = 50_000


class Eloverblik(SettingsTable):
    api: Literal["third_party", "customer"] = "third_party"
    base_url: Address = "https://api.eloverblik.dk"
    seconds_between_requests: Annotated[float, Field(ge=0, le=3600)] = 0.6
    seconds_between_token_requests: Annotated[float, Field(ge=0, le=3600)] = 31
    seconds_before_retry: Annotated[float, Field(ge=0, le=300)] = 60


class Ecb(SettingsTable):
    base_url: Address = "https://www.ecb.europa.eu/stats/eurofxref"
    seconds_before_retry: Annotated[float, Field(ge=0, le=300)] = 10


class Services(SettingsTable):
    """A service is used only if its table is in the file, even an empty one."""

    energi_data_service: EnergiDataService | None = None
    eloverblik: Eloverblik | None = None
    ecb: Ecb | None = None

    @property
    def any(self) -> bool:
        return bool(self.energi_data_service or self.eloverblik or self.ecb)


def _before_the_gate_closes(clock: time) -> time:
    if clock >= GATE_CLOSURE:
        raise ValueError(f"is too late: the day-ahead gate closes at {GATE_CLOSURE:%H:%M}")
    return clock


class Schedule(SettingsTable):
    fetch_at: Clock = time(6, 30)
    bid_at: Annotated[Clock, AfterValidator(_before_the_gate_closes)] = time(10, 30)
    refetch_months: Annotated[int, Field(ge=0, le=37)] = 3
    overdue_after_days: Annotated[int, Field(ge=1, le=365)] = 10
    auto_approve: bool = False


class Mail(SettingsTable):
    host: str = ""
    port: Annotated[int, Field(ge=1, le=65535)] = 587
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: str = ""
    username: str = ""
    sender: Email = ""
    finance: Email = ""
    operations: Email = ""
    digest_minutes: Annotated[int, Field(ge=0, le=1440)] = 15


class Accounts(SettingsTable):
    receivables: Text = "5600"
    output_vat: Text = "6902"
    ppa: Text = "1010"
    day_ahead: Text = "1020"
    fees: Text = "1030"
    imbalance: Text = "1040"
    pass_through: Text = "1050"
    grid_tariffs: Text = "1060"
    electricity_tax: Text = "1070"
    bank: Text = "5820"
    write_offs: Text = "2800"
    reminder_fees: Text = "4320"
    interest: Text = "4310"
    settled_earlier: Text = "9900"
    vat_codes: dict[Decimal, Text] = {Decimal("0.25"): "U25", Decimal(0): "U0"}

    @property
    def chart(self) -> ChartOfAccounts:
        return ChartOfAccounts(self.model_dump(exclude={"vat_codes"}), self.vat_codes)


def _half_year(day: date) -> date:
    if (day.month, day.day) not in ((1, 1), (7, 1)):
        raise ValueError("is neither 1 January nor 1 July, whose rates the law takes")
    return day


class Reminding(SettingsTable):
    after_days: Annotated[int, Field(ge=1, le=365)] = 7
    days_between: Annotated[int, Field(ge=law.LEAST_DAYS_BETWEEN, le=365)] = 10
    most: Annotated[int, Field(ge=0, le=law.MOST_REMINDERS)] = 3
    stale_after_days: Annotated[int, Field(ge=0, le=31)] = 4
    propose_at: Clock = time(9)
    auto_send: bool = False
    fee: Annotated[Decimal, Field(ge=0, decimal_places=2)] = Decimal(0)
    compensation: Annotated[Decimal, Field(ge=0, decimal_places=2)] = Decimal(0)
    interest: bool = False
    lending_rates: dict[
        Annotated[date, AfterValidator(_half_year)], Annotated[Decimal, Field(ge=-0.02, le=0.15)]
    ] = {}

    @property
    def rules(self) -> law.ReminderRules:
        own = {"stale_after_days", "propose_at", "auto_send"}
        return law.ReminderRules(**self.model_dump(exclude=own))


class Output(SettingsTable):
    csv_format: Literal["standard", "danish"] = "standard"
    report_language: Language = "en"


PdfEngine = Literal["weasyprint", "plutoprint"]


class Rendering(SettingsTable):
    engine: PdfEngine = "weasyprint"
    workers: Annotated[int, Field(ge=0, le=256)] = 0
    dask_scheduler: str = ""


class Console(SettingsTable):
    login_hours: Annotated[int, Field(ge=1, le=720)] = 12
    upload_limit_mb: Annotated[int, Field(ge=1, le=8000)] = 200
    public_address: Annotated[str, AfterValidator(_public_address)] = ""


class Api(SettingsTable):
    requests_per_minute: Annotated[int, Field(ge=1, le=1_000_000)] = 600


class Settings(SettingsTable):
    facilitator: Facilitator
    market: Market = Market()
    bidding: Bidding = Bidding()
    imbalance: Imbalance = Imbalance()
    invoice: Invoice = Invoice()
    readings: Readings = Readings()
    checks: Checks = Checks()
    corrections: Corrections = Corrections()
    plants: dict[Annotated[str, AfterValidator(identifiers.gsrn)], Technology] = {}
    services: Services = Services()
    schedule: Schedule = Schedule()
    mail: Mail = Mail()
    accounts: Accounts = Accounts()
    output: Output = Output()
    rendering: Rendering = Rendering()
    console: Console = Console()
    api: Api = Api()
    reminders: Reminding = Reminding()

    @field_validator("reminders")
    @classmethod
    def _within_the_law(cls, given: Reminding, known: ValidationInfo) -> Reminding:
        currency = known.data.get("market", Market()).currency
        for name, most in (("fee", law.HIGHEST_FEE), ("compensation", law.HIGHEST_COMPENSATION)):
            if getattr(given, name) > most[currency]:
                raise ValueError(
                    f"has a {name} above the legal limit of {most[currency]} {currency}; lower it"
                )
        return given

    @property
    def seller(self) -> Seller:
        return Seller(**self.facilitator.model_dump())

    @property
    def terms(self) -> Terms:
        return Terms(
            **self.market.model_dump(),
            **self.imbalance.model_dump(exclude={"opening_rate", "rate_months", "provisional"}),
            **self.bidding.model_dump(),
            **self.readings.model_dump(),
            vat_rate=self.invoice.vat_rate,
            plant_technologies=dict(self.plants),
            version=VERSION,
        )


__getattr__ = moved_names(__name__)
