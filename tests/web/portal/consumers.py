"""A pool with all that makes a consumer's view hard, and a way into its portal.

A holds meter M until 15 October, and B from then on. Meter A is read by the quarter-hour, and M
lacks three hours on 8 October. C has A's address, and leaves after September. A's readings of
10 September are corrected. November is a draft, and so is a correction of 5 October.
"""

import csv
import io
import random
import re
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from urllib.parse import urlsplit

from billing.settlement.timeseries.calendar import Month
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.portal.sign_in import make_link
from tests.bank_files import Line, camt
from tests.portfolio import Portfolio, contract, instants, meter, readings, set_up

A_SEP, B_SEP, C_SEP, A_OCT, B_OCT, A_CORRECTION, B_CORRECTION = (f"{n:06}" for n in range(1, 8))
GAP = instants("2024-10-08", "2024-10-08")[10:13]
CORRECTED = dict.fromkeys(instants("2024-09-10", "2024-09-10", 15), 400)
TOO_NEW = dict.fromkeys(instants("2024-10-05", "2024-10-05", 15), 333.333)


@cache
def portfolio():
    pool, chance = Portfolio("2024-09-01", "2024-11-30"), random.Random(2)
    a, b = {"ppa_share": 0.5, "ppa_price": 40, "fee_per_mwh": 2}, {"language": "da"}
    pool.contracts = [
        contract("A", "2024-09-01", "2024-10-15", "P", metering_points=_both("A"), **a),
        contract("A", "2024-10-16", "", "P", **a),
        contract("B", "2024-09-01", "2024-10-15", **b),
        contract("B", "2024-10-16", metering_points=_both("B"), **b),
        contract("C", "2024-09-01", "2024-09-30", email="A@Example.com"),
    ]
    quarters = instants("2024-08-20", "2024-11-30", 15)
    pool.kwh["A"] = {start: round(chance.uniform(100, 350), 3) for start in quarters}
    pool.kwh["M"] = {x: round(chance.uniform(20, 90), 3) for x in pool.starts if x not in GAP}
    return pool


def _both(name):
    return f"{meter(name)} {meter('M')}"


def bill(billing, month, day):
    with billing.open(clock=lambda: datetime.fromisoformat(day).replace(tzinfo=UTC)) as workspace:
        assert not run_month(workspace, month=Month.parse(month)).waiting
        documents = approve_month(workspace, month=Month.parse(month), reason="Seen").documents
        render_month(workspace, month=Month.parse(month))
    return documents


def bill_the_pool(billing):
    """Returns what `show` said of each month while none had a draft."""
    portfolio().into(set_up(billing).configure("readings", estimate_gaps_up_to_hours=6))
    a, b, _ = bill(billing, "2024-09", "2024-10-03")
    billing.configure("output", csv_format="danish")
    bill(billing, "2024-10", "2024-11-04")
    billing.configure("output", csv_format="standard")
    billing.import_text(readings("A", CORRECTED))
    bill(billing, "2024-09", "2024-11-06")
    paid = [Line("2024-10-15", a.totals.total, A_SEP), Line("2024-10-16", 1234, B_SEP, name="Bo")]
    assert b.totals.total > 1234
    billing.import_text(camt(paid, days=("2024-10-01", "2024-11-19")), "bank.xml")
    shown = {month: billing.json("show", month) for month in ("2024-09", "2024-10")}
    billing.import_text(readings("A", TOO_NEW))
    billing("run", "2024-10", "--through", "2024-11")
    return shown


def link_for(site, consumer):
    """Its path: the test's server is not on port 8000."""
    return urlsplit(make_link(site.workspace, consumer_id=consumer)).path


def signed_in(site, consumer):
    visitor = site.visitor()
    assert visitor.post(link_for(site, consumer)).headers["location"] == "/portal"
    return visitor


def links_in(message):
    return re.findall(r"http\S+/portal/sign-in/\S+", message.get_body("plain").get_content())


def rows_of(response):
    assert response.status_code == 200 and response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.text)))


def money(amount):
    return f"{Decimal(amount):,.2f}".replace("-", "−")
