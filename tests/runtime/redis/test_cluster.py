"""The services on a Redis Cluster of three, with one worker and with two."""

import threading
from contextlib import ExitStack, closing

import pytest
from redis import Redis

from faults.output_checker import OutputChecker
from faults.redis_state import await_committed_offsets, state_of
from faults.servers import KillableServer
from faults.workload import Workload
from kit import STAGES, Deployment, shelfcast, until
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.worker.worker import Worker
from shelfcast.stack import valkey
from shelfcast.stack.ports import LOOPBACK, Ports
from shelfcast.stack.process_group import ProcessGroup

pytestmark = pytest.mark.servers

SLOTS = 16_384


@pytest.fixture
def nodes(tmp_path):
    """The address of each of three primaries, and a client for it alone."""
    ports = Ports(usual=False)
    process_group = ProcessGroup()
    clients = {}
    with ExitStack() as teardown:
        teardown.callback(ports.release)
        teardown.callback(process_group.kill_all)
        for number in range(3):
            url, program = valkey.prepare(tmp_path / f"node-{number}", ports)
            bus = ports.claim()
            program.command.extend(["--cluster-enabled", "yes", "--cluster-port", str(bus)])
            KillableServer(program, process_group).start()
            node = teardown.enter_context(closing(Redis.from_url(url)))
            first = number * SLOTS // 3
            stop = (number + 1) * SLOTS // 3
            node.execute_command("CLUSTER", "ADDSLOTSRANGE", first, stop - 1)
            port = node.connection_pool.connection_kwargs["port"]
            for earlier in clients.values():
                earlier.execute_command("CLUSTER", "MEET", LOOPBACK, port, bus)
            clients[url] = node
        until(lambda: all(n.cluster("info")["cluster_state"] == "ok" for n in clients.values()))
        yield clients


def trade(stack, periods=4):
    workload = Workload(seed=2)
    for _ in range(periods):
        for messages in workload.next_period():
            for topic in dict(messages):
                stack.send(topic, *(value for to, value in messages if to == topic))
        stack.driver.wait()
    outcome = OutputChecker(stack.kafka).check(workload, bad_payloads=set())
    assert outcome.results
    assert (outcome.miscounts, outcome.violations) == ({}, frozenset())
    return outcome.results


def test_two_workers_on_a_cluster_split_the_work_and_agree_with_one_on_a_server(
    servers, nodes, tmp_path
):
    with Deployment(servers, tmp_path / "one", model="dlm", partitions=4) as alone:
        expected = trade(alone)

    url = next(iter(nodes))
    stopping = threading.Event()
    with Deployment(servers, tmp_path / "two", model="dlm", partitions=4, redis=url) as stack:
        shared = [s for s in STAGES if s.name in ("intake", "books", "forecaster", "dispatcher")]
        second_workers = [
            Worker(s, stack.settings.changed(worker_id="second"), stopping) for s in shared
        ]
        threads = [threading.Thread(target=worker.run) for worker in second_workers]
        try:
            for thread in threads:
                thread.start()
            until(lambda: [len(worker.partitions) for worker in second_workers] == [10, 2, 2, 2])
            assert trade(stack) == expected
            redis_client = RedisClient(stack.settings)
            await_committed_offsets(stack.kafka, redis_client)
        finally:
            stopping.set()
            for thread in threads:
                thread.join()
    assert all(node.dbsize() for node in nodes.values())

    before = state_of(stack.kafka, redis_client)
    given = stack.settings.environment()
    settings = {name.removeprefix("SHELFCAST_"): value for name, value in given.items()}
    assert "Rebuilt" in shelfcast("rebuild", "--discard", **settings).stdout
    assert before
    assert state_of(stack.kafka, redis_client) == before
    assert "Redis" not in shelfcast("status", succeeds=False, **settings).stderr
