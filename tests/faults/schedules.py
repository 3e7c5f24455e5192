"""Which faults are injected, and in what order."""

import random
from collections.abc import Callable
from typing import NamedTuple

from faults import full_disks, injections, kafka_cluster, redis_failovers
from faults.connector import injections as connector
from faults.service_processes import SERVICES
from shelfcast.contracts.topics import ENTRIES, STAGES


class Fault(NamedTuple):
    """A function that injects a fault, with its arguments. The report adds up faults by `name`."""

    name: str
    inject: Callable
    arguments: tuple = ()

    def __str__(self):
        return ", ".join([self.name, *self.arguments])


COMMIT_STEPS = {1: "working out", 2: "committing", 3: "publishing", 4: "acknowledging"}
BUSY_STAGES = [stage for stage in STAGES if stage != "refitter"]  # it publishes once a week

RESTART_KAFKA = Fault("Kafka killed and restarted", injections.restart_server, ("kafka",))
RESTART_REDIS = Fault("Redis killed and restarted", injections.restart_server, ("redis",))
FILL_REDIS = Fault("Redis out of memory", injections.fill_redis)
RESTORE_REDIS = Fault("Redis restored from an older copy", injections.restore_redis)
WIPE_REDIS = Fault("Redis wiped under load", injections.wipe_redis)
WIPE_WITHOUT_LOG = Fault("Redis wiped, log deleted", injections.wipe_redis_without_log)
RESTORE_WITHOUT_LOG = Fault("Redis restored, log deleted", injections.restore_redis_without_log)
REBUILD = Fault("Redis wiped, then `rebuild`", injections.wipe_and_rebuild)
TRUNCATE_TOPIC = Fault("topic truncated", injections.truncate)
POISON = Fault("3,000 poison messages", injections.poison)
WRONG_CLOCK = Fault("till's clock years off", injections.wrong_clock)
SILENT_PARTITION = Fault("silent partition", injections.silence_partition)
SUMMER_TIME = Fault("clocks change for summer time", injections.change_clocks)
RETURN_LEADERS = Fault("leaders move to a broker that is back", kafka_cluster.return_leaders)
KILL_PRIMARY = Fault("primary killed, last writes lost", redis_failovers.kill_primary)
FREEZE_PRIMARY = Fault("primary frozen, last writes lost", redis_failovers.freeze_primary)
DEMOTE_PRIMARY = Fault("primary demoted, last writes lost", redis_failovers.demote_primary)
TWO_PRIMARIES = Fault("two primaries at once", redis_failovers.replace_running_primary)
KILL_REPLICA = Fault("replica killed", redis_failovers.kill_replica)
KILL_CONNECTOR = Fault("connector killed", connector.kill)
FILL_KAFKA_DISK = Fault("Kafka's disk full", full_disks.fill_kafka_disk)
FILL_REDIS_DISK = Fault("Redis's disk full", full_disks.fill_redis_disk)
KILL_FULL_REDIS = Fault("Redis killed on a full disk", full_disks.kill_redis_on_full_disk)
FILL_ARCHIVE_DISK = Fault("archive's disk full", full_disks.fill_archive_disk)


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


def in_the_commit_path(seed):
    stages = [*STAGES, *BUSY_STAGES]
    return _shuffled(
        seed,
        *(crash(step, stage) for step in COMMIT_STEPS for stage in stages),
        *map(exception, stages),
        *_lost_replies(BUSY_STAGES),
    )


def with_one_worker(seed):
    mixed = _shuffled(
        seed,
        *map(kill, SERVICES * 9),
        *map(expire_offsets, SERVICES),
        *[POISON, WRONG_CLOCK, SILENT_PARTITION, FILL_REDIS, RESTART_REDIS, RESTORE_REDIS] * 3,
        *(RESTART_KAFKA, TRUNCATE_TOPIC, WIPE_REDIS),
    )
    return [*[SUMMER_TIME] * 4, REBUILD, WIPE_REDIS, TRUNCATE_TOPIC, *mixed, REBUILD]


def with_three_workers(seed):
    mixed = _shuffled(
        seed,
        *map(kill, SERVICES * 2),
        *(crash(step, stage) for step in (2, 3) for stage in ("intake", "books", "dispatcher")),
        *map(freeze, ("intake", "closer", "books", "forecaster", "totals", "dispatcher")),
        *(RESTART_KAFKA, RESTART_REDIS, FILL_REDIS, RESTORE_REDIS, WIPE_REDIS),
    )
    return [*map(join, SERVICES * 2), *mixed, *map(leave, SERVICES * 2)]


