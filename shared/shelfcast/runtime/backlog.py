"""Tells whether the services have dealt with all that is in Kafka."""

from shelfcast.contracts import topics
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Source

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
