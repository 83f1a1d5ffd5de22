"""Earlier versions of contracts, charges and links, and what they would be without some imports."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sqlalchemy import select
from sqlmodel import Session, col

from billing.settlement.parties.contracts import Contract, amend_all
from billing.settlement.tariffs.charges import Charge, amend_charges, by_subject
from billing.settlement.tariffs.price_list import ListedPrice
from billing.settlement.timeseries.calendar import overlap
from billing.store.codec import decode
from billing.store.inputs.registers import Register
from billing.store.inputs.stated import Stated
from billing.store.inputs.tables import (
    ChargeRow,
    ContractRow,
    ListedPriceRow,
    SourceDetailRow,
    SourceRow,
    VersionRow,
)

Period = TypeVar("Period", Contract, Charge)


def versions(
    session: Session,
    table: type[VersionRow],
    subjects: Collection[str],
    without: Collection[int] = (),
) -> Iterator[tuple[int, str, str]]:
    """Source, subject and stored periods; each subject's oldest first."""
    wanted, source = sorted(subjects), col(table.source_id)
    for first in range(0, len(wanted), 500):
        query = select(source, col(table.subject), col(table.periods)).where(
            col(table.subject).in_(wanted[first : first + 500]), source.not_in(list(without))
        )
        yield from session.connection().execute(query.order_by(col(table.id))).all()


def changed_subjects(session: Session, table: type[VersionRow], first: int, last: int) -> set[str]:
    """By the sources from `first` to `last`."""
    query = select(col(table.subject)).where(col(table.source_id).between(first, last))
    return set(session.connection().scalars(query))


def contracts_without(
    session: Session, undone: Mapping[int, int], subjects: Collection[str], last_source: int
) -> dict[str, list[Contract]]:
    """As they would have stood after `last_source`, if the `undone` sources had never been."""

    def amended(stored: dict[str, list[Contract]], by: Stated) -> dict[str, list[Contract]]:
        return amend_all(
            stored, (one for one in by.contracts if one.consumer_id in stored), by.unstated
        )

    return _replayed(session, ContractRow, list[Contract], amended, undone, subjects, last_source)


def charges_without(
    session: Session, undone: Mapping[int, int], subjects: Collection[str], last_source: int
) -> dict[str, list[Charge]]:
    def amended(stored: dict[str, list[Charge]], by: Stated) -> dict[str, list[Charge]]:
        rows = by_subject(by.charges)
        return {key: amend_charges(stored[key], rows[key]) for key in stored.keys() & rows}

    return _replayed(session, ChargeRow, list[Charge], amended, undone, subjects, last_source)


def register_without(
    session: Session,
    register: Register,
    undone: Mapping[int, int],
    subjects: Collection[str],
    last_source: int,
) -> dict[str, list[Any]]:
    def amended(stored: dict[str, list[Any]], by: Stated) -> dict[str, list[Any]]:
        rows = getattr(by, register.name)
        return register.amended(stored, (one for one in rows if one.subject in stored))

    return _replayed(session, register.table, register.kind, amended, undone, subjects, last_source)


def prices_by_origin(
    session: Session, keys: Collection[str], undone: Collection[int]
) -> tuple[set[ListedPrice], set[ListedPrice]]:
    """Every row that those charges have had, and those of them that a file was last to bring."""
    query = select(col(SourceRow.id)).where(col(SourceRow.sha256) != "")
    files = set(session.connection().scalars(query))
    before: dict[str, set[ListedPrice]] = defaultdict(set)
    by_file: dict[ListedPrice, bool] = {}
    for source, key, text in versions(session, ListedPriceRow, keys, undone):
        rows = set(decode(list[ListedPrice], text))
        by_file |= dict.fromkeys(rows - before[key], source in files)
        before[key] = rows
    return set(by_file), {one for one, filed in by_file.items() if filed}


def _replayed(
    session: Session,
    table: type[VersionRow],
    kind: type[list[Period]],
    amended: Callable[[dict[str, list[Period]], Stated], dict[str, list[Period]]],
    undone: Mapping[int, int],
    subjects: Collection[str],
    last_source: int,
) -> dict[str, list[Period]]:
    """Starts from before the first undone source, and takes each later one's rows again."""
    state: dict[str, list[Period]] = {key: [] for key in subjects}
    own = [row for row in versions(session, table, subjects) if row[0] <= last_source]
    start = min((source for source, _, _ in own if source in undone), default=last_source + 1)
    guessed: dict[int, list[Any]] = defaultdict(list)
    before = dict(state)
    for source, subject, text in own:
        periods = decode(kind, text)
        if source < start:
            state[subject] = periods
        elif table in (ContractRow, ChargeRow):
            guessed[source] += _rows_between(before[subject], periods)
        before[subject] = periods

    detail = col(SourceDetailRow.source_id)
    query = select(detail, col(SourceDetailRow.stated)).where(detail.between(start, last_source))
    stated: dict[int, str] = dict(session.connection().execute(query).all())
    for source in sorted({*stated, *guessed} - undone.keys()):
        rows: Any = {"contracts" if table is ContractRow else "charges": tuple(guessed[source])}
        state |= amended(
            state, decode(Stated, stated[source]) if source in stated else Stated(**rows)
        )
    return state


def _rows_between(before: Sequence[Period], after: Sequence[Period]) -> list[Period]:
    """The rows that a file must have had, for release 1.0, which kept only their result."""
    gone = (old for old in before if not any(overlap(old, new) for new in after))
    return [new for new in after if new not in before] + [
        replace(old, cancelled=True) for old in gone
    ]
