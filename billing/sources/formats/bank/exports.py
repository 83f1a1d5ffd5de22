"""The CSV exports of Danske Bank and Nordea. They have no id for an entry."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from billing.errors import InputError
from billing.settlement.money import money
from billing.settlement.payments.bank_statement import BankEntry, BankStatement, Transfer
from billing.sources import limits
from billing.sources.batch import Batch
from billing.sources.formats.bank.checks import payers_text
from billing.sources.tables.dates import read_stamps
from billing.sources.tables.layout import Layout, TableFormat
from billing.sources.tables.numbers import Numbers
from billing.sources.tables.records import Record
from billing.sources.tables.table import Table, untyped
from billing.sources.vocabulary import key, tidy

_SPELLINGS = {"Beløb": "bel(ø|oe?)b", "Bogføringsdato": "bogf(ø|oe?)ringsdato"}
_DANSKE_BANK = Layout(
    title="an export from Danske Bank",
    required=("Dato", "Tekst", "Beløb", "Status"),
    optional=("Saldo", "Valuta"),
    spellings=_SPELLINGS,
    others_expected=True,
)
_NORDEA = Layout(
    title="an export from Nordea",
    required=("Bogføringsdato", "Beløb", "Beskrivelse"),
    optional=("Afsender", "Modtager", "Navn", "Saldo", "Valuta"),
    spellings=_SPELLINGS,
    others_expected=True,
)
_BOOKED = {key("Udført"), "udfoert", "udfort"}
_HIGHEST = 10**12


def _read(table: Table, layout: Layout, date_column: str) -> Batch:
    rows = list(_rows(table, layout))
    booked = [
        row
        for row in rows
        if key(row.cells.get("Status", "Udført")) in _BOOKED
        if key(row.cells[date_column]) != "reserveret"
    ]
    if len(booked) < len(rows):
        left = len(rows) - len(booked)
        table.warnings.append(f"entries that are not booked yet were left out: {left:,}.")
    for row in booked:
        row.text(date_column, 40)
    stamps = read_stamps(
        [row.cells[date_column] for row in booked],
        lambda index, cause: booked[index].refusal(date_column, cause),
    )
    groups: dict[tuple[str, str], list[tuple[Record, BankEntry]]] = defaultdict(list)
    for row, stamp in zip(booked, stamps, strict=True):
        assert stamp
        amount = _money(row, "Beløb")
        text = _words(row, "Tekst") or _words(row, "Beskrivelse")
        transfer = Transfer(amount, text=text, party=_words(row, "Navn"))
        balance = str(_money(row, "Saldo")) if row.has("Saldo") else ""
        account = re.sub(r"[\s-]", "", _words(row, "Modtager" if amount > 0 else "Afsender"))
        account = account if re.fullmatch(r"([A-Z]{2})?[0-9]{11,}", account) else ""
        entry = BankEntry(stamp.date, amount, (transfer,), balance)
        if not re.fullmatch("([A-Z]{3})?", currency := _words(row, "Valuta").upper()):
            raise row.refusal("Valuta", "is not a currency like DKK; export the file again")
        groups[account, currency].append((row, entry))
    if len(named := {one for one in groups if one[0]}) == 1:
        # A fee or a card payment names no account.
        [own] = named
        groups[own] = sorted(groups[own] + groups.pop(("", own[1]), []), key=lambda x: x[0].index)
    statements = tuple(_statement(table, *where, own) for where, own in groups.items())
    return Batch(format=f"{layout.title.split(' from ')[1]} export", statements=statements)


def _rows(table: Table, layout: Layout) -> Iterator[Record]:
    """Unlike in our own files, a row that is repeated exactly is another payment."""
    columns = layout.locate(table)
    amounts = [columns[name] for name in ("Beløb", "Saldo") if name in columns]
    numbers = Numbers(table, amounts, unit="%", alike=False)
    for first, cells in table.chunks():
        if first + len(cells[0]) > limits.RECORDS:
            raise InputError(f"it has more than {limits.RECORDS:,} rows. Export a shorter period.")
        texts = (map(tidy, cells[column].to_pylist()) for column in columns.values())
        for index, row in enumerate(zip(*texts, strict=True), start=first):
            if any(row):
                yield Record(
                    table, index, columns, dict(zip(columns, row, strict=True)), numbers, {}
                )


def _words(row: Record, name: str) -> str:
    return payers_text(untyped(row.cells.get(name, "")))


def _money(row: Record, name: str) -> Decimal:
    if (value := row.amount(name, -_HIGHEST, _HIGHEST)) != money(value):
        raise row.refusal(name, "has more than two decimals; export the file again")
    return money(value)


def _statement(
    table: Table, account: str, currency: str, rows: Sequence[tuple[Record, BankEntry]]
) -> BankStatement:
    rows = rows[::-1] if rows[0][1].day > rows[-1][1].day else rows
    entries, opening, closing = tuple(entry for _, entry in rows), None, None
    if all(one.bank_reference for one in entries):
        after = [Decimal(one.bank_reference) for one in entries]
        before = [balance - one.amount for balance, one in zip(after, entries, strict=True)]
        # Each balance but the last is the one before another row, in whatever order they stand.
        starts, ends = Counter(before) - Counter(after), Counter(after) - Counter(before)
        opening, closing = next(iter(starts), before[0]), next(iter(ends), before[0])
        if starts.total() > 1:
            at = next(n for m, n in pairwise(range(len(rows))) if before[n] != after[m])
            table.objections.append(
                f"its balances do not add up. At {table.row(rows[at][0].index)} there is a "
                f"difference of {before[at] - after[at - 1]}. Export it again, without a filter."
            )
    return BankStatement(
        kind="export",
        account=account,
        currency=currency,
        first_day=min(one.day for one in entries),
        last_day=max(one.day for one in entries),
        entries=entries,
        complete=not table.objections,
        opening=opening,
        closing=closing,
    )


DANSKE_BANK = TableFormat(
    _DANSKE_BANK.fit_if("Beløb"), lambda table, _: _read(table, _DANSKE_BANK, "Dato")
)
NORDEA = TableFormat(
    _NORDEA.fit_if("Bogføringsdato"), lambda table, _: _read(table, _NORDEA, "Bogføringsdato")
)
