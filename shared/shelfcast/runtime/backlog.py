"""Tells whether the services have dealt with all that is in Kafka."""

import time

from shelfcast.contracts import topics
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Source

_LONGEST_STALL = 15.0  # seconds
_WATCHED = {topic for read in (*topics.STAGES.values(), *topics.FOLLOWS.values()) for topic in read}


def backlog(state: State, ends: dict[Source, int]) -> dict[str, int]:
    """By stage, how many messages before `ends` still await it. Left-over work counts as one."""
    places = [(stage, s) for stage, read in topics.STAGES.items() for s in ends if s.topic in read]
    waiting = dict.fromkeys(topics.STAGES, 0)
    for (stage, source), progress in zip(places, state.published(places), strict=True):
        follows = topics.FOLLOWS.get(stage, ())
        unseen = any(progress.followed.get(str(s), 0) < ends[s] for s in ends if s.topic in follows)
        waiting[stage] += max(ends[source] - progress.offset, 0) + (progress.busy or unseen)
    return waiting


def await_offsets(state: State, wanted: dict[tuple[str, Source], int]) -> int:
    """Waits until each stage has published all that follows from its input up to these offsets.

    Gives up if they stop getting nearer. Returns how many messages are then left.
    """
    wanted = {place: offset for place, offset in wanted.items() if offset}
    left, moved, pause = None, time.monotonic(), 0.004
    while True:
        done = zip(wanted.items(), state.published(list(wanted)), strict=True)
        gaps = {place: end - progress.offset for (place, end), progress in done}
        wanted = {place: wanted[place] for place, gap in gaps.items() if gap > 0}
        if (waiting := sum(gaps[place] for place in wanted)) != left:
            left, moved = waiting, time.monotonic()
        if not waiting or time.monotonic() > moved + _LONGEST_STALL:
            return waiting
        time.sleep(pause := min(pause * 1.1, 0.05))


def unforecast(log: Log, state: State) -> int:
    """About how many sale points have closed, and have no forecast yet."""
    waiting = backlog(state, log.ends(["closes", "observations"]))
    return waiting["closer"] + waiting["forecaster"]


def ledger_is_behind(log: Log, state: State) -> bool:
    read = [*topics.CATALOG, *topics.FACTS, topics.ENTRIES]
    ends = log.ends(read)
    return any(backlog(state, ends).values()) or log.ends(read) != ends


def unsettled(log: Log, state: State) -> dict[str, int]:
    """The stages with a backlog. Empty only if nothing more will come of what has been sent."""
    ends = log.ends(_WATCHED)
    while not any((waiting := backlog(state, ends)).values()):
        ends, before = log.ends(_WATCHED), ends
        if ends == before:
            break
    return {stage: messages for stage, messages in waiting.items() if messages}
