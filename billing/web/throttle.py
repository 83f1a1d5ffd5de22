"""Slows the guessing of passwords. It is kept in memory, since a write could have to wait."""

import threading
from datetime import datetime, timedelta

WINDOW = timedelta(minutes=15)
# The first is strictest, so that a stranger elsewhere cannot easily lock a user out.
_FOR_NAME_AT_ADDRESS, _FOR_ADDRESS, _FOR_NAME = 5, 25, 50


class Throttle:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._attempts: list[tuple[datetime, str, str]] = []

    def admit(self, name: str, address: str, now: datetime) -> timedelta | None:
        """How long to wait; or None, and the attempt counts as failed until it is forgiven."""
        with self._lock:
            recent = self._attempts = [one for one in self._attempts if one[0] > now - WINDOW]
            counted = (
                (_FOR_NAME_AT_ADDRESS, [at for at, *who in recent if who == [name, address]]),
                (_FOR_ADDRESS, [at for at, _, where in recent if where == address]),
                (_FOR_NAME, [at for at, who, _ in recent if who == name]),
            )
            if full := [times[-limit] for limit, times in counted if len(times) >= limit]:
                return max(full) + WINDOW - now
            recent.append((now, name, address))
            return None

    def forgive(self, name: str, address: str) -> None:
        with self._lock:
            self._attempts = [one for one in self._attempts if one[1:] != (name, address)]
