"""The faults. Each takes a settled `WorkloadRun`, sends a period or more, and leaves it to settle.

A fault that might miss, such as a failpoint that no worker reaches, fails unless it took effect.
"""

import json
import os
import shutil
import signal
import subprocess
import time
from datetime import date

from confluent_kafka.admin import AdminClient

from faults.redis_state import await_committed_offsets, state_of
from kit import SERVICES, shelfcast, until
from shelfcast.contracts import topics
from shelfcast.history.archive import Archive
from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.retention import delete_old_messages
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot

STAGES_OF = {
    service.__name__.removeprefix("shelfcast_"): [stage.name for stage in service.STAGES]
    for service in SERVICES
}
_MOST_TRIES = 15  # periods; the refitter publishes in one of seven
_POISON_MESSAGES = 3000


def kill(run, service):
    run.begin_period()
    number = run.random.randrange(run.processes.count(service))
    run.processes.stop(service, number)
    run.processes.start(service, number)


def reach_failpoint(run, name):
    """Sends periods until a worker has reached the failpoint, and returns its process id."""
    run.failpoints.arm(name)
    for _ in range(_MOST_TRIES):
        run.send_period()
        run.wait_until(lambda backlog: run.failpoints.claimed_by() or not backlog)
        if pid := run.failpoints.claimed_by():
            return pid
    raise AssertionError(f"no worker reached {name!r}")


def join(run, service):
    count = run.processes.count(service)
    stage = STAGES_OF[service][0]
    run.processes.start(service, count)
    run.send_period()
    until(lambda: run.kafka.members([stage])[stage] > count)
    run.send_period()


def leave(run, service):
    run.begin_period()
    run.processes.stop(service, run.processes.count(service) - 1, signal.SIGTERM)


def freeze(run, stage):
    """A worker tries to commit a step long after its partition has gone to another.

    It stops just before the commit, while the others do that period and the next. Then it is
    woken, tries the commit, and stops again for one more period.
    """
    pid = reach_failpoint(run, f"freeze {stage}")
    try:
        run.settle()
        run.complete_period()
        os.kill(pid, signal.SIGCONT)
        until(lambda: _is_stopped(pid))
        run.complete_period()
    finally:
        os.kill(pid, signal.SIGCONT)
    run.send_period()


def restart_server(run, server):
    run.begin_period()
    getattr(run.servers, server).kill()
    getattr(run.servers, server).start()
    run.send_period()


def fill_redis(run):
    before = run.redis_errors("OOM")
    run.begin_period()
    run.redis_client.connection.config_set("maxmemory", 1)
    try:
        run.send_period()
        until(lambda: run.redis_errors("OOM") > before + 3)
    finally:
        run.redis_client.connection.config_set("maxmemory", 0)


def restore_redis(run, meanwhile=lambda run: None):
    """The copy is taken in the middle of one period, and put back in the middle of a later one."""
    server = run.servers.redis
    files = server.home / "appendonlydir"
    copy = server.home / "copy"
    run.redis_client.connection.config_set("auto-aof-rewrite-percentage", 0)
    until(lambda: not run.redis_client.connection.info("persistence")["aof_rewrite_in_progress"])
    run.begin_period()
    with server.paused():
        shutil.copytree(files, copy)
    for _ in range(3):
        run.complete_period()
    meanwhile(run)
    run.begin_period()
    server.kill()
    shutil.rmtree(files)
    copy.rename(files)
    server.start()


def wipe_redis(run):
    run.begin_period()
    run.redis_client.connection.flushall()
    run.send_period()


def wipe_redis_without_log(run):
    _replace_log_with_snapshots(run)
    wipe_redis(run)


def restore_redis_without_log(run):
    """The copy is older than the snapshots, and the messages that would update it are gone."""
    restore_redis(run, meanwhile=_replace_log_with_snapshots)


def wipe_and_rebuild(run):
    """With no service running, the command restores the same state and publishes nothing."""
    await_committed_offsets(run.kafka, run.redis_client)
    stopped = run.processes.stop_all()
    before = state_of(run.kafka, run.redis_client)
    ends = run.kafka.end_offsets(topics.ALL)
    run.redis_client.connection.flushall()
    _command(run, "rebuild")
    rebuilt = state_of(run.kafka, run.redis_client)
    unlike = [key for key in before.keys() | rebuilt.keys() if before.get(key) != rebuilt.get(key)]
    assert before
    assert not unlike, sorted(unlike)[:10]
    assert run.kafka.end_offsets(topics.ALL) == ends
    run.send_period()
    run.processes.start_all(stopped)


