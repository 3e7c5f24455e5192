"""What Redis refuses for good stops a worker or a command at once, and says what to change."""

import threading

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.lease import APPEND, SET, Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.runtime.worker.worker import Worker
from shelfcast.settings import Settings
from shelfcast.stack import probes
from shelfcast_ledger.intake_stage import IntakeStage

pytestmark = pytest.mark.servers

SALES = PartitionId("sales", 0)


@pytest.mark.parametrize(
    ("rules", "right", "wrong", "advice"),
    [
        ([], "PASSWORD", "PASSWORD-1", "Check the user and the password"),
        (["off"], "", "", "Check the user and the password"),
        (["-get", "-ping"], "", "", "the rights that docs/how-to/secure.md lists"),
        ([], "/0", "/999", "Name database 0"),
    ],
)
def test_a_lasting_refusal_is_not_tried_again(servers, redis_servers, rules, right, wrong, advice):
    server = redis_servers.server()
    url = server.add_least_user(servers.prefix, *rules).replace(right, wrong)
    settings = servers.changed(redis=url)
    attempts = (
        Worker(IntakeStage, settings, threading.Event()).run,
        lambda: ServerClients(settings, timeout=600),
        lambda: probes.named_redis(url),
    )
    for attempt in attempts:
        with pytest.raises(ShelfcastError, match=advice) as refusal:
            attempt()
        assert str(refusal.value).startswith(f"Redis at {server.host} cannot be used: ")
        assert "PASSWORD" not in str(refusal.value)


@pytest.mark.parametrize("command", ["append", "hset", "hmget"])
def test_a_commit_that_lacks_a_right_writes_nothing(redis_servers, command):
    server = redis_servers.server()
    client = RedisClient(Settings(redis=server.add_least_user("shelfcast.")))
    lease = Lease(client, "intake", SALES)
    server.client.execute_command("ACL", "SETUSER", "shelfcast", f"-{command}")
    writes = [(SET, lease.tag + b"first", b"1"), (APPEND, lease.tag + b"second", b"2")]

    with pytest.raises(REDIS_FAILURES) as refusal:
        lease.commit(Progress(1), writes, [])
    assert "the rights that" in str(client.explained(refusal.value))
    assert server.client.keys() == [lease.tag]


def test_a_full_redis_may_pass(redis_servers):
    client = RedisClient(Settings(redis=redis_servers.server("--maxmemory", 1).url))
    with pytest.raises(REDIS_FAILURES) as refusal:
        client.prepare()
    assert isinstance(client.explained(refusal.value), Unreachable)
