"""The settings as they were last seen, to tell when they change. A change needs a migration."""

from sqlmodel import Session, SQLModel, col, select

from billing.store.columns import serial


class SettingsRow(SQLModel, table=True):
    __tablename__ = "settings_record"

    id: int = serial()
    settings: str


def last_seen(session: Session) -> str | None:
    query = select(SettingsRow.settings).order_by(col(SettingsRow.id).desc())
    return session.exec(query.limit(1)).first()
