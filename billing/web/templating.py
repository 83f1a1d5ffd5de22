"""The console's templates in each language, and the filters that put figures into words."""

import re
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import chain, repeat
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from billing import assets
from billing.documents.bill.line_tables import line_rows
from billing.documents.theming.theme import Theme
from billing.game import MECHANISMS
from billing.plural import counted
from billing.web.language import catalogue
from billing.web.messages import message, plain_message

FOLDER = assets.TEMPLATES / "web"

_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:00Z")
_GAP = re.compile(r"\{[#*%]\}")
_ROW, _CELL = re.compile(r"<tr\b.*?</tr>", re.S), re.compile(r"<td\b")
_NAMES = {
    "mcc": "Marginal cost contribution",
    "vcg": "VCG",
    "day_ahead": "Day-ahead",
    "no_address": "No address",
    "written": "Written to a file",
    "pending": "Not sent yet",
}


def swap_marks(number: str, language: str) -> str:
    """From a number as English writes it to the same in the language, or back."""
    return number.translate(str.maketrans(".,", ",.")) if language == "da" else number


class _Words:
    def __init__(self, language: str) -> None:
        self.wording, self._catalogue = Theme().wording(language), catalogue(language)
        self._day = "d. MMM y" if language == "da" else "d MMM y"

    def phrase(self, english: str, *values: object) -> Markup:
        """A phrase is the template's own, and may hold markup. The values are escaped."""
        own = self._catalogue.get(english, english) if self.wording.language != "en" else english
        # Markup's own format is written in Python, and a page has hundreds of phrases.
        return Markup(_GAP.sub("{}", own).format(*map(escape, values)))

    def plural(self, count: int, one: str, many: str, *values: object) -> Markup:
        return self.phrase(one if count == 1 else many, self.number(count), *values)

    def label(self, key: str) -> str:
        english = _NAMES.get(key) or key.replace("_", " ").capitalize()
        return self._catalogue.get(english, english)

    def mechanisms_named(self, words: Markup) -> Markup:
        """As the forms call them, and not by their keys in the settings file."""
        keys = rf"\b({'|'.join(MECHANISMS)})\b"
        return Markup(re.sub(keys, lambda key: escape(self.label(key[0])), words))

    def money(self, value: Decimal | None, currency: str = "") -> str:
        return "–" if value is None else self.wording.money(value, currency).replace("-", "−")

    def signed(self, value: Decimal, currency: str = "") -> str:
        return "+" * (value > 0) + self.money(value, currency)

    def number(self, value: Decimal | float, places: int = 0, up_to: int = 0) -> str:
        return self.wording.number(Decimal(str(value)), places, up_to).replace("-", "−")

    def day(self, day: date) -> str:
        return self.wording.day(day, self._day)

    @pass_context
    def moment(self, context: Context, at: datetime) -> str:
        """In the market's time, which the foot of each page names."""
        zone: ZoneInfo = context["settings"].market.zone
        local = at.astimezone(zone)
        return f"{self.day(local.date())}, {local:%H:%M}"

    @pass_context
    def local_times(self, context: Context, words: object) -> str:
        """The words, with their UTC times as all other times on a page are. Markup stays so."""
        local = _UTC_TIME.sub(
            lambda at: self.moment(context, datetime.fromisoformat(at[0])), str(words)
        )
        return Markup(local) if isinstance(words, Markup) else local


def _titled(rows: Markup, titles: list[str]) -> Markup:
    """A phone shows each row of a wide table as a card, with the column's title over each cell."""
    plain = (Markup(one).striptags().removeprefix(">") for one in titles)
    cells = [str(Markup('<td data-title="{}"').format(one)) for one in plain]

    def row(found: re.Match[str]) -> str:
        # A row with a spanning cell is a sum or a remark, and explains itself.
        if re.search("<td[^>]* colspan=", found[0]):
            return found[0]
        each = chain(cells, repeat("<td"))
        return _CELL.sub(lambda _: next(each), found[0])

    return Markup(_ROW.sub(row, rows))


@cache
def templates_in(language: str) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    words = _Words(language)
    environment.globals.update(_=words.phrase, n_=words.plural, language=language)
    own = ("money", "signed", "number", "day", "moment", "local_times", "label")
    environment.filters.update(
        {name: getattr(words, name) for name in own},
        counted=counted,
        month=lambda month: words.wording.month(str(month)),
        message=lambda text: text if isinstance(text, Markup) else message(str(text), language),
        plain_message=lambda text: plain_message(str(text), language),
        percent=words.wording.percent,
        line_rows=lambda lines: line_rows(lines, words.wording),
        titled=_titled,
        mechanisms_named=words.mechanisms_named,
        swap_marks=lambda number: swap_marks(str(number), language),
    )
    return environment


TEMPLATES = templates_in("en")
