"""The time of day, for stages that run on the wall clock."""

import time
from datetime import UTC, datetime

from shelfcast.runtime.scheduling import timing
from shelfcast.settings import Settings

CLOCK = "clock"  # the name of its position among those that a stage follows


def seconds() -> float:
    """Since the epoch. Every stage reads the time here, so that a test can set it for them all."""
    return time.time()


def time_of_tick(tick: int) -> datetime:
    return datetime.fromtimestamp(tick * timing.WALL_CLOCK_TICK, UTC)


def clock_position(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    if settings.clock != "wall":
        return {}
    return {CLOCK: int(seconds() // timing.WALL_CLOCK_TICK)}


def now(settings: Settings) -> datetime | None:
    """None on the events clock, where only closes move time on."""
    return datetime.fromtimestamp(seconds(), UTC) if settings.clock == "wall" else None
