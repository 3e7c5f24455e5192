"""How one stage waits for others, and how those learn that they are waited for.

The waiter leaves a short-lived note in Redis. If that is lost or overwritten, it only waits longer.
"""

import math
import threading
import time

from shelfcast.runtime.codec import Codec
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Source

_LONGEST_STALL = 15.0  # seconds
_NOTE_LASTS = 1000  # milliseconds
_GLANCE = 0.004  # seconds

_Note = list[tuple[str, Source, int]]  # stage, partition, offset
_news = threading.Condition()


def await_offsets(state: State, wanted: dict[tuple[str, Source], int]) -> int:
    """Waits until each stage has published all that follows from its input up to these offsets.

    Gives up if they stop getting nearer. Returns how many messages are then left.
    """
    wanted = {place: offset for place, offset in wanted.items() if offset}
    note: _Note = [(*place, offset) for place, offset in wanted.items()]
    state.redis.set(_key(state), Codec().encode(note, fleeting=True), px=_NOTE_LASTS)
    left, moved, pause = None, time.monotonic(), _GLANCE
    while True:
        done = zip(wanted.items(), state.published(list(wanted)), strict=True)
        gaps = {place: end - progress.offset for (place, end), progress in done}
        wanted = {place: wanted[place] for place, gap in gaps.items() if gap > 0}
        if (waiting := sum(gaps[place] for place in wanted)) != left:
            left, moved = waiting, time.monotonic()
        if not waiting or time.monotonic() > moved + _LONGEST_STALL:
            return waiting
        with _news:
            _news.wait(pause := min(pause * 1.1, 0.05))


def wake_waiters() -> None:
    """After a delivery, has those in this process look again at once."""
    with _news:
        _news.notify_all()


class Awaited:
    """What is asked of one stage."""

    def __init__(self, state: State, stage: str) -> None:
        self._state, self._stage = state, stage
        self._offsets: dict[Source, int] = {}
        self._looked_at = -math.inf

    def offset(self, source: Source) -> int:
        """The messages before this one are waited for."""
        if time.monotonic() > self._looked_at + _GLANCE:
            stored = self._state.redis.get(_key(self._state))
            note = Codec().decode(_Note, stored) if stored else []
            self._offsets = {place: at for stage, place, at in note if stage == self._stage}
            self._looked_at = time.monotonic()
        return self._offsets.get(source, 0)


def _key(state: State) -> str:
    return f"{state.settings.prefix}awaited"
