"""Which faults are injected, and in what order."""

import random
from collections.abc import Callable
from typing import NamedTuple

from faults import injections
from faults.service_processes import SERVICES
from shelfcast.contracts.topics import STAGES


class Fault(NamedTuple):
    """A function of `injections`, with its arguments. The report adds up faults by `name`."""

    name: str
    inject: Callable
    arguments: tuple = ()

    def __str__(self):
        return ", ".join([self.name, *self.arguments])


COMMIT_STEPS = {1: "working out", 2: "committing", 3: "publishing", 4: "acknowledging"}

RESTART_KAFKA = Fault("Kafka killed and restarted", injections.restart_server, ("kafka",))
RESTART_REDIS = Fault("Redis killed and restarted", injections.restart_server, ("redis",))
FILL_REDIS = Fault("Redis out of memory", injections.fill_redis)
RESTORE_REDIS = Fault("Redis restored from an older copy", injections.restore_redis)
WIPE_REDIS = Fault("Redis wiped under load", injections.wipe_redis)
REBUILD = Fault("Redis wiped, then `rebuild`", injections.wipe_and_rebuild)
TRUNCATE_TOPIC = Fault("topic truncated", injections.truncate)
POISON = Fault("3,000 poison messages", injections.poison)
WRONG_CLOCK = Fault("till's clock years off", injections.wrong_clock)
SILENT_PARTITION = Fault("silent partition", injections.silence_partition)
SUMMER_TIME = Fault("clocks change for summer time", injections.change_clocks)


def kill(service):
    return Fault("kill -9", injections.kill, (service,))


def crash(step, stage):
    name = f"crash after {COMMIT_STEPS[step]}"
    return Fault(name, injections.reach_failpoint, (f"crash-{step} {stage}",))


def exception(stage):
    return Fault("exception in a stage", injections.reach_failpoint, (f"exception {stage}",))


def lose_reply(reply, stage):
    return Fault("Redis reply lost", injections.reach_failpoint, (f"lose-{reply} {stage}",))


def join(service):
    return Fault("worker joins", injections.join, (service,))


def leave(service):
    return Fault("worker leaves", injections.leave, (service,))


def freeze(stage):
    return Fault("worker frozen past its session", injections.freeze, (stage,))


def expire_offsets(service):
    return Fault("group's offsets expired", injections.expire_offsets, (service,))


def short():
    """The selection that `make test` runs."""
    return [
        SUMMER_TIME,
        crash(3, "intake"),
        crash(2, "books"),
        crash(1, "forecaster"),
        crash(4, "dispatcher"),
        kill("ledger"),
        exception("totals"),
        exception("planner"),
        lose_reply("commit", "books"),
        POISON,
        WRONG_CLOCK,
        SILENT_PARTITION,
        FILL_REDIS,
        RESTORE_REDIS,
        WIPE_REDIS,
        REBUILD,
        join("forecaster"),
        freeze("forecaster"),
        leave("forecaster"),
    ]


def full(seed):
    """All that `make faults` runs.

    Some faults meet three workers of each service. Most meet only one, whose restart is quicker.
    """
    busy = [stage for stage in STAGES if stage != "refitter"]  # it publishes once a week
    with_one_worker = [
        *(crash(step, stage) for step in COMMIT_STEPS for stage in [*STAGES, *busy]),
        *map(kill, SERVICES * 9),
        *map(exception, [*STAGES, *busy]),
        *(lose_reply(reply, stage) for reply in ("commit", "acknowledgement") for stage in busy),
        *map(expire_offsets, SERVICES),
        *[POISON, WRONG_CLOCK, SILENT_PARTITION, FILL_REDIS, RESTART_REDIS, RESTORE_REDIS] * 3,
        *(RESTART_KAFKA, TRUNCATE_TOPIC, WIPE_REDIS),
    ]
    with_three_workers = [
        *map(kill, SERVICES * 2),
        *(crash(step, stage) for step in (2, 3) for stage in ("intake", "books", "dispatcher")),
        *map(freeze, ("intake", "closer", "books", "forecaster", "totals", "dispatcher")),
        *(RESTART_KAFKA, RESTART_REDIS, FILL_REDIS, RESTORE_REDIS, WIPE_REDIS),
    ]
    for faults in (with_one_worker, with_three_workers):
        random.Random(seed).shuffle(faults)
    return [
        *[SUMMER_TIME] * 4,
        REBUILD,
        WIPE_REDIS,
        TRUNCATE_TOPIC,
        *map(join, SERVICES * 2),
        *with_three_workers,
        *map(leave, SERVICES * 2),
        *with_one_worker,
        REBUILD,
    ]
