"""When to do work that is better done once per burst, such as a total."""

import time

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.close_burst import CloseBurst


class Debounce:
    def __init__(self, close_burst: CloseBurst) -> None:
        self._close_burst = close_burst
        self._waiting_since: dict[PartitionId, float] = {}
        self._began: dict[PartitionId, float] = {}
        self._rested_at: dict[PartitionId, float] = {}

    def grant(self, partition_id: PartitionId, is_quiet: bool) -> bool:
        now = time.monotonic()
        overdue = now > self._waiting_since.setdefault(partition_id, now) + timing.LONGEST_DEBOUNCE
        if not (
            (overdue and not self._close_burst.is_on())
            or (is_quiet and not self.rest(partition_id))
        ):
            return False
        del self._waiting_since[partition_id]
        self._began[partition_id] = time.thread_time()
        return True

    def finish(self, partition_id: PartitionId) -> None:
        """Called after each step, to learn what a granted lull has cost."""
        if (began := self._began.pop(partition_id, None)) is not None:
            rest = timing.DEBOUNCE_COOLDOWN_FACTOR * (
                time.thread_time() - began - timing.DEBOUNCE_FREE_CPU_TIME
            )
            self._rested_at[partition_id] = time.monotonic() + min(rest, timing.LONGEST_DEBOUNCE)

    def rest(self, partition_id: PartitionId) -> float:
        """The seconds for which no lull will be granted."""
        rest = max(self._rested_at.get(partition_id, 0) - time.monotonic(), 0)
        return rest or timing.CLOSE_BURST_CHECK_INTERVAL * self._close_burst.is_on()
