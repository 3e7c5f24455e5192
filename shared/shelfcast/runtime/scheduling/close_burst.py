"""Tells when so many closes await their forecasts that other work should let them pass."""

import time
from collections.abc import Callable

from shelfcast.runtime.scheduling import timing


class CloseBurst:
    def __init__(self, waiting: Callable[[], int]) -> None:
        """`waiting` counts the closes and observations that no forecast has followed yet."""
        self._waiting = waiting
        self._looked_at = -timing.CLOSE_BURST_CHECK_INTERVAL
        self._since: float | None = None

    def is_on(self) -> bool:
        now = time.monotonic()
        if now >= self._looked_at + timing.CLOSE_BURST_CHECK_INTERVAL:
            self._looked_at = now
            self._since = (
                (self._since or now) if self._waiting() >= timing.CLOSE_BURST_MESSAGES else None
            )
        return self._since is not None and now < self._since + timing.LONGEST_CLOSE_BURST
