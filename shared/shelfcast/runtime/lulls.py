"""When to do work that is better done once per burst, such as a total."""

import time

from shelfcast.runtime.log import Source
from shelfcast.runtime.rush import GLANCE, Rush

_LONGEST_BURST = 10.0  # seconds
_CHEAP = 0.02  # seconds of processor time
_REST = 25  # times as long as the work took, so that it gets a small share of a busy stage


class Lulls:
    def __init__(self, rush: Rush) -> None:
        self._rush = rush
        self._waiting_since: dict[Source, float] = {}
        self._began: dict[Source, float] = {}
        self._rested_at: dict[Source, float] = {}

    def grant(self, source: Source, is_quiet: bool) -> bool:
        now = time.monotonic()
        overdue = now > self._waiting_since.setdefault(source, now) + _LONGEST_BURST
        if not ((overdue and not self._rush.is_on()) or (is_quiet and not self.rest(source))):
            return False
        del self._waiting_since[source]
        self._began[source] = time.thread_time()
        return True

    def finish(self, source: Source) -> None:
        """Called after each step, to learn what a granted lull has cost."""
        if (began := self._began.pop(source, None)) is not None:
            rest = _REST * (time.thread_time() - began - _CHEAP)
            self._rested_at[source] = time.monotonic() + min(rest, _LONGEST_BURST)

    def rest(self, source: Source) -> float:
        """The seconds for which no lull will be granted."""
        rest = max(self._rested_at.get(source, 0) - time.monotonic(), 0)
        return rest or GLANCE * self._rush.is_on()
