"""The address of Redis comes to mean another server, while connections to the old one stay open."""

import gc

import pytest
from redis.exceptions import ReadOnlyError

from kit import STAGES, Deployment, until
from redis_topologies import SERVICE
from shelfcast.errors import ShelfcastError
from shelfcast.operations.status import check_status
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis import redis_client as client_module
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.settings import Settings

pytestmark = pytest.mark.servers

COUNT = "#!lua\nreturn redis.call('INCR', KEYS[1])"


@pytest.fixture
def renewing_always(monkeypatch):
    monkeypatch.setattr(client_module, "RENEWAL_INTERVAL", -1)


@pytest.fixture
def renewing_never(monkeypatch):
    monkeypatch.setattr(client_module, "RENEWAL_INTERVAL", 1e9)


def client_of(url, **options):
    return RedisClient(Settings(redis=url), **options)


@pytest.mark.usefixtures("renewing_never")
def test_workers_leave_a_demoted_primary_and_make_up_the_writes_that_were_lost(
    servers, redis_servers, tmp_path
):
    primary, replica = redis_servers.primary_with_replica()
    proxy = redis_servers.proxy(primary)
    for node in (primary, replica):
        node.add_least_user("moved.")
    url = proxy.url.replace("//", "//shelfcast:PASSWORD@").replace("/0", "/2")
    with Deployment(servers, tmp_path, redis=url, prefix="moved.") as stack:
        stack.trade("shop", [0], bread=5)
        stack.driver.wait()
        replica.promote()
        stack.trade("shop", [1], bread=6)
        stack.driver.wait()
        proxy.target = replica
        primary.follow(replica)

        stack.trade("shop", [2], bread=7)
        sold = [stack.lines("observations", "shop", day, "sold")["bread"] for day in range(3)]
        assert sold == [5, 6, 7]
        status = check_status(stack.kafka, RedisClient(stack.settings), STAGES, patience=120)
        assert status.problems == []
        assert any("INFO" in warning for warning in status.warnings)
        assert stack.lines("orders", "shop", 3, "quantity")["bread"] > 0


@pytest.mark.usefixtures("renewing_never")
def test_a_refused_script_is_not_repeated_and_runs_on_a_server_that_never_met_it(redis_servers):
    old, new = redis_servers.server(), redis_servers.server()
    proxy = redis_servers.proxy(old)
    client = client_of(proxy.url, keep_connection=True)
    assert client.run(COUNT, [b"count"], []) == 1
    old.follow(new)
    proxy.target = new

    with pytest.raises(ReadOnlyError) as refused:
        client.run(COUNT, [b"count"], [])
    assert isinstance(client.explained(refused.value), Unreachable)
    assert new.client.get("count") is None
    client.disconnect()
    assert client.run(COUNT, [b"count"], []) == 1


def test_a_script_whose_reply_is_late_runs_once(redis_servers):
    server = redis_servers.server()
    client = client_of(f"{server.url}?retry_on_timeout=true", timeout=0.2)
    until(lambda: answers(client))
    server.client.script_load(COUNT)
    with server.paused(), pytest.raises(REDIS_FAILURES):
        client.run(COUNT, [b"count"], [])
    until(lambda: server.client.get("count"))
    assert server.client.info("commandstats")["cmdstat_evalsha"]["calls"] == 1


@pytest.mark.usefixtures("renewing_always")
@pytest.mark.parametrize("keep_connection", [False, True])
def test_a_reader_leaves_a_former_primary_that_still_answers(redis_servers, keep_connection):
    old, new = redis_servers.server(), redis_servers.server()
    old.client.set("whose", "old")
    new.client.set("whose", "new")
    proxy = redis_servers.proxy(old)
    client = client_of(proxy.url, keep_connection=keep_connection)
    gc.disable()  # as the services all but do
    try:
        first = client.connection
        for _ in range(5):
            assert client.connection.get("whose") == b"old"
        assert client.connection is first  # each new one would leave garbage
        proxy.target = new
        assert client.connection.get("whose") == b"new"
        until(lambda: len(old.client.client_list()) == 1)
    finally:
        gc.enable()


@pytest.mark.usefixtures("renewing_always")
def test_the_primary_is_the_one_that_the_sentinels_name(redis_servers):
    primary, replica = redis_servers.primary_with_replica()
    dead = redis_servers.server()
    dead.kill()
    group = redis_servers.sentinels(primary, count=1, down_after_ms=600_000)
    (sentinel,) = group.nodes
    group.await_replicas()
    client = client_of(f"redis+sentinel://{dead.host},{sentinel.host}/{SERVICE}/3")
    assert client.run(COUNT, [b"count"], []) == 1
    assert list(primary.client.info("keyspace")) == ["db3"]
    replica.await_copy_of(primary)

    sentinel.client.execute_command("SENTINEL", "FAILOVER", SERVICE)
    until(lambda: client.connection.info("server")["tcp_port"] == replica.port)
    assert client.run(COUNT, [b"count"], []) == 2

    sentinel.kill()
    assert client.run(COUNT, [b"count"], []) == 3
    client.disconnect()
    with pytest.raises(REDIS_FAILURES, match=f"sentinel {sentinel.host}: ") as failure:
        client.prepare()
    assert isinstance(client.explained(failure.value), Unreachable)


def test_sentinels_have_their_own_password_and_no_mistake_shows_one(redis_servers):
    primary = redis_servers.server()
    (sentinel,) = redis_servers.sentinels(primary, count=1, down_after_ms=600_000).nodes
    primary.client.execute_command("ACL", "SETUSER", "me", "on", ">secret/1", "~*", "+@all")
    sentinel.client.execute_command(
        "ACL", "SETUSER", "default", ">secret&2", "-@all", "+sentinel|masters"
    )
    right = f"redis+sentinel://me:secret%2F1@{sentinel.host}/{SERVICE}?sentinel_password=secret%262"
    assert client_of(right).connection.acl_whoami() == "me"

    mistakes = {
        "Check the user and the password": right.replace("%2F1", "-wrong"),
        "Check `sentinel_username` and": right.replace("%262", "-wrong"),
        "and `sentinel_password`": right.partition("?")[0],
        f"it watches {SERVICE}. Check the service": right.replace(f"/{SERVICE}", "/other"),
        "it is no sentinel": f"redis+sentinel://{primary.host}/{SERVICE}",
        "is a sentinel": f"redis://:secret%262@{sentinel.host}",
        "not a node of a cluster": f"redis://me:secret%2F1@{primary.host},{sentinel.host}",
    }
    for advice, url in mistakes.items():
        failure = failure_of(client_of(url))
        assert advice in str(failure)
        assert "secret" not in str(failure)
        assert not isinstance(failure, Unreachable)


def answers(client):
    return failure_of(client) is None


def failure_of(client):
    try:
        client.prepare()
    except REDIS_FAILURES as error:
        return client.explained(error)
    except ShelfcastError as error:
        return error
    return None
