"""The faults. Each acts on a settled run, trades at least one period, and leaves it to settle.

Each also makes sure that it really struck, so none is counted for nothing.
"""

import json
import os
import shutil
import signal
import subprocess
from datetime import date

from confluent_kafka.admin import AdminClient

from faults.state import await_committed_offsets, state_of
from kit import SERVICES, shelfcast, until
from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.runtime.kafka.records import PartitionId

STAGES_OF = {
    service.__name__.removeprefix("shelfcast_"): [stage.name for stage in service.STAGES]
    for service in SERVICES
}
_MOST_TRIES = 15  # periods; the refitter publishes in one of seven


def kill(run, service):
    run.trade()
    run.soon()
    number = run.random.randrange(run.crew.count(service))
    run.crew.stop(service, number)
    run.crew.start(service, number)


def spring(run, trap):
    """Trades until a worker has sprung the trap, and returns its process id."""
    run.crew.lay(trap)
    for _ in range(_MOST_TRIES):
        run.trade()
        until(lambda: run.crew.victim() or not run.backlog(), 180)
        if victim := run.crew.victim():
            return victim
    raise AssertionError(f"nobody sprang {trap!r}")


def join(run, service):
    count, stage = run.crew.count(service), STAGES_OF[service][0]
    run.crew.start(service, count)
    run.trade()
    until(lambda: run.kafka.members([stage])[stage] > count)
    run.trade()


def leave(run, service):
    run.trade()
    run.soon()
    run.crew.stop(service, run.crew.count(service) - 1, signal.SIGTERM)


def freeze(run, stage):
    """A worker stops just before a commit. It wakes once others have done that period and the
    next, and makes its commit. It gets to go on only after one more."""
    victim = spring(run, f"freeze {stage}")
    try:
        run.settle()
        run.period()
        os.kill(victim, signal.SIGCONT)
        until(lambda: _is_stopped(victim))
        run.period()
    finally:
        os.kill(victim, signal.SIGCONT)
    run.trade()


def restart(run, server):
    run.trade()
    run.soon()
    getattr(run.servers, server).kill()
    getattr(run.servers, server).start()
    run.trade()


def fill_redis(run):
    def refusals():
        return (
            run.redis_client.connection.info("errorstats").get("errorstat_OOM", {}).get("count", 0)
        )

    before = refusals()
    run.trade()
    run.soon()
    run.redis_client.connection.config_set("maxmemory", 1)
    try:
        run.trade()
        until(lambda: refusals() > before + 3)
    finally:
        run.redis_client.connection.config_set("maxmemory", 0)


def restore_redis(run):
    """The copy is taken in the thick of one period, and put back in the thick of a later one."""
    server = run.servers.redis
    files, copy = server.home / "appendonlydir", server.home / "copy"
    run.redis_client.connection.config_set("auto-aof-rewrite-percentage", 0)
    until(lambda: not run.redis_client.connection.info("persistence")["aof_rewrite_in_progress"])
    run.trade()
    run.soon()
    with server.paused():
        shutil.copytree(files, copy)
    for _ in range(3):
        run.period()
    run.trade()
    run.soon()
    server.kill()
    shutil.rmtree(files)
    copy.rename(files)
    server.start()


def wipe_redis(run):
    run.trade()
    run.soon()
    run.redis_client.connection.flushall()
    run.trade()


def wipe_and_rebuild(run):
    """With no service running, the command restores the same state and publishes nothing."""
    await_committed_offsets(run.kafka, run.redis_client)
    stopped = run.crew.stop_all()
    redis_client, ends = state_of(run.kafka, run.redis_client), run.kafka.ends(topics.ALL)
    run.redis_client.connection.flushall()
    _command(run, "rebuild")
    rebuilt = state_of(run.kafka, run.redis_client)
    unlike = [
        key
        for key in redis_client.keys() | rebuilt.keys()
        if redis_client.get(key) != rebuilt.get(key)
    ]
    assert redis_client
    assert not unlike, sorted(unlike)[:10]
    assert run.kafka.ends(topics.ALL) == ends
    run.trade()
    for worker in stopped:
        run.crew.start(*worker)


def expire_offsets(run, service):
    """Kafka forgets a group that has long been empty, as it does one that is deleted."""
    stopped, admin = run.crew.stop_all([service]), AdminClient(client_config(run.settings))
    run.trade()
    for stage in STAGES_OF[service]:
        until(lambda stage=stage: not run.kafka.members([stage])[stage])
        for deletion in admin.delete_consumer_groups([run.settings.prefix + stage]).values():
            deletion.result()
        assert not run.kafka.committed(stage)
    for worker in stopped:
        run.crew.start(*worker)


def truncate(run):
    """Unread deliveries go. The ledger must stop and say so, until an operator accepts the gap.
    Here the depots still have them, and send them again."""
    stopped, admin = run.crew.stop_all(["ledger"]), AdminClient(client_config(run.settings))
    facts, partition_id = run.trade(), PartitionId("deliveries", 0)
    place = run.kafka.topic_partition(partition_id, run.kafka.ends(["deliveries"])[partition_id])
    for deletion in admin.delete_records([place]).values():
        deletion.result()
    assert "going on would skip events" in run.crew.refusal("ledger")
    assert "--skip-missing" in _command(run, "rebuild", succeeds=False).stderr
    assert "deliveries/0" in _command(run, "rebuild", "--skip-missing").stdout
    run.send(facts)
    for worker in stopped:
        run.crew.start(*worker)


def poison(run):
    shapes = (
        b"\xff\xfe%d",
        b'{"id": "%d"',
        b"[%d]",
        b"[" * 2000 + b"%d",
        b'{"id":"%d","sale_point":"shop-000","sku":"a","at":"2026-03-05T10:00:00","quantity":NaN}',
    )
    targets = ("sales", "sales", "returns", "closes", "campaigns", "supply")
    numbers = range(len(run.refusable), len(run.refusable) + 3000)
    flood = [(targets[n % len(targets)], shapes[n % len(shapes)] % n) for n in numbers]
    run.refusable.update(value for _, value in flood)
    run.send(flood)
    run.trade()


def wrong_clock(run):
    """One till's sales carry the wrong year. On the events clock, one that is a few years ahead
    waits for a close that never comes; the others are refused."""
    for year in (1969, 2019, 2031, date.today().year + 20):
        sale = {"id": str(run.workload.periods), "sale_point": "shop-000", "sku": "bread-000"}
        value = json.dumps(sale | {"at": f"{year}-06-01T10:00:00Z", "quantity": 50}).encode()
        run.send([("sales", value)])
        if year != 2031:
            run.refusable.add(value)
    run.trade()


def silence_partition(run):
    silent = run.random.randrange(run.settings.partitions)
    for _ in range(2):
        run.trade(silent)
        run.settle()


def change_clocks(run):
    while not run.workload.clocks_change():
        run.period()
    run.trade()


def _command(run, *arguments, succeeds=True):
    variables = run.settings.environment().items()
    settings = {name.removeprefix("SHELFCAST_"): value for name, value in variables}
    return shelfcast(*arguments, succeeds=succeeds, **settings)


def _is_stopped(pid):
    return subprocess.check_output(["ps", "-o", "stat=", "-p", str(pid)]).strip().startswith(b"T")
