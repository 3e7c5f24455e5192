"""Redis with replicas, in three arrangements, and the ways in which they lose a primary.

Redis copies writes to a replica after it has acknowledged them. So before most of these faults
the replica is cut off for a while, and takes over without the last commits.
"""

import time
from contextlib import contextmanager

from faults.servers import KafkaAndRedis
from kit import until
from redis_topologies import SERVICE, RedisServers

_DOWN_AFTER_MS = 3000  # of silence. Much less would take a busy machine for a dead server
_LEAST_LOST_BYTES = 5000  # more than idle workers write
_LONGEST_CUT = 2.0  # seconds, after so much is lost


class _ReplicatedRedis(KafkaAndRedis):
    """Its single `redis` is never started. A subclass arranges other servers in its place."""

    def start(self):
        redis_servers = self.teardown.enter_context(RedisServers(self.folder / "replicated"))
        self.settings = self.settings.changed(redis=self._arrange(redis_servers))
        self.kafka.start()


class MovedAddress(_ReplicatedRedis):
    """A primary and a replica behind one address, which a hosting service moves at a failover."""

    def _arrange(self, redis_servers):
        self._nodes = redis_servers.primary_with_replica()
        self._proxy = redis_servers.proxy(self._nodes[0])
        return self._proxy.url

    def healthy_pair(self, _random):
        primary = self._proxy.target
        (replica,) = (node for node in self._nodes if node is not primary)
        replica.follow(primary)
        return primary, replica

    def fail_over(self, replica):
        replica.promote()
        self._proxy.target = replica

    await_failover = fail_over


class Sentinels(_ReplicatedRedis):
    """A primary, a replica, and three sentinels, which promote the replica by themselves."""

    def _arrange(self, redis_servers):
        self._nodes = redis_servers.primary_with_replica()
        self._group = redis_servers.sentinels(self._nodes[0], down_after_ms=_DOWN_AFTER_MS)
        return self._group.url

    def healthy_pair(self, _random):
        primary = until(self._agreed_primary)
        (replica,) = (node for node in self._nodes if node is not primary)
        replica.follow(primary)
        self._group.await_replicas()
        return primary, replica

    def fail_over(self, replica):
        self._group.nodes[0].client.execute_command("SENTINEL", "FAILOVER", SERVICE)
        self.await_failover(replica)

    def await_failover(self, replica):
        until(lambda: self._agreed_primary() is replica)

    def _agreed_primary(self):
        ports = {node.client.sentinel_master(SERVICE)["port"] for node in self._group.nodes}
        return next((node for node in self._nodes if {node.port} == ports), None)


class RedisCluster(_ReplicatedRedis):
    """Three primaries with a replica each, so that a failover sets back only some partitions."""

    def _arrange(self, redis_servers):
        self._cluster = redis_servers.cluster(node_timeout_ms=_DOWN_AFTER_MS)
        return self._cluster.url

    def healthy_pair(self, random):
        self._cluster.await_health()
        primary = random.choice([node for node in self._cluster.nodes if node.is_primary()])
        return primary, self._cluster.replica_of(primary)

    def await_failover(self, replica):
        until(replica.is_primary)


def kill_primary(run):
    """The replica lacks the last writes. Orders must flow before the old primary is back."""
    with _replica_behind(run) as (primary, replica):
        primary.kill()
        run.servers.await_failover(replica)
    _go_on(run)
    primary.start()


def freeze_primary(run):
    """Its connections stay open and silent, as when its machine loses power."""
    with _replica_behind(run) as (primary, replica), primary.paused():
        run.servers.await_failover(replica)
        _go_on(run)


def demote_primary(run):
    """It keeps its connections, and refuses their writes."""
    with _replica_behind(run) as (primary, replica):
        run.servers.fail_over(replica)
        primary.follow(replica)
    _go_on(run)


def replace_running_primary(run):
    """Nobody tells it, so it goes on taking writes, and for a while there are two primaries."""
    with _replica_behind(run) as (_, replica):
        run.servers.fail_over(replica)
    _go_on(run)


def kill_replica(run):
    _, replica = run.servers.healthy_pair(run.random)
    run.begin_period()
    replica.kill()
    run.settle()
    replica.start()


@contextmanager
def _replica_behind(run):
    """Gives a primary and its replica under load, once the replica has missed some commits."""
    primary, replica = run.servers.healthy_pair(run.random)

    def written():
        return primary.client.info("replication")["master_repl_offset"]

    replica.client.config_set("masterauth", "wrong")  # so that it cannot connect again
    assert replica.client.client_kill_filter(_type="master")
    at_cut = written()
    run.send_period()
    until(lambda: written() > at_cut + _LEAST_LOST_BYTES)
    time.sleep(run.random.uniform(0, _LONGEST_CUT))
    assert replica.client.info("replication")["slave_repl_offset"] <= at_cut
    yield primary, replica
    replica.client.config_set("masterauth", "")


def _go_on(run):
    run.redis_client.disconnect()  # or the run might take the old primary's word that all is done
    run.complete_period()
