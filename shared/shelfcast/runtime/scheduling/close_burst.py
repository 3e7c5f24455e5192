"""Tells when so many closes await their forecasts that other work should let them pass."""

import time
from collections.abc import Callable

from shelfcast.runtime.scheduling import timing


class CloseBurst:
    """Watches for the time when many sale points close together, and all want their orders.

    Each stage has one. The worker pauses a background stage while a burst is on, and `Debounce`
    puts off its work. It is cheap to ask often, since an answer is kept for a short while. A burst
    counts as over after `timing.LONGEST_CLOSE_BURST`, even if the closes are still waiting.
    """

    def __init__(self, count_waiting: Callable[[], int]) -> None:
        """`count_waiting` counts the closes and observations that no forecast has followed yet."""
        self._count_waiting = count_waiting
        self._counted_at = -timing.CLOSE_BURST_CHECK_INTERVAL
        self._began: float | None = None

    def is_on(self) -> bool:
        now = time.monotonic()
        if now >= self._counted_at + timing.CLOSE_BURST_CHECK_INTERVAL:
            self._counted_at = now
            if self._count_waiting() >= timing.CLOSE_BURST_MESSAGES:
                self._began = self._began or now
            else:
                self._began = None
        return self._began is not None and now < self._began + timing.LONGEST_CLOSE_BURST
