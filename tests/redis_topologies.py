"""Real Redis servers in the arrangements that companies run, on spare loopback ports.

with RedisServers(folder) as servers:
    primary, replica = servers.primary_with_replica()
    proxy = servers.proxy(primary)  # give Shelfcast `proxy.url`
    replica.promote()
    primary.follow(replica)
    proxy.target = replica
"""

import re
import socket
import socketserver
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from redis import Redis
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.retry import Retry

from faults.servers import KillableServer
from kit import until
from shelfcast.stack import valkey
from shelfcast.stack.ports import LOOPBACK, Ports
from shelfcast.stack.process_group import ProcessGroup

SERVICE = "shelfcast"  # the name by which the sentinels know the primary
SECURE = Path(__file__).parents[1] / "docs/how-to/secure.md"


class RedisNode(KillableServer):
    """One process, which can be killed, paused and started again, and a `client` for it alone."""

    def __init__(self, url, program, process_group):
        super().__init__(program, process_group)
        self.url = url
        self.client = Redis.from_url(url, retry=Retry(NoBackoff(), 0))
        self.port = self.client.connection_pool.connection_kwargs["port"]
        self.host = f"{LOOPBACK}:{self.port}"

    def is_primary(self):
        return self.client.info("replication")["role"] == "master"

    def add_least_user(self, prefix, *more_rules):
        """Makes the user that the manual gives, and returns the address that signs in as it."""
        (rules,) = re.findall(r"^ACL SETUSER shelfcast (.*)", SECURE.read_text(), re.MULTILINE)
        rules = rules.replace("shelfcast.", prefix).split()
        if self.client.info("cluster")["cluster_enabled"]:
            (added,) = re.findall(r"^\| A cluster \| `(.*)`", SECURE.read_text(), re.MULTILINE)
            rules += added.replace("\\", "").split()
        self.client.execute_command("ACL", "SETUSER", "shelfcast", "reset", *rules, *more_rules)
        return self.url.replace("//", "//shelfcast:PASSWORD@")

    def promote(self):
        """Makes a replica a primary. What its old primary is sent from now on, it never gets."""
        self.client.replicaof("NO", "ONE")

    def follow(self, primary):
        """Makes it a read-only replica. Its clients stay connected."""
        self.client.replicaof(LOOPBACK, primary.port)
        self.await_copy_of(primary)

    def await_copy_of(self, primary):
        """Waits until this replica has all that the primary has now."""
        written = primary.client.info("replication")["master_repl_offset"]

        def has_copy():
            info = self.client.info("replication")
            return info.get("master_link_status") == "up" and info["slave_repl_offset"] >= written

        until(has_copy)


class MovableProxy(socketserver.ThreadingTCPServer):
    """An address that can be moved, as a DNS name or a load balancer's can.

    New connections go to `target`. Those that are open stay with the server that they reached.
    """

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, target):
        super().__init__((LOOPBACK, 0), socketserver.BaseRequestHandler)
        self.target = target
        self.url = f"redis://{LOOPBACK}:{self.server_address[1]}/0"

    def finish_request(self, request, client_address):
        with suppress(OSError), socket.create_connection((LOOPBACK, self.target.port)) as server:
            replies = threading.Thread(target=_forward, args=[server, request], daemon=True)
            replies.start()
            _forward(request, server)
            replies.join()


def _forward(source, sink):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class SentinelGroup:
    """Sentinels that watch one primary, and the `url` that names them."""

    def __init__(self, nodes):
        self.nodes = nodes
        self.url = f"redis+sentinel://{','.join(node.host for node in nodes)}/{SERVICE}"

    def await_replicas(self, count=1):
        """Waits until every sentinel knows its peers, and this many replicas fit to take over."""

        def knows_all(sentinel):
            fit = [
                replica
                for replica in sentinel.client.sentinel_slaves(SERVICE)
                if replica["flags"] == "slave" and replica["master-link-status"] == "ok"
            ]
            peers = sentinel.client.sentinel_sentinels(SERVICE)
            return len(fit) >= count and len(peers) == len(self.nodes) - 1

        until(lambda: all(map(knows_all, self.nodes)))


