"""Three Kafka brokers with three copies of everything, and the ways in which they lose a leader."""

import base64
import shutil
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

from confluent_kafka import ElectionType, KafkaException
from confluent_kafka.admin import AdminClient

from faults.servers import KafkaAndRedis, KillableServer
from kit import until
from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.stack import probes
from shelfcast.stack.ports import LOOPBACK

_NODE_IDS = (1, 2, 3)
_REPLICATION = (
    "default.replication.factor=3",
    "min.insync.replicas=2",
    "offsets.topic.num.partitions=3",  # so that each broker coordinates some groups
    "offsets.topic.replication.factor=3",
    "auto.leader.rebalance.enable=false",  # `return_leaders` does that, when it is its turn
    "broker.session.timeout.ms=4000",
    "broker.heartbeat.interval.ms=500",
)


class ThreeBrokers(KafkaAndRedis):
    """Each of the `brokers` is a controller too. A write needs two of its three copies."""

    def start(self):
        clients, controllers = (
            {node_id: f"{LOOPBACK}:{self.ports.claim()}" for node_id in _NODE_IDS} for _ in range(2)
        )
        voters = ",".join(f"{node_id}@{address}" for node_id, address in controllers.items())
        self.configure_kafka(*_REPLICATION, f"controller.quorum.voters={voters}")
        cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.brokers = {
            node_id: self._broker(node_id, clients[node_id], controllers[node_id], cluster_id)
            for node_id in _NODE_IDS
        }
        self.settings = self.settings.changed(kafka=",".join(clients.values()), replication=3)
        with ThreadPoolExecutor() as starting:
            list(starting.map(KillableServer.start, [self.redis, *self.brokers.values()]))
        until(lambda: len(self._metadata().brokers) == len(_NODE_IDS))

    def leader_of(self, topic):
        """The broker that leads the topic's first partition."""
        return self.brokers[self._metadata().topics[topic].partitions[0].leader]

    def leaders(self):
        """The id of each partition's leader."""
        return [partition.leader for partition in self._partitions()]

    def await_copies(self):
        """Waits until all three brokers have every partition, so that any one may fail."""

        def are_in_sync():
            with suppress(KafkaException):
                return all(len(each.isrs) == len(_NODE_IDS) for each in self._partitions())

        until(are_in_sync)

    def _broker(self, node_id, address, controller, cluster_id):
        """A copy of the single node's configuration, with storage of its own."""
        home = self.folder / f"kafka-{node_id}"
        shutil.copytree(self.kafka.home, home, ignore=shutil.ignore_patterns("data"))
        listeners = f"listeners=PLAINTEXT://{address},CONTROLLER://{controller}"
        with (home / "server.properties").open("a") as file:
            print(f"node.id={node_id}", listeners, f"advertised.{listeners}", sep="\n", file=file)
        *java, _, properties = self.kafka.program.command
        arguments = ["format", f"--cluster-id={cluster_id}", f"--config={properties}"]
        formatting = [*java, "kafka.tools.StorageTool", *arguments]
        subprocess.run(formatting, cwd=home, check=True, capture_output=True)
        program = replace(self.kafka.program, cwd=home, probe=partial(probes.kafka, address))
        return KillableServer(program, self.process_group)

    def _partitions(self):
        topics = self._metadata().topics
        return [each for name in sorted(topics) for each in topics[name].partitions.values()]

    def _metadata(self):
        return AdminClient(client_config(self.settings)).list_topics(timeout=30)


def kill_leader(run, topic):
    """Orders must flow on the two brokers that are left, before the third comes back."""
    leader = _leader_under_load(run, topic)
    leader.kill()
    _go_on_without(run, leader, topic)
    leader.start()


def stop_leader(run, topic):
    """A broker that is asked to stop hands its partitions over first, as in a rolling restart."""
    leader = _leader_under_load(run, topic)
    leader.stop()
    _go_on_without(run, leader, topic)
    leader.start()


def freeze_leader(run, topic):
    """Its connections stay open, and it wakes in the belief that it still leads."""
    leader = _leader_under_load(run, topic)
    with leader.paused():
        _go_on_without(run, leader, topic)


def return_leaders(run):
    """The broker that was away takes its partitions back from those that led them meanwhile."""
    run.servers.await_copies()
    before = run.servers.leaders()
    admin = AdminClient(client_config(run.settings))
    run.begin_period()
    admin.elect_leaders(ElectionType.PREFERRED).result()
    until(lambda: run.servers.leaders() != before)


def _leader_under_load(run, topic):
    run.servers.await_copies()
    leader = run.servers.leader_of(_full_name(run, topic))
    run.begin_period()
    return leader


def _go_on_without(run, leader, topic):
    run.complete_period()
    assert run.servers.leader_of(_full_name(run, topic)) is not leader


def _full_name(run, topic):
    return topic if topic.startswith("__") else run.settings.prefix + topic
