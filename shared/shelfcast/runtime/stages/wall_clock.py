"""The time of day, for stages that run on the wall clock."""

import time
from datetime import UTC, datetime

from shelfcast.runtime.scheduling import timing
from shelfcast.settings import Settings


def clock(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    return {"clock": int(time.time() // timing.WALL_CLOCK_TICK)} if settings.clock == "wall" else {}


def now(settings: Settings) -> datetime | None:
    return datetime.now(UTC) if settings.clock == "wall" else None