class Cluster:
    """The nodes of a Redis Cluster. Its `url` names the first alone."""

    def __init__(self, nodes):
        self.nodes = nodes
        self.url = nodes[0].url

    def primary_of(self, key, asking=None):
        """The node that holds a key, in the view of `asking` or else of the first node."""
        slot = key_slot(key)
        ranges = (asking or self.nodes[0]).client.execute_command("CLUSTER", "SLOTS")
        (port,) = (primary[1] for first, last, primary, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def replica_of(self, primary):
        return next(
            node
            for node in self.nodes
            if node.client.info("replication").get("master_port") == primary.port
        )

    def set_node_timeout(self, milliseconds):
        """How long a primary may be silent before it is replaced. All nodes must be running."""
        for node in self.nodes:
            node.client.config_set("cluster-node-timeout", milliseconds)

    def await_health(self):
        """Waits until all nodes, which must be running, agree, and each replica has its copy."""

        def view(node):
            known = node.client.cluster("nodes").values()
            return sorted((peer["node_id"], peer["master_id"], peer["connected"]) for peer in known)

        def is_healthy(node):
            return (
                node.client.cluster("info")["cluster_state"] == "ok"
                and node.client.info("replication").get("master_link_status", "up") == "up"
                and len(view(node)) == len(self.nodes)
                and view(node) == view(self.nodes[0])
            )

        until(lambda: all(map(is_healthy, self.nodes)))


class RedisServers:
    """Starts servers with their data in `folder`. Leaving it kills them all."""

    def __init__(self, folder):
        self._folder = folder
        self._count = 0

    def __enter__(self):
        self._folder.mkdir(exist_ok=True)
        self._ports = Ports(usual=False)
        self._process_group = ProcessGroup()
        self._teardown = ExitStack()
        self._teardown.callback(self._ports.release)
        self._teardown.callback(self._process_group.kill_all)
        return self

    def __exit__(self, *_):
        self._teardown.close()

    def server(self, *options):
        """One server, with these words added to its command."""
        url, program = self._prepare()
        at_once = ("--repl-diskless-sync-delay", "0")
        return self._start(url, program, [*program.command, *at_once, *map(str, options)])

    def primary_with_replica(self):
        primary = self.server()
        replica = self.server()
        replica.follow(primary)
        return primary, replica

    def proxy(self, target):
        proxy = self._teardown.enter_context(MovableProxy(target))
        threading.Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        self._teardown.callback(proxy.shutdown)
        return proxy

    def sentinels(self, primary, count=3, down_after_ms=1000):
        """A majority of them promotes a replica, once `await_replicas` has returned."""
        nodes = []
        for _ in range(count):
            url, program = self._prepare()
            program.cwd.mkdir(exist_ok=True)
            config = program.cwd / "sentinel.conf"
            config.write_text(
                f"bind {LOOPBACK}\n"
                f"port {url.split(':')[-1].split('/')[0]}\n"
                f"sentinel monitor {SERVICE} {LOOPBACK} {primary.port} {count // 2 + 1}\n"
                f"sentinel down-after-milliseconds {SERVICE} {down_after_ms}\n"
                f"sentinel failover-timeout {SERVICE} {3 * down_after_ms}\n"
            )
            nodes.append(self._start(url, program, [program.command[0], str(config), "--sentinel"]))
        return SentinelGroup(nodes)

    def cluster(self, node_timeout_ms=1000):
        """Three primaries, each with a replica that takes over unaided."""
        buses = [self._ports.claim() for _ in range(6)]
        nodes = [
            self.server(
                *("--cluster-enabled", "yes"),
                *("--cluster-port", bus),
                *("--cluster-node-timeout", node_timeout_ms),
                *("--cluster-replica-validity-factor", 0),
                *("--cluster-allow-replica-migration", "no"),
                *("--repl-ping-replica-period", 1),
            )
            for bus in buses
        ]
        for number, node in enumerate(nodes):
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for number, node in enumerate(nodes[:3]):
            first = number * REDIS_CLUSTER_HASH_SLOTS // 3
            stop = (number + 1) * REDIS_CLUSTER_HASH_SLOTS // 3
            node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", first, stop - 1)
        for number, (node, bus) in enumerate(zip(nodes, buses, strict=True)):
            for earlier in nodes[:number]:
                earlier.client.execute_command("CLUSTER", "MEET", LOOPBACK, node.port, bus)
        for primary, replica in zip(nodes, nodes[3:], strict=False):
            name = primary.client.execute_command("CLUSTER", "MYID").decode()
            until(lambda name=name, replica=replica: name in str(replica.client.cluster("nodes")))
            replica.client.execute_command("CLUSTER", "REPLICATE", name)
        cluster = Cluster(nodes)
        cluster.await_health()
        return cluster

    def _prepare(self):
        self._count += 1
        return valkey.prepare(self._folder / f"redis-{self._count}", self._ports)

    def _start(self, url, program, command):
        node = RedisNode(url, replace(program, command=command), self._process_group)
        self._teardown.callback(node.client.close)
        node.start()
        return node
