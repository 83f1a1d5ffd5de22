"""Claims on deliveries, so that one sender at a time mails a document.

A lock cannot promise that: PostgreSQL drops it at a restart while its holder works on. A claim is
a row, and its holder shows that it is alive by a heartbeat. No clocks are compared, and the time
that the database is down counts against nobody.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self
from uuid import uuid4

from sqlalchemy import delete, update
from sqlmodel import Session, col

from billing.errors import ServiceError
from billing.store.database import Database
from billing.store.ledger.tables import DeliveryRow
from billing.store.work.tables import DeliveryClaimRow

_HEARTBEAT_SECONDS = 1.0
_MISSED_HEARTBEATS = 30


class DeliveryClaims:
    """One sender's claims. It is used in a `with` block, under the lock `send`."""

    def __init__(self, database: Database, sleep: Callable[[float], None]) -> None:
        self._database, self._sleep, self._holder = database, sleep, uuid4().hex
        self._ours = col(DeliveryClaimRow.holder) == self._holder
        self._done = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        # SQLite's lock ends only with its process, so a claim that we find there is a dead one's.
        self._patience = 0 if database.is_sqlite else _MISSED_HEARTBEATS

    def __enter__(self) -> Self:
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._heart.join()
        with suppress(ServiceError), self._database.write() as session:
            self.release(session)

    def take(self, sequence: int, state: str) -> bool:
        """Waits for any other holder to finish or die. False if the delivery has left `state`."""
        seen, missed = None, 0
        while True:
            with self._database.write() as session:
                self.release(session)
                if session.get_one(DeliveryRow, sequence).state != state:
                    return False
                other = session.get(DeliveryClaimRow, sequence)
                pulse = (other.holder, other.heartbeats) if other else None
                seen, missed = pulse, missed + 1 if pulse == seen else 0
                if not other or missed >= self._patience:
                    session.merge(DeliveryClaimRow(sequence=sequence, holder=self._holder))
                    return True
            self._sleep(_HEARTBEAT_SECONDS)

    def release(self, session: Session) -> None:
        session.exec(delete(DeliveryClaimRow).where(self._ours))

    def _beat(self) -> None:
        beat = update(DeliveryClaimRow).values(heartbeats=col(DeliveryClaimRow.heartbeats) + 1)
        while not self._done.wait(_HEARTBEAT_SECONDS):
            with suppress(ServiceError), self._database.write() as session:
                session.exec(beat.where(self._ours))
