"""The services on a Redis Cluster of three primaries, each with a replica.

The first test also shows that the rights which the manual lists are enough.
"""

import json
import threading

import pytest

from faults.output_checker import OutputChecker
from faults.redis_state import await_committed_offsets, state_of
from faults.workload import Workload
from kit import STAGES, Deployment, shelfcast, until
from redis_topologies import RedisServers
from shelfcast.errors import ShelfcastError
from shelfcast.operations import rebuilding
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.runtime.worker.worker import Worker

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with RedisServers(tmp_path_factory.mktemp("cluster")) as started:
        cluster = started.cluster()
        cluster.set_node_timeout(120_000)  # or a busy machine would cause failovers
        cluster.await_health()
        yield cluster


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


@pytest.mark.long
def test_two_workers_on_a_cluster_split_the_work_and_agree_with_one_on_a_server(
    servers, cluster, tmp_path
):
    with Deployment(servers, tmp_path / "one", model="dlm", partitions=4) as alone:
        expected = trade(alone)

    url, *_ = [node.add_least_user("least.") for node in cluster.nodes]
    on_cluster = {"redis": url, "prefix": "least."}
    stopping = threading.Event()
    with Deployment(servers, tmp_path / "two", model="dlm", partitions=4, **on_cluster) as stack:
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
    assert all(node.client.dbsize() for node in cluster.nodes)

    before = state_of(stack.kafka, redis_client)
    given = stack.settings.environment()
    settings = {name.removeprefix("SHELFCAST_"): value for name, value in given.items()}
    assert "Rebuilt" in shelfcast("rebuild", "--discard", **settings).stdout
    assert before
    assert state_of(stack.kafka, redis_client) == before
    take_snapshot(stack.kafka, redis_client)
    rebuilding.discard(stack.kafka, redis_client)
    rebuilding.rebuild(stack.kafka, redis_client, STAGES, print)
    assert state_of(stack.kafka, redis_client) == before
    status = json.loads(shelfcast("status", "--json", succeeds=False, **settings).stdout)
    assert "Redis" not in str(status["problems"])
    assert len([warning for warning in status["warnings"] if "INFO" in warning]) == 1

    for node in cluster.nodes:
        node.add_least_user("least.", "-cluster|slots")
    with pytest.raises(ShelfcastError, match=r"cannot be used: .*cluster\|slots.* the rights"):
        ServerClients(stack.settings, timeout=600)


def test_orders_go_on_when_the_node_in_the_address_dies(servers, cluster, tmp_path):
    dying = next(node for node in cluster.nodes if node.is_primary())
    with Deployment(servers, tmp_path, redis=dying.url) as stack:
        stack.trade("shop", range(2), bread=5)
        stack.driver.wait()
        cluster.set_node_timeout(1000)
        dying.kill()
        try:
            stack.trade("shop", [2], bread=7)
            assert stack.lines("observations", "shop", 2, "sold") == {"bread": 7}
            assert stack.lines("orders", "shop", 3, "quantity")["bread"] > 0

            # A process that starts now knows only the nodes that its address lists.
            hosts = ",".join(node.host for node in (dying, *cluster.nodes))
            ServerClients(stack.settings.changed(redis=f"redis://{hosts}/0"), timeout=120)
        finally:
            dying.start()
        cluster.await_health()
        stack.trade("shop", [3], bread=9)
        assert stack.lines("observations", "shop", 3, "sold") == {"bread": 9}
