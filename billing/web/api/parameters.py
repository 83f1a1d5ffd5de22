"""What several routes take, and how they answer."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Response
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from billing.json_models.api import PageJson
from billing.json_models.base import json_text
from billing.settlement.timeseries.calendar import FIRST_YEAR, LAST_YEAR, Month
from billing.workflow.reasons import MAX_REASON

T = TypeVar("T")

MONTH = r"^(1999|20[0-9]{2})-(0[1-9]|1[0-2])$"
PAGE = 100
_NEXT = "The `next_cursor` of the page before."

Limit = Annotated[int, Query(ge=1, le=1000, description="The most rows on a page.")]
TextCursor = Annotated[str, Query(max_length=200, description=_NEXT)]
NumberCursor = Annotated[str, Query(pattern="^[0-9]{1,9}$", description=_NEXT)]
PaymentCursor = Annotated[
    str, Query(pattern=r"^([0-9]{4}-[0-9]{2}-[0-9]{2}\.P.+)?$", max_length=200, description=_NEXT)
]
DryRun = Annotated[bool, Query(description="Only say what would happen; store nothing.")]
# PostgreSQL cannot hold the character 0.
Text = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Reason = Annotated[str, Field(max_length=MAX_REASON, description="Why; it is kept in the ledger.")]


class RequestBody(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class ReasonBody(RequestBody):
    reason: Annotated[Reason, Field(min_length=1)]


async def _month(month: Annotated[str, Path(pattern=MONTH, examples=["2024-05"])]) -> Month:
    return Month.parse(month)


def _day(text: object) -> date:
    """pydantic's own reading would also take a number of seconds."""
    day = date.fromisoformat(text) if isinstance(text, str) else None
    if not day or str(day) != text or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"write a day from {FIRST_YEAR} to {LAST_YEAR}, like 2024-05-31")
    return day


PathMonth = Annotated[Month, Depends(_month)]
Day = Annotated[date, BeforeValidator(_day)]
PathDay = Annotated[Day, Path(examples=["2024-05-31"])]


def answer(model: BaseModel) -> Response:
    """In the very text that `--json` prints."""
    return Response(json_text(model), media_type="application/json")


def page(
    rows: Sequence[T],
    cursor: str,
    limit: int,
    *,
    key: Callable[[T], object],
    shown: Callable[[T], Any] = lambda row: row,
) -> Response:
    """Give it one row more than `limit`, if there is one. An empty page leaves the cursor."""
    data = rows[:limit]
    last = str(key(data[-1])) if data else cursor
    has_more = len(rows) > limit
    return answer(PageJson(data=list(map(shown, data)), has_more=has_more, next_cursor=last))