def on_the_wall_clock(seed):
    mixed = _shuffled(
        seed,
        *(crash(step, stage) for step in COMMIT_STEPS for stage in BUSY_STAGES),
        *(crash(step, "refitter") for step in (2, 3)),
        *map(exception, BUSY_STAGES),
        *_lost_replies(BUSY_STAGES),
        *map(kill, SERVICES * 6),
        *map(expire_offsets, SERVICES),
        *[POISON, WRONG_CLOCK, SILENT_PARTITION, FILL_REDIS, RESTART_REDIS, RESTORE_REDIS] * 2,
        RESTART_KAFKA,
    )
    with_two_workers = [
        fault
        for service, stage in (("ledger", "closer"), ("dispatcher", "dispatcher"))
        for fault in (join(service), freeze(stage), leave(service))
    ]
    return [*mixed[:20], WIPE_REDIS, *with_two_workers, *mixed[20:]]


def with_three_brokers(seed):
    """The leader of `__consumer_offsets` coordinates consumer groups."""
    led = ("sales", ENTRIES, "observations", "orders", "__consumer_offsets")
    killed = (Fault("leader killed", kafka_cluster.kill_leader, (topic,)) for topic in led * 2)
    frozen = (Fault("leader frozen", kafka_cluster.freeze_leader, (topic,)) for topic in led[2:])
    stopped = (Fault("leader stopped", kafka_cluster.stop_leader, (topic,)) for topic in led[:2])
    losses = _shuffled(seed, *killed, *frozen, *stopped)
    return [
        *(fault for loss in losses for fault in (loss, RETURN_LEADERS)),
        *(crash(3, stage) for stage in BUSY_STAGES),
    ]


def with_sentinels(seed):
    return _among_reconnections(seed, *[KILL_PRIMARY] * 10, *[TWO_PRIMARIES] * 4, FREEZE_PRIMARY)


def with_moved_address(seed):
    return _among_reconnections(seed, *[KILL_PRIMARY, DEMOTE_PRIMARY, TWO_PRIMARIES] * 6)


def with_redis_cluster(seed):
    return _among_reconnections(seed, *[KILL_PRIMARY] * 12, *[KILL_REPLICA] * 4, FREEZE_PRIMARY)


def with_snapshots(seed):
    mixed = _shuffled(
        seed, *[WIPE_WITHOUT_LOG] * 3, *[RESTORE_WITHOUT_LOG] * 2, *map(kill, SERVICES)
    )
    return [WIPE_WITHOUT_LOG, *mixed, REBUILD]


def with_small_disks(seed):
    return _shuffled(
        seed, *[FILL_KAFKA_DISK] * 4, *[FILL_REDIS_DISK, KILL_FULL_REDIS, FILL_ARCHIVE_DISK] * 6
    )


def _among_reconnections(seed, *failovers):
    """With faults after which a worker has to find the primary anew."""
    lost_replies = _lost_replies(("intake", "books", "forecaster", "dispatcher"))
    return _shuffled(seed, *failovers, *lost_replies, *map(kill, SERVICES))


def _lost_replies(stages):
    return [lose_reply(reply, stage) for reply in ("commit", "acknowledgement") for stage in stages]


def with_a_connector(seed):
    """First one worker and then two, of which either may be the one that sends."""
    of_other_servers = [
        Fault("receiver down", connector.take_receiver_down),
        Fault("receiver hangs", connector.make_receiver_hang),
        Fault("receiver answers with errors", connector.make_receiver_fail),
        Fault("receiver refuses, then `parked resend`", connector.make_receiver_refuse),
        Fault("Square's API answers with errors", connector.make_square_fail),
        Fault("folder missing", connector.remove_folder),
    ]
    frozen = Fault("connector frozen past its session", connector.freeze)
    return [
        *_shuffled(
            seed, *[KILL_CONNECTOR] * 20, *of_other_servers * 2, RESTART_KAFKA, RESTART_REDIS
        ),
        Fault("connector joins", connector.join),
        *_shuffled(seed, *[KILL_CONNECTOR] * 6, *of_other_servers, *[frozen] * 2, RESTART_KAFKA),
        Fault("connector leaves", connector.leave),
    ]


def _shuffled(seed, *faults):
    return random.Random(seed).sample(faults, len(faults))
