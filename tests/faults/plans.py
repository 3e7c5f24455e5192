"""Which faults are injected, and in what order."""

import random

from faults import injections
from faults.crew import SERVICES
from faults.trial import Fault
from shelfcast.contracts.topics import STAGES

STEPS = {1: "working out", 2: "committing", 3: "publishing", 4: "acknowledging"}

RESTART_KAFKA = Fault("Kafka killed and restarted", injections.restart, ("kafka",))
RESTART_REDIS = Fault("Redis killed and restarted", injections.restart, ("redis",))
FILL = Fault("Redis out of memory", injections.fill_redis)
RESTORE = Fault("Redis restored from an older copy", injections.restore_redis)
WIPE = Fault("Redis wiped under load", injections.wipe_redis)
REBUILD = Fault("Redis wiped, then `rebuild`", injections.wipe_and_rebuild)
TRUNCATE = Fault("topic truncated", injections.truncate)
POISON = Fault("3,000 poison messages", injections.poison)
WRONG_CLOCK = Fault("till's clock years off", injections.wrong_clock)
SILENCE = Fault("silent partition", injections.silence_partition)
SUMMER_TIME = Fault("clocks change for summer time", injections.change_clocks)


def kill(service):
    return Fault("kill -9", injections.kill, (service,))


def crash(step, stage):
    return Fault(f"crash after {STEPS[step]}", injections.spring, (f"crash-{step} {stage}",))


def exception(stage):
    return Fault("exception in a stage", injections.spring, (f"exception {stage}",))


def lose(reply, stage):
    return Fault("Redis reply lost", injections.spring, (f"lose-{reply} {stage}",))


def join(service):
    return Fault("worker joins", injections.join, (service,))


def leave(service):
    return Fault("worker leaves", injections.leave, (service,))


def freeze(stage):
    return Fault("worker frozen past its session", injections.freeze, (stage,))


def expire(service):
    return Fault("group's offsets expired", injections.expire_offsets, (service,))


def short():
    return [
        SUMMER_TIME,
        *(crash(3, "intake"), crash(2, "books"), crash(1, "forecaster"), crash(4, "dispatcher")),
        *(kill("ledger"), exception("totals"), lose("commit", "books")),
        *(POISON, WRONG_CLOCK, SILENCE, FILL, RESTORE, WIPE, REBUILD),
        *(join("forecaster"), freeze("forecaster"), leave("forecaster")),
    ]


def full(seed):
    """Most faults meet one worker per service, whose restart is quick. Then there are three."""
    busy = [stage for stage in STAGES if stage != "refitter"]  # it publishes once a week
    alone = [
        *(crash(step, stage) for step in STEPS for stage in [*STAGES, *busy]),
        *map(kill, SERVICES * 9),
        *map(exception, [*STAGES, *busy]),
        *(lose(reply, stage) for reply in ("commit", "acknowledgement") for stage in busy),
        *map(expire, SERVICES),
        *[POISON, WRONG_CLOCK, SILENCE, FILL, RESTART_REDIS, RESTORE] * 3,
        *(RESTART_KAFKA, TRUNCATE, WIPE),
    ]
    together = [
        *map(kill, SERVICES * 2),
        *(crash(step, stage) for step in (2, 3) for stage in ("intake", "books", "dispatcher")),
        *map(freeze, ("intake", "closer", "books", "forecaster", "totals", "dispatcher")),
        *(RESTART_KAFKA, RESTART_REDIS, FILL, RESTORE, WIPE),
    ]
    for faults in (alone, together):
        random.Random(seed).shuffle(faults)
    start = [SUMMER_TIME] * 4 + [REBUILD, WIPE, TRUNCATE]
    return [*start, *map(join, SERVICES * 2), *together, *map(leave, SERVICES * 2), *alone, REBUILD]
