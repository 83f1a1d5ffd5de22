"""Turn-taking for services that limit how often they may be called."""

import threading
from collections.abc import Callable
from datetime import datetime
from typing import Protocol


class Pacing(Protocol):
    """Keeps, for each key, the instant from which the next request may be sent."""

    def reserve(self, key: str, seconds: float) -> float:
        """Books the next free slot, `seconds` long, and returns the seconds until it starts."""

    def hold(self, key: str, seconds: float) -> None:
        """Lets no new slot start within `seconds` from now. It never shortens a wait."""


class MemoryPacing:
    """Pacing among the threads of one process."""

    def __init__(self, now: Callable[[], datetime]) -> None:
        self._now = now
        self._free_at: dict[str, float] = {}
        self._lock = threading.Lock()

    def reserve(self, key: str, seconds: float) -> float:
        with self._lock:
            now = self._now().timestamp()
            start = max(self._free_at.get(key, now), now)
            self._free_at[key] = start + seconds
            return start - now

    def hold(self, key: str, seconds: float) -> None:
        with self._lock:
            until = self._now().timestamp() + seconds
            self._free_at[key] = max(self._free_at.get(key, until), until)