def expire_offsets(run, service):
    """Kafka forgets a group that has long been empty, as it does one that is deleted."""
    stopped = run.processes.stop_all([service])
    admin = AdminClient(client_config(run.settings))
    run.send_period()
    for stage in STAGES_OF[service]:
        until(lambda stage=stage: not run.kafka.members([stage])[stage])
        for deletion in admin.delete_consumer_groups([run.settings.prefix + stage]).values():
            deletion.result()
        assert not run.kafka.committed(stage)
    run.processes.start_all(stopped)


def truncate(run):
    """Kafka deletes deliveries that the ledger has not read.

    The ledger must stop and say so, until an operator accepts the gap. Here the depots still have
    the deliveries, and send them again.
    """
    stopped = run.processes.stop_all(["ledger"])
    admin = AdminClient(client_config(run.settings))
    facts = run.send_period()
    partition_id = PartitionId("deliveries", 0)
    end = run.kafka.topic_partition(
        partition_id, run.kafka.end_offsets(["deliveries"])[partition_id]
    )
    for deletion in admin.delete_records([end]).values():
        deletion.result()
    assert "going on would skip events" in run.processes.start_and_await_refusal("ledger")
    assert "--skip-missing" in _command(run, "rebuild", succeeds=False).stderr
    assert "deliveries/0" in _command(run, "rebuild", "--skip-missing").stdout
    run.send(facts)
    run.processes.start_all(stopped)


def poison(run):
    """Each payload has a number of its own, so that each dead letter can be accounted for."""
    shapes = (
        b"\xff\xfe%d",
        b'{"id": "%d"',
        b"[%d]",
        b"[" * 2000 + b"%d",
        b'{"id":"%d","sale_point":"shop-000","sku":"a","at":"2026-03-05T10:00:00","quantity":NaN}',
    )
    targets = ("sales", "sales", "returns", "closes", "campaigns", "supply")
    numbers = range(len(run.bad_payloads), len(run.bad_payloads) + _POISON_MESSAGES)
    flood = [(targets[n % len(targets)], shapes[n % len(shapes)] % n) for n in numbers]
    run.bad_payloads.update(value for _, value in flood)
    run.send(flood)
    run.send_period()


def wrong_clock(run):
    """One till's sales carry the wrong year.

    On the events clock, the sale that is a few years ahead waits for a close that never comes.
    The others are refused.
    """
    a_few_years_ahead = 2031
    for year in (1969, 2019, a_few_years_ahead, date.today().year + 20):
        sale = {"id": str(run.workload.periods), "sale_point": "shop-000", "sku": "bread-000"}
        value = json.dumps(sale | {"at": f"{year}-06-01T10:00:00Z", "quantity": 50}).encode()
        run.send([("sales", value)])
        if year != a_few_years_ahead or run.settings.clock == "wall":
            run.bad_payloads.add(value)
    run.send_period()


def silence_partition(run):
    silent = run.random.randrange(run.settings.partitions)
    for _ in range(2):
        run.send_period(silent)
        run.settle()


def change_clocks(run):
    while not run.workload.clocks_change():
        run.complete_period()
    run.send_period()


def _replace_log_with_snapshots(run):
    """Takes the two snapshots that Kafka keeps, under load, and deletes all that came before."""
    for _ in range(2):
        run.begin_period()
        run.retrying(lambda: take_snapshot(run.kafka, run.redis_client))
    run.settled_output()  # results are deleted too, so the checker reads them first
    entries = run.kafka.partition_ids([topics.ENTRIES])
    before = run.kafka.beginning_offsets(entries)
    archived = Archive(run.processes.settings_of("refitter")).index.positions
    delete_old_messages(run.kafka, time.time(), archived)
    assert run.kafka.beginning_offsets(entries) != before


def _command(run, *arguments, succeeds=True):
    variables = run.settings.environment().items()
    settings = {name.removeprefix("SHELFCAST_"): value for name, value in variables}
    return shelfcast(*arguments, succeeds=succeeds, **settings)


def _is_stopped(pid):
    return subprocess.check_output(["ps", "-o", "stat=", "-p", str(pid)]).strip().startswith(b"T")
