"""Reads a file, recognised by its content alone."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from billing.errors import InputError
from billing.settlement.parties.contracts import check_contracts
from billing.settlement.tariffs.charges import check_charges
from billing.settlement.tariffs.links import check_links
from billing.settlement.timeseries.calendar import utc_text
from billing.settlement.timeseries.series import Series
from billing.sources import json_xml, limits
from billing.sources.batch import Batch
from billing.sources.formats import (
    charges,
    consumers,
    ecb,
    eloverblik,
    energinet,
    esett,
    links,
    market_totals,
    nord_pool,
    own_series,
    wide_readings,
)
from billing.sources.formats.bank import camt, exports
from billing.sources.formats.datahub import ebix, measurements_report, rsm012, settlement_report
from billing.sources.formats.entsoe import a44, export
from billing.sources.messages import listed, quoted, under_name, with_production_noted
from billing.sources.tables.delimited import read_delimited
from billing.sources.tables.table import Fit, Table
from billing.sources.tables.workbook import read_workbook
from billing.sources.timeseries.plausibility import objections_to

# The one that fits a header best is taken, and of equals the first.
TABLE_FORMATS = (
    *energinet.TABLES,
    own_series.READINGS,
    own_series.FORECASTS,
    own_series.BIDS,
    own_series.PRICES,
    wide_readings.TABLE,
    consumers.TABLE,
    charges.TABLE,
    links.LINKS,
    links.METERS,
    market_totals.TABLE,
    eloverblik.TABLE,
    measurements_report.TABLE,
    settlement_report.TABLE,
    export.TABLE,
    nord_pool.TABLE,
    esett.TABLE,
    ecb.TABLE,
    exports.DANSKE_BANK,
    exports.NORDEA,
)
DOCUMENT_FORMATS = (
    rsm012.MESSAGE,
    energinet.JSON,
    eloverblik.JSON,
    esett.JSON,
    a44.DOCUMENT,
    ebix.MESSAGE,
    ecb.XML,
)

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as plain XLSX or CSV",
    b"%PDF": "a PDF. Export the figures as CSV or XLSX",
    b"\x1f\x8b": "compressed. Unpack it first",
}


def read_file(path: Path, *, zone: ZoneInfo, name: str | None = None, as_is: bool = False) -> Batch:
    """Everything in the file, or nothing.

    Args:
        zone: Of the times in our own files that have no offset.
        name: What messages call the file; by default its own name.
        as_is: The checks that can be wrong only warn.

    Raises:
        InputError: For any file that cannot be read, and nothing else is raised.
    """
    return under_name(name or path.name, partial(_read_checked, path, zone, as_is))


def _read_checked(path: Path, zone: ZoneInfo, as_is: bool) -> Batch:
    try:
        with np.errstate(over="ignore"):  # a value like 1e308 is refused by its limit
            batch = _read(path, zone)
        doubts: list[str] = []
        objections = (*batch.objections, *objections_to(batch.series, doubts))
        if batch.format == "prices" and not any(run.values.any() for run in batch.series):
            # Nothing but zeros under our own header was typed, not published.
            doubts, objections = [*objections, *doubts], ()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}. Check the path.") from error
    except Exception as error:
        raise InputError(
            f"it could not be read, for an unforeseen reason ({quoted(repr(error))}). Export it "
            "again, and report this if it still fails."
        ) from error
    if overlap := _overlap(batch.series):
        raise InputError(f"two groups of rows both cover {overlap}. Remove one.")
    check_contracts(batch.contracts)
    check_charges(batch.charges)
    check_links(batch.links)
    tariffs = batch.listed_prices or batch.links or batch.places
    records = batch.contracts or batch.charges or batch.market_totals or batch.statements
    if not (batch.series or records or tariffs):
        raise InputError(" ".join(["it has no values. Export it again.", *batch.warnings[:3]]))
    if objections and not as_is:
        raise InputError(
            f"{objections[0]} If the file is right, import it with --as-is, or in the "
            "console tick 'Import as is'."
        )
    overridden = (f"taken as is, though {objection}" for objection in objections)
    batch = with_production_noted(batch)
    return replace(batch, objections=(), warnings=(*overridden, *doubts, *batch.warnings))


def _read(path: Path, zone: ZoneInfo) -> Batch:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a file. Name the files themselves.")
    if size > limits.TEXT_BYTES:
        raise InputError(
            f"it is over the limit of {limits.TEXT_BYTES // limits.MB:,} MB. Split it."
        )
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, what in _NOT_READ.items():
        if head.startswith(mark):
            raise InputError(f"it is {what}.")
    if head.startswith(b"PK\x03\x04"):
        return _read_sheets(path, zone)
    if head.startswith((b"PAR1", b"PARE")) and b"\0" in head:
        from billing.sources.tables.parquet import read_parquet  # slow to load

        return _read_table(read_parquet(path, _best_fit), zone)
    opening = json_xml.decoded(head)
    if re.match(r"[<{]|\[\s*[\[\]{]", opening):
        json_xml.check_size(size)
        if camt.recognises(opening):
            return camt.read(path.read_bytes())
        parse = json_xml.parse_xml if opening.startswith("<") else json_xml.parse_json
        return _read_document(parse(path.read_bytes()))
    return _read_table(read_delimited(path, _best_fit), zone)


def _read_document(document: object) -> Batch:
    for known in DOCUMENT_FORMATS:
        if known.recognises(document):
            return known.read(document)
    raise InputError(
        "it is JSON or XML, but not from Energi Data Service, Eloverblik, DataHub, ENTSO-E, "
        "eSett, the ECB or a bank. If it is an error page, download the data again; else save it "
        "as CSV."
    )


def _best_fit(header: Sequence[str]) -> Fit:
    return max(known.fit(header) for known in TABLE_FORMATS)


def _is_known(table: Table) -> bool:
    return table.heading.fit.known_columns >= 2


def _read_table(table: Table, zone: ZoneInfo) -> Batch:
    if not any(table.names):
        raise InputError("it is empty. Export it again.")
    if not _is_known(table):
        raise InputError(
            f"it is in no known format: no header was found among its first {limits.TITLE_ROWS} "
            f"rows, and {table.row(-1)} has {listed([name for name in table.names if name])}. "
            "Readings, for one, need the columns metering_point, start and kwh."
        )
    batch = max(TABLE_FORMATS, key=lambda known: known.fit(table.names)).read(table, zone)
    return replace(
        batch,
        warnings=(*table.warnings, *batch.warnings),
        objections=(*table.objections, *batch.objections),
    )


def _read_sheets(path: Path, zone: ZoneInfo) -> Batch:
    warnings: list[str] = []
    sheets = read_workbook(path, _best_fit, warnings)
    if not sheets:
        raise InputError("it is empty. Export it again.")
    known = [name for name, table in sheets.items() if _is_known(table)] or list(sheets)[:1]
    warnings += [
        f"the sheet {quoted(name)} is in no known format and was passed over."
        for name in sheets
        if name not in known
    ]
    batches = [
        under_name(f"sheet {quoted(name)}", partial(_read_table, sheets[name], zone))
        for name in known
    ]
    return _joined(batches, warnings)


def _overlap(series: Sequence[Series]) -> str:
    for one, other in pairwise(sorted(series, key=lambda run: (run.kind, run.id, run.start))):
        if (one.kind, one.id) == (other.kind, other.id) and other.start < one.end:
            return f"{one.kind} {one.id} at {utc_text(other.start)}"
    return ""


def _joined(batches: Sequence[Batch], warnings: Sequence[str]) -> Batch:
    series = tuple(chain.from_iterable(batch.series for batch in batches))
    if overlap := _overlap(series):
        raise InputError(
            f"two sheets both cover {overlap}. Remove one, or import them as separate files, the "
            "one that is to win last."
        )
    totals = tuple(dict.fromkeys(total for batch in batches for total in batch.market_totals))
    if len(dict(totals)) < len(totals):
        raise InputError("two sheets give different totals for one month. Remove one.")
    return Batch(
        format=", ".join(dict.fromkeys(batch.format for batch in batches)),
        series=series,
        contracts=tuple(chain.from_iterable(batch.contracts for batch in batches)),
        charges=tuple(chain.from_iterable(batch.charges for batch in batches)),
        market_totals=totals,
        statements=tuple(chain.from_iterable(batch.statements for batch in batches)),
        listed_prices=tuple(chain.from_iterable(batch.listed_prices for batch in batches)),
        links=tuple(chain.from_iterable(batch.links for batch in batches)),
        places=tuple(chain.from_iterable(batch.places for batch in batches)),
        objections=tuple(chain.from_iterable(batch.objections for batch in batches)),
        production=frozenset(chain.from_iterable(batch.production for batch in batches)),
        unstated=frozenset(chain.from_iterable(batch.unstated for batch in batches)),
        warnings=(*warnings, *chain.from_iterable(batch.warnings for batch in batches)),
    )
