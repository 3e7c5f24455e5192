"""What is running, behind or broken. It changes nothing, so it also works on a full Redis."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from confluent_kafka import KafkaException

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.operations.gaps import gaps
from shelfcast.runtime.backlog import backlog
from shelfcast.runtime.layout import check_recorded_layout
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.marks import lost
from shelfcast.runtime.redis_client import REDIS_FAILURES, primaries
from shelfcast.runtime.stage import Stage

Condition = Literal["running", "behind", "rebuilding", "stalled", "stopped", "broken"]

_NEARLY_FULL = 0.9


@dataclass(frozen=True)
class StageStatus:
    stage: str
    condition: Condition
    workers: int
    waiting: int


@dataclass
class Status:
    """`problems` need an operator now. `warnings` will, some day."""

    stages: list[StageStatus] = field(default_factory=list)
    dead_letters: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def status(log: Log, state: State, stages: Sequence[type[Stage]], patience: float) -> Status:
    """A stage has stalled if it has work and makes no progress for `patience` seconds."""
    found = Status()
    try:
        for server in primaries(state.redis):
            _look_at_redis(server.info(), found)
    except REDIS_FAILURES as error:
        found.problems.append(str(state.unreachable(error)))
    try:
        if len(log.refresh()) < len(topics.ALL):
            missing = [name for name in topics.ALL if name not in log.partitions]
            raise ShelfcastError(
                f"{len(missing)} topics, such as {log.prefix}{missing[0]}, are missing or have no "
                "leader. Has a service ever run on this Kafka?"
            )
        found.dead_letters = sum(log.ends(["dead-letters"]).values())
        _look_at_stages(log, state, stages, patience, found)
        check_recorded_layout(log, state)
    except KafkaException as error:
        found.problems.append(str(log.unreachable(error)))
    except REDIS_FAILURES as error:
        found.problems = found.problems or [str(state.unreachable(error))]
    except ShelfcastError as error:
        found.problems.append(str(error))
    return found


def _look_at_redis(info: dict[str, Any], found: Status) -> None:
    used, most = info["used_memory"], info.get("maxmemory")
    if most and used > _NEARLY_FULL * most:
        said = f"Redis uses {used / 1e6:,.0f} MB of its {most / 1e6:,.0f} MB. Raise `maxmemory`."
        (found.problems if used >= most else found.warnings).append(said)
    if most and info.get("maxmemory_policy", "").startswith("allkeys"):
        found.problems.append("Redis may evict state unnoticed. Set `maxmemory-policy noeviction`.")
    if not info.get("aof_enabled"):
        found.warnings.append("Redis has no append-only file, so each restart costs a rebuild.")


def _look_at_stages(
    log: Log, state: State, stages: Sequence[type[Stage]], patience: float, found: Status
) -> None:
    ends, workers = log.ends(topics.ALL), log.members(topics.STAGES)
    missing = gaps(log, state, {kind.name for kind in stages if kind.stateless})
    found.problems += [f"{gap}." for gap in missing]
    stalled = _stalled(state, ends, [name for name, count in workers.items() if count], patience)
    for name, waiting in backlog(state, ends).items():
        condition: Condition = "behind" if waiting else "running"
        if any(gap.stage == name for gap in missing):
            condition = "broken"
        elif not workers[name]:
            condition = "stopped"
            found.problems.append(f"{name} has no worker.")
        elif name in stalled:
            condition = "stalled"
            found.problems.append(f"{name} has work, and made no progress in {patience:g} s.")
        elif lost(log, state, name):
            condition = "rebuilding"
        found.stages.append(StageStatus(name, condition, workers[name], waiting))


def _stalled(state: State, ends: dict[Source, int], names: list[str], patience: float) -> set[str]:
    """Each partition is watched by itself, since one can be stuck while the others move."""
    places = [(name, s) for name in names for s in ends if s.topic in topics.STAGES[name]]
    still = {
        place: progress
        for place, progress in zip(places, state.published(places), strict=True)
        if progress.offset < ends[place[1]]
    }
    deadline = time.monotonic() + patience
    while still and time.monotonic() < deadline:
        time.sleep(0.1)
        now = zip(still.items(), state.published(list(still)), strict=True)
        still = {place: before for (place, before), progress in now if progress == before}
    return {name for name, _ in still}
