"""One page of a long list."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, func, select
from sqlmodel import Session

PAGE_SIZE = 50

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Page(Generic[T]):
    """`number` counts from 1; `total` is the length of the whole list."""

    rows: tuple[T, ...]
    number: int
    total: int

    @property
    def skipped(self) -> int:
        return (self.number - 1) * PAGE_SIZE

    @property
    def is_last(self) -> bool:
        return self.skipped + PAGE_SIZE >= self.total

    def holding(self, rows: Iterable[U]) -> "Page[U]":
        return Page(tuple(rows), self.number, self.total)


def page_of(rows: Sequence[T], number: int) -> Page[T]:
    page = _nearest(number, len(rows))
    return page.holding(rows[page.skipped : page.skipped + PAGE_SIZE])


def page_of_query(session: Session, query: "Select[*tuple[Any, ...]]", number: int) -> Page[Any]:
    connection = session.connection()
    counting = select(func.count()).select_from(query.order_by(None).subquery())
    page = _nearest(number, connection.scalar(counting) or 0)
    return page.holding(connection.execute(query.offset(page.skipped).limit(PAGE_SIZE)))


def _nearest(number: int, total: int) -> Page[Any]:
    return Page((), max(min(number, -(-total // PAGE_SIZE)), 1), total)
