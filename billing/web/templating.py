"""The console's templates, and the filters that put figures into words."""

import re
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from billing import assets
from billing.documents.bill.line_tables import line_rows
from billing.documents.theming.theme import Theme
from billing.plural import counted
from billing.settlement.timeseries.calendar import Month

FOLDER = assets.TEMPLATES / "web"

_ENGLISH = Theme().wording("en")
_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:00Z")
# A consumers file, as `as_rows` writes it: each row has a cell with its start.
_ROWS = re.compile(r"\n(consumer_id,.*(?:\n.*,\d{4}-\d\d-\d\d,.*)+)\n?")
_NAMES = {
    "mcc": "Marginal cost contribution",
    "vcg": "VCG",
    "day_ahead": "Day-ahead",
    "no_address": "No address",
    "written": "Written to a file",
    "pending": "Not sent yet",
}


def _money(value: Decimal | None, currency: str = "") -> str:
    return "–" if value is None else _ENGLISH.money(value, currency).replace("-", "−")


def _signed(value: Decimal, currency: str = "") -> str:
    return "+" * (value > 0) + _money(value, currency)


def _number(value: Decimal | float, places: int = 0, up_to: int = 0) -> str:
    return _ENGLISH.number(Decimal(str(value)), places, up_to).replace("-", "−")


def _month(month: Month | str) -> str:
    return _ENGLISH.month(str(month))


@pass_context
def _moment(context: Context, at: datetime) -> str:
    """In the market's time, which the foot of each page names."""
    zone: ZoneInfo = context["settings"].market.zone
    local = at.astimezone(zone)
    return f"{_ENGLISH.day(local.date(), 'd MMM y')}, {local:%H:%M}"


@pass_context
def _local_times(context: Context, words: object) -> str:
    """The words, with their UTC times as all other times on a page are."""
    return _UTC_TIME.sub(lambda at: _moment(context, datetime.fromisoformat(at[0])), str(words))


def _label(key: str) -> str:
    return _NAMES.get(key) or key.replace("_", " ").capitalize()


def _message(words: str) -> Markup:
    """A message is written for a terminal too, with `commands` and rows to import in it."""
    rows = Markup('<code class="rows" tabindex="0">{}</code>')
    parts = enumerate(_ROWS.split(words))
    return Markup().join(rows.format(one) if i % 2 else _with_commands(one) for i, one in parts)


def _with_commands(words: str) -> Markup:
    parts = words.split("`")
    if len(parts) % 2 == 0:
        return escape(words)
    marked = (
        Markup("<code>{}</code>").format(one) if i % 2 else one for i, one in enumerate(parts)
    )
    return Markup().join(marked)


TEMPLATES = Environment(
    loader=FileSystemLoader(FOLDER),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    money=_money,
    signed=_signed,
    number=_number,
    counted=counted,
    month=_month,
    moment=_moment,
    local_times=_local_times,
    label=_label,
    message=_message,
    percent=_ENGLISH.percent,
    day=lambda day: _ENGLISH.day(day, "d MMM y"),
    line_rows=lambda lines: line_rows(lines, _ENGLISH),
)
