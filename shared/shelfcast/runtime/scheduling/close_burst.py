"""Tells when so many closes await their forecasts that other work should let them pass."""

import time
from collections.abc import Callable

GLANCE = 0.2  # seconds for which an answer holds
_MANY = 100  # messages
_LONGEST = 60.0  # seconds, so that a forecaster that is down holds up nothing else for long


class CloseBurst:
    def __init__(self, waiting: Callable[[], int]) -> None:
        """`waiting` counts the closes and observations that no forecast has followed yet."""
        self._waiting = waiting
        self._looked_at = -GLANCE
        self._since: float | None = None

    def is_on(self) -> bool:
        now = time.monotonic()
        if now >= self._looked_at + GLANCE:
            self._looked_at = now
            self._since = (self._since or now) if self._waiting() >= _MANY else None
        return self._since is not None and now < self._since + _LONGEST
