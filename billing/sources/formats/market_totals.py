"""Our own file of what the market operator invoiced for each month's imbalances."""

import re
from decimal import Decimal
from zoneinfo import ZoneInfo

from billing.settlement.money import money
from billing.settlement.timeseries.calendar import FIRST_YEAR, LAST_YEAR, Month
from billing.sources.batch import Batch
from billing.sources.tables.dates import MONTHS
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.records import read_records
from billing.sources.tables.table import Table
from billing.sources.tables.titles import check_amounts

_COST = "market_imbalance_cost"
_LAYOUT = Layout(title="a file of the market operator's totals", required=("month", _COST))
_LARGEST = 10_000_000_000
# A spreadsheet turns a month into its first day, or into mar-25.
_MONTH_FORMS = (
    re.compile(r"(?P<year>[0-9]{4})[-/.](?P<month>[0-9]{1,2})([-/.]01)?"),
    re.compile(r"(01[-.])?(?P<month>[0-9]{1,2})[-/.](?P<year>[0-9]{4})"),
    re.compile(rf"(?P<month>{'|'.join(MONTHS)})[a-z]{{0,6}}\.?[- ](?P<year>([0-9]{{2}}){{1,2}})"),
)


def _read(table: Table, _: ZoneInfo) -> Batch:
    check_amounts(table)
    totals: dict[str, Decimal] = {}
    for row in read_records(table, _LAYOUT, [_COST]):
        month, cost = row.checked("month", _month), row.amount(_COST, -_LARGEST, _LARGEST)
        if cost != money(cost):
            raise row.refusal(_COST, "has more than two decimals; write the amount as invoiced")
        if totals.setdefault(month, money(cost)) != cost:
            raise row.refusal("month", "is there twice, with different amounts; remove one")
    return Batch(format="market totals", market_totals=tuple(totals.items()))


def _month(text: str) -> str:
    for match in filter(None, (form.fullmatch(text.lower()) for form in _MONTH_FORMS)):
        year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
        number = MONTHS.get(match["month"]) or int(match["month"])
        if FIRST_YEAR <= year <= LAST_YEAR and 1 <= number <= 12:
            return str(Month(year, number))
    raise ValueError("is not a month; write it like 2024-01")


TABLE = TableFormat(_LAYOUT.fit, _read)
