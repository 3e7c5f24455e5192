"""The time of day, for stages that run on the wall clock."""

import time
from datetime import UTC, datetime

from shelfcast.runtime.scheduling import timing
from shelfcast.settings import Settings

CLOCK = "clock"  # the name of its position among those that a stage follows


def clock_position(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    if settings.clock != "wall":
        return {}
    return {CLOCK: int(time.time() // timing.WALL_CLOCK_TICK)}


def now(settings: Settings) -> datetime | None:
    """None on the events clock, where only closes move time on."""
    return datetime.now(UTC) if settings.clock == "wall" else None
