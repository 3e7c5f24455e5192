"""The workload under the default model, on a wall clock that the run sets."""

from datetime import UTC, datetime, time
from typing import ClassVar

from faults.service_processes import FORK_SERVER
from faults.workload import FIRST_DAY
from faults.workload_run import WorkloadRun
from shelfcast.contracts import topics
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.wall_clock import CLOCK

# Both are in UTC. At the first, it is the same day in all of the workload's time zones. At the
# second, the day before is over in all of them, and so is its grace time.
_TRADING = time(12)
_NEXT_MORNING = time(8)
_WITHOUT_CLOSE = 3  # sale points a day, whose periods only the clock ends
# The clock ends a period only at a tick that finds no new entries for it, which takes two.
_TICKS_TO_SETTLE = 2


class WallClockRun(WorkloadRun):
    """Moves the clock of all workers on by a day with each period, past the depots' cut-off.

    What has arrived by a cut-off or a refit decides the results, so there is no control to compare
    them with. Units, revisions, dead letters and the next orders are checked as in any other run.
    """

    is_repeatable = False
    usual_settings: ClassVar = WorkloadRun.usual_settings | {
        "model": "combined",
        "clock": "wall",
        "cutoff": time(4),
    }

    def __init__(self, *arguments, **options):
        self._clock = FORK_SERVER.RawValue("d")
        self._set_clock(FIRST_DAY, _NEXT_MORNING)
        super().__init__(*arguments, shared_clock=self._clock, **options)

    def send_period(self, silent_partition=None):
        self._set_clock(self.workload.day, _TRADING)
        plans, facts, closes = self.workload.next_period()
        self.send(plans)
        self.send(facts, silent_partition)
        self.send(self.random.sample(closes, len(closes) - _WITHOUT_CLOSE), silent_partition)
        self._set_clock(self.workload.day, _NEXT_MORNING)
        return facts

    def _lagging(self):
        """The clock stands still while there is work, and ticks each time that runs out."""
        if lagging := self._behind_the_clock() or super()._lagging():
            return lagging
        if not self._ticks_due:
            return {}
        self._ticks_due -= 1
        self._clock.value += timing.WALL_CLOCK_TICK
        return {CLOCK: 1}

    def _behind_the_clock(self):
        tick = int(self._clock.value // timing.WALL_CLOCK_TICK)
        places = [
            (stage, partition_id)
            for stage in ("closer", "dispatcher")
            for partition_id in self.kafka.partition_ids(topics.STAGES[stage])
        ]
        published = self.redis_client.published_progress(places)
        return {
            stage: 1
            for (stage, _), progress in zip(places, published, strict=True)
            if progress.followed.get(CLOCK) != tick
        }

    def _set_clock(self, day, time_of_day):
        self._clock.value = datetime.combine(day, time_of_day, UTC).timestamp()
        self._ticks_due = _TICKS_TO_SETTLE
