"""Turns at an outside service, shared by every process on the database."""

from collections.abc import Callable
from datetime import datetime

from billing.store.database import Database
from billing.store.work.tables import PacingRow

# A turn further off than this was booked by a clock that has since been set back.
_LONGEST_WAIT = 86_400


class StoredPacing:
    def __init__(self, database: Database, clock: Callable[[], datetime]) -> None:
        self._database, self._clock = database, clock

    def reserve(self, key: str, seconds: float) -> float:
        """Books the next free slot, `seconds` long, and returns the seconds until it starts."""
        return self._book(key, lambda wait: wait + seconds)

    def hold(self, key: str, seconds: float) -> None:
        """Lets no new slot start within `seconds` from now. It never shortens a wait."""
        self._book(key, lambda wait: max(wait, min(seconds, _LONGEST_WAIT)))

    def _book(self, key: str, next_wait: Callable[[float], float]) -> float:
        with self._database.write() as session:
            now = self._clock().timestamp()
            row = session.get(PacingRow, key) or PacingRow(key=key, free_at=now)
            wait = row.free_at - now if 0 < row.free_at - now <= _LONGEST_WAIT else 0.0
            row.free_at = now + next_wait(wait)
            session.add(row)
        return wait
