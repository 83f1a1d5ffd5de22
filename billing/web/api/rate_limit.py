"""How many requests a token may make. It is kept in memory, since a write could have to wait."""

import math
from datetime import datetime


class RateLimit:
    """A minute's requests may come at once. The allowance then returns at an even pace."""

    def __init__(self) -> None:
        self._used: dict[str, tuple[float, datetime]] = {}

    def admit(self, name: str, *, a_minute: int, now: datetime) -> int:
        """The seconds to wait; or 0, and the request is counted. It is for one thread alone."""
        used, then = self._used.get(name, (0, now))
        used = max(0, used - max(0, (now - then).total_seconds()) * a_minute / 60)
        wait = max(0, math.ceil((used + 1 - a_minute) * 60 / a_minute))
        self._used[name] = used + (not wait), now
        return wait
