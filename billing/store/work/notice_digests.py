"""The digests of notices to staff, each stored before it is mailed."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import ColumnElement
from sqlmodel import Session, col, select

from billing.store.work.tables import NoticeDigestRow


@dataclass(frozen=True, slots=True, kw_only=True)
class NoticeDigest:
    """`audience` names its address under `[mail]`."""

    id: int | None = None
    audience: str
    subject: str
    text: str
    composed_at: datetime


def add(session: Session, digest: NoticeDigest) -> int:
    session.add(row := NoticeDigestRow(**asdict(digest)))
    session.flush()
    return row.id


def by_id(session: Session, digest_id: int) -> NoticeDigest | None:
    return _latest(session, col(NoticeDigestRow.id) == digest_id)


def latest(session: Session, audiences: Collection[str]) -> NoticeDigest | None:
    return _latest(session, col(NoticeDigestRow.audience).in_(audiences))


def _latest(session: Session, condition: ColumnElement[bool]) -> NoticeDigest | None:
    query = select(NoticeDigestRow).where(condition).order_by(col(NoticeDigestRow.id).desc())
    row = session.connection().execute(query.limit(1)).mappings().first()
    return NoticeDigest(**row) if row else None
