"""Reads and writes the API's operations."""

from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import delete, update
from sqlmodel import Session, col

from billing.store.api.tables import OperationRow


@dataclass(frozen=True, slots=True, kw_only=True)
class ApiOperation:
    """One that is under way has a `slot`, and one that has ended a `status`.

    With neither, it was interrupted.
    """

    key: str
    token_sha256: str
    fingerprint: str
    begun_at: datetime
    slot: int | None = None
    status: int | None = None
    body: str = ""


def with_key(session: Session, key: str) -> ApiOperation | None:
    row = session.get(OperationRow, key)
    return ApiOperation(**row.model_dump()) if row else None


def save(session: Session, operation: ApiOperation) -> None:
    session.merge(OperationRow(**asdict(operation)))


def vacate(session: Session, slot: int) -> None:
    session.exec(update(OperationRow).where(col(OperationRow.slot) == slot).values(slot=None))


def forget(session: Session, *, before: datetime) -> None:
    session.exec(delete(OperationRow).where(col(OperationRow.begun_at) < before))
