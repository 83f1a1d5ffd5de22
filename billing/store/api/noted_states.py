"""What invoices and months were last seen to be."""

from collections.abc import Mapping

from sqlalchemy import delete
from sqlmodel import Session, col, select

from billing.store.api.tables import NotedStateRow
from billing.store.database import insert_rows


def noted(session: Session, kind: str) -> dict[str, str]:
    query = select(NotedStateRow.subject, NotedStateRow.state).where(NotedStateRow.kind == kind)
    return dict(session.exec(query).all())


def note(session: Session, kind: str, states: Mapping[str, str]) -> list[str]:
    """Replaces all of that kind. Returns the subjects whose state is new."""
    before = noted(session, kind)
    gone = [key for key, state in before.items() if states.get(key) != state]
    for first in range(0, len(gone), 1000):
        some = col(NotedStateRow.subject).in_(gone[first : first + 1000])
        session.exec(delete(NotedStateRow).where(col(NotedStateRow.kind) == kind, some))
    new = [key for key, state in states.items() if before.get(key) != state]
    rows = ({"kind": kind, "subject": key, "state": states[key]} for key in new)
    insert_rows(session, NotedStateRow, rows)
    return new
