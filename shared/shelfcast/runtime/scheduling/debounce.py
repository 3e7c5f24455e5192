"""When to do work that is better done once per burst, such as a total."""

import time

from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.scheduling.close_burst import CloseBurst


class Debounce:
    """Puts off a partition's costly work until its input pauses.

    A stage asks through `Stage.is_debounce_over`, and the worker calls `finish` after each step.
    Work that was granted is followed by a cooldown, which is the longer the more the work cost.
    Work that has waited for `timing.LONGEST_DEBOUNCE` is granted even without a pause. Nothing is
    granted during a burst of closes.
    """

    def __init__(self, close_burst: CloseBurst) -> None:
        self._close_burst = close_burst
        self._waiting_since: dict[PartitionId, float] = {}
        self._cpu_time_at_grant: dict[PartitionId, float] = {}
        self._cooldown_ends: dict[PartitionId, float] = {}

    def grant(self, partition_id: PartitionId, is_quiet: bool) -> bool:
        """Whether to do the work in this step. A step `is_quiet` if it has no input."""
        now = time.monotonic()
        waiting_since = self._waiting_since.setdefault(partition_id, now)
        is_overdue = now > waiting_since + timing.LONGEST_DEBOUNCE
        is_forced = is_overdue and not self._close_burst.is_on()
        is_granted = is_forced or (is_quiet and not self.cooldown(partition_id))
        if is_granted:
            del self._waiting_since[partition_id]
            self._cpu_time_at_grant[partition_id] = time.thread_time()
        return is_granted

    def finish(self, partition_id: PartitionId, has_more: bool = False) -> None:
        """Starts the cooldown, if the step that has just ended was granted its work.

        Work of which it `has_more` is not free, or in short steps it could take all the time.
        """
        cpu_time_at_grant = self._cpu_time_at_grant.pop(partition_id, None)
        if cpu_time_at_grant is None:
            return
        cost = time.thread_time() - cpu_time_at_grant
        free = 0 if has_more else timing.DEBOUNCE_FREE_CPU_TIME
        cooldown = min(timing.DEBOUNCE_COOLDOWN_FACTOR * (cost - free), timing.LONGEST_DEBOUNCE)
        self._cooldown_ends[partition_id] = time.monotonic() + cooldown

    def cooldown(self, partition_id: PartitionId) -> float:
        """The seconds for which a pause in the input will not get the work granted."""
        seconds_left = self._cooldown_ends.get(partition_id, 0) - time.monotonic()
        if seconds_left > 0:
            return seconds_left
        return timing.CLOSE_BURST_CHECK_INTERVAL if self._close_burst.is_on() else 0.0
