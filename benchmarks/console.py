"""Every page of the console at 10,000 consumers, against an empty page in the same run.

    python -m benchmarks.console [--consumers 10000] [--keep FOLDER] [--only REGEX]

January is issued, mailed and half paid, and February is a draft. The baseline is the list of
consumers in an empty workspace. Each figure is the CPU time of a request by a signed-in user over
loopback, the median of nine taken in turns with the baseline, once the page's background work is
done. `Ready` is the elapsed time from the first request until then. It fails if a page takes over
ten times the baseline.
"""

import argparse
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, date, datetime
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from fastapi import routing

from benchmarks.month import apart
from benchmarks.portfolio import write_portfolio
from billing.assets import SAMPLE_DATA
from billing.settlement.payments.bank_statement import Transfer
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_writes
from billing.store.ledger.ledger_reads import Rendition
from billing.workflow.access import users
from billing.workflow.inputs.import_file import import_file
from billing.workflow.inputs.undo_import import list_imports
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.payments.payment_lists import payment_lists
from billing.workflow.payments.sample_statement import camt_053
from billing.workflow.workspace import open_workspace
from tests.command_line import Billing
from tests.web.visiting import PASSWORD, Site, field

LIMIT, REPEATS = 10, 9
ISSUED, DRAFT, USER, BASELINE = Month(2025, 1), Month(2025, 2), "reviewer", "/consumers"

# Downloads, redirects, and what is not the console.
_NO_PAGE = re.compile(
    r"/(api|portal|healthz|work)\b.*|/admin(/settings|/logo)?|.*\.(zip|pdf|csv)"
    r"|.*/(\{kind\}|reports/\{name\}|\{month\}/preview|batches/.*|bids/file)"
    r"|/payments/(statement|reminder)"
)
# What each route is asked, if not just its path. A search for "aps" finds everyone, by name.
_QUERIES = {
    "/months/{month}/consumers": ("", "q=aps", "q=nobody", "order=net&page=100"),
    "/months/{month}/last-month": ("", "q=aps", "line=ppa&page=100", "consumer={consumer}"),
    "/months/{month}/documents": ("", "q=aps", "undelivered=1", "page=100"),
    "/months/{month}/statement": ("consumer={consumer}",),
    "/analysis": ("", "first={draft}", "first={draft}&q=aps"),
    "/analysis/what-if": ("", "mechanism=flat_rate&grade=1", "mechanism=flat_rate&grade=1&q=aps"),
    "/analysis/backtest": ("", "first={draft}", "first={draft}&q=aps"),
    "/consumers": ("", "q=aps", "q=nobody", "page=100"),
    "/consumer": ("id={consumer}",),
    "/consumer/change": ("form=new", "form=terms&id={consumer}", "form=takeover&id={consumer}"),
    "/data": ("", "q=aps"),
    "/data/bids": ("day={draft}-28",),
    "/data/undo": ("import_id={statement}",),
    "/documents": ("", "q=aps", "q=nobody", "kind=invoice", "delivery=sent", "payment=unpaid"),
    "/payments": ("", "q=aps"),
    "/payments/list": ("", "state=unmatched", "q=aps"),
    "/payments/payment": ("payment={payment}", "payment={payment}&q=aps"),
    "/payments/account": ("consumer={consumer}",),
    "/payments/reminders": ("", "show=held", "q=aps"),
    "/payments/settle": ("", "through={draft}-28"),
    "/activity": ("", "kind=all", "q=nothing"),
    "/admin/user": (f"name={USER}",),
    "/admin/webhook": ("name=books",),
}


def _build(folder: Path, consumers: int) -> None:
    """The documents' files are recorded but not made, since no page reads them."""
    first, supplied = date(2025, 1, 18), date(2025, 1, 25)
    write_portfolio(
        folder, consumers=consumers, first=first, supplied=supplied, last=DRAFT.last_day
    )
    now = datetime(2025, 2, 5, tzinfo=UTC)
    with open_workspace(folder, environ={}, clock=lambda: now) as workspace:
        for path in sorted(folder.glob("*.csv")):
            import_file(workspace, path=path)
        (folder / "readings-0.csv").unlink()
        run_month(workspace, month=ISSUED)
        documents = approve_month(workspace, month=ISSUED, reason="A benchmark").documents
        with workspace.database.write() as session:
            files = (
                Rendition(one.sequence, f"out/{ISSUED}/{one.number}.{kind}", "0" * 64)
                for one in documents
                for kind in ("pdf", "xml", "csv")
            )
            ledger_writes.add_renditions(session, files, now)
            for one in documents:
                state = "sent" if one.sequence % 100 else "rejected"
                ledger_writes.set_delivery(
                    session, one.sequence, state, address=one.buyer.email, detail="", now=now
                )
    with open_workspace(folder, environ={}) as workspace:
        paid = [
            (now.date(), Transfer(one.totals.total, text=one.number * bool(one.sequence % 100)))
            for one in documents[1::2]
            if one.totals.total > 0
        ]
        settings, days = workspace.settings, (now.date(), workspace.today())
        statement = camt_053(settings.facilitator.iban, settings.market.currency, days, paid)
        (folder / "statement.xml").write_bytes(statement)
        import_file(workspace, path=folder / "statement.xml")
        run_month(workspace, month=DRAFT)


