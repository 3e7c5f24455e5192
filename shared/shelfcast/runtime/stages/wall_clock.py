"""The time of day, for stages that run on the wall clock."""

import time
from datetime import UTC, datetime

from shelfcast.settings import Settings

TICK = 5  # seconds between looks at the wall clock


def clock(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    return {"clock": int(time.time() // TICK)} if settings.clock == "wall" else {}


def now(settings: Settings) -> datetime | None:
    return datetime.now(UTC) if settings.clock == "wall" else None
