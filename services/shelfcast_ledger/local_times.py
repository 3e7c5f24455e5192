"""Puts a batch of sales' times on their sale points' own clocks.

`datetime.astimezone` for each sale would cost more than decoding it. Here a time zone is asked
only a few times for a whole batch. Times are whole seconds from the start of ordinal day 0.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from operator import attrgetter
from zoneinfo import ZoneInfo

import numpy as np

from shelfcast.arrays import Ints, Labels
from shelfcast.contracts.periods import SECONDS_PER_DAY

_NO_OFFSET = SECONDS_PER_DAY  # in place of one; any real offset is smaller
_SECOND = timedelta(seconds=1)


def local_seconds(times: Sequence[datetime], zone: Labels) -> Ints:
    """Each decoded time in the zone that is named for it. One with no offset is already there."""
    seconds = np.fromiter(map(datetime.toordinal, times), np.int64, len(times))
    for unit, count in (("hour", 24), ("minute", 60), ("second", 60)):
        seconds *= count
        seconds += np.frombuffer(bytes(map(attrgetter(unit), times)), np.uint8)
    offsets = map(_stated_offset, map(attrgetter("tzinfo"), times))
    stated = np.fromiter(offsets, np.int64, len(times))
    for code, name in enumerate(zone.names):
        rows = np.flatnonzero((zone.codes == code) & (stated != _NO_OFFSET))
        if len(rows):
            in_utc = seconds[rows] - stated[rows]
            seconds[rows] = in_utc + _offsets_in(ZoneInfo(name), in_utc)
    return seconds


@cache
def _stated_offset(fixed_zone: tzinfo | None) -> int:
    offset = fixed_zone.utcoffset(None) if fixed_zone else None
    return _NO_OFFSET if offset is None else offset // _SECOND


def _offsets_in(zone: ZoneInfo, in_utc: Ints) -> Ints:
    """Halves the span of time until each part has one offset. No zone changes twice in a day."""
    first = int(in_utc.min())
    last = int(in_utc.max())
    offsets = np.full(len(in_utc), _offset_at(zone, first))
    if last - first > SECONDS_PER_DAY or _offset_at(zone, last) != offsets[0]:
        is_early = in_utc <= (first + last) // 2
        for half in (is_early, ~is_early):
            offsets[half] = _offsets_in(zone, in_utc[half])
    return offsets


def _offset_at(zone: ZoneInfo, in_utc: int) -> int:
    day, second = divmod(in_utc, SECONDS_PER_DAY)
    time = datetime.fromordinal(day).replace(tzinfo=UTC) + second * _SECOND
    return (time.astimezone(zone).utcoffset() or timedelta()) // _SECOND