class _Reviewer:
    """A user with every role. Pages are timed with a bare client, which adds little to each."""

    def __init__(self, site: Any) -> None:
        if USER not in [one.name for one in users.list_users(site.workspace)]:
            users.add_user(site.workspace, name=USER, roles=users.ROLES, password=PASSWORD)
        self.site, self.visitor = site, site.visitor(USER)
        self._cookie = "; ".join(f"{key}={value}" for key, value in self.visitor.cookies.items())

    def wait_for(self, address: str) -> float:
        started = time.perf_counter()
        while "<progress" in (response := self.visitor.get(address)).text:
            if time.perf_counter() - started > 3600:
                raise SystemExit(f"{address} was not ready in an hour")
            time.sleep(1)
        if response.status_code != 200 or "<main" not in response.text:
            raise SystemExit(f"{address} answered {response.status_code}, and not with a page")
        return time.perf_counter() - started

    def times(self, address: str) -> Iterator[float]:
        """Of one request after another, on one connection."""
        with closing(HTTPConnection(self.site.address.removeprefix("http://"))) as connection:
            for _ in range(REPEATS):
                started = time.process_time()
                connection.request("GET", address, headers={"Cookie": self._cookie})
                connection.getresponse().read()
                yield time.process_time() - started


def _addresses(site: Any) -> Iterator[str]:
    workspace = site.workspace
    names = {
        "draft": DRAFT,
        "consumer": "C00001",
        "number": "000001",
        "table": "imbalance",
        "payment": payment_lists(workspace).payments["unmatched"][0].payment.id,
        "statement": next(x.id for x in list_imports(workspace) if x.origin.endswith(".xml")),
    }
    # Older versions of FastAPI keep one flat list.
    flatten: Callable[[Any], Any] = getattr(routing, "iter_route_contexts", iter)
    for route in flatten(site.server.config.app.routes):
        if "GET" in (getattr(route, "methods", None) or ()) and not _NO_PAGE.fullmatch(route.path):
            for month in (ISSUED, DRAFT) if "{month}" in route.path else (None,):
                for query in _QUERIES.get(route.path, ("",)):
                    yield f"{route.path}?{query}".rstrip("?").format(month=month, **names)


def _prepare(reviewer: _Reviewer, address: str) -> None:
    """Gives a page what it needs to show. Each previewed change moves every consumer's amount."""
    visitor = reviewer.visitor
    if address.startswith("/admin/webhook?"):
        # There is no scheduler, so nothing is sent.
        visitor.post_form("/admin/webhooks", name="books", url=reviewer.site.address)
    elif address == "/data/upload":
        prices = f"price_area,start,day_ahead\nDK1,{DRAFT}-10T10:00:00Z,99\n"
        prices += f"DK1,{DRAFT}-10T10:15:00Z,99\n"
        visitor.post_form(address, [("files", ("prices.csv", prices))])
    elif address.endswith("/imbalance/preview"):
        form = visitor.get(page := address.removesuffix("/preview"))
        grade = "imbalance.individualization_grade"
        given = {"shown": f'{{"{grade}": "0.8"}}', grade: "0.5"}
        visitor.post_form(page, version=field(form, "version"), **given)


def _measure(full: Path, empty: Path, only: str) -> dict[str, float]:
    empty.mkdir()
    shutil.copyfile(SAMPLE_DATA / "billing.toml", empty / "billing.toml")
    ratios = {}
    with Site(Billing(empty)) as bare, Site(Billing(full)) as site:
        nobody, reviewer = _Reviewer(bare), _Reviewer(site)
        nobody.wait_for(BASELINE)
        print(f"{'Page':<64}{'Ready, s':>9}{'ms':>8}{'Empty, ms':>11}{'Ratio':>7}")
        for address in filter(re.compile(only).search, _addresses(site)):
            _prepare(reviewer, address)
            ready = reviewer.wait_for(address)
            turns = zip(reviewer.times(address), nobody.times(BASELINE), strict=True)
            took, baseline = map(statistics.median, zip(*turns, strict=True))
            ratios[address] = ratio = took / baseline
            figures = f"{ready:9.1f}{took * 1e3:8.1f}{baseline * 1e3:11.1f}{ratio:7.1f}"
            print(f"{address:<64}{figures}", flush=True)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, default=10_000)
    parser.add_argument("--keep", type=Path, help="build the workspace here, or use the one here")
    parser.add_argument("--only", default="", help="the addresses in which this pattern is found")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch) / "full"
        if not folder.exists():
            apart(_build, folder, given.consumers)
        ratios = _measure(folder, Path(scratch) / "empty", given.only)
    if over := [address for address, ratio in ratios.items() if ratio > LIMIT]:
        raise SystemExit(f"Over {LIMIT} times an empty page: {', '.join(over)}")


if __name__ == "__main__":
    main()
