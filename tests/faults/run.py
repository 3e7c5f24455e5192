"""One pass of the workload through real services, for faults to act on."""

import random
import time
import uuid

import redis
from confluent_kafka import KafkaException

from faults.checker import Checker
from faults.crew import SERVICES, Crew
from faults.workload import Workload
from kit import until
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.scheduling.consumer_lag import lagging_stages
from shelfcast.runtime.server_clients import ServerClients

LONGEST_STALL = 180  # seconds


class Run:
    def __init__(self, servers, seed, control=False, switched_off=None, **settings):
        name = f"{'control' if control else 'faulty'}-{uuid.uuid4().hex[:6]}"
        usual = {"model": "dlm", "clock": "events", "partitions": 3, "correction_window": 10}
        self.servers, self.folder = servers, servers.folder / name
        self.settings = servers.settings.changed(**usual | settings, prefix=f"{name}.")
        self.workload, self.random = Workload(seed, local_times=control), random.Random(seed)
        self._connection = ServerClients(self.settings, patience=60)
        self.kafka, self.redis_client = self._connection.kafka, self._connection.redis_client
        self.crew = Crew(self.settings, self.folder, switched_off)
        self.refusable, self._checker = set(), Checker(self.kafka)

    def __enter__(self):
        for service in SERVICES:
            self.crew.start(service)
        return self

    def __exit__(self, *_):
        self.crew.stop_all()

    def send(self, messages, silent=None):
        """Sends each value to any partition of its topic but the `silent` one."""
        outgoing = []
        for topic, value in messages:
            open_ = [p for p in range(self.kafka.partitions[topic]) if p != silent] or [0]
            outgoing.append(OutgoingRecord(topic, None, value, self.random.choice(open_)))
        self._connection.retrying(lambda: self.kafka.publish(outgoing))

    def trade(self, silent=None):
        """Sends the next period, and returns its facts."""
        plans, facts, closes = self.workload.next_period()
        self.send(plans)  # a time zone counts only for the sales that come after it
        self.send(facts, silent)
        self.send(closes, silent)
        return facts

    def soon(self):
        """Lets the period that was just sent get some way into the services."""
        time.sleep(self.random.uniform(0, 0.3))

    def backlog(self):
        self.crew.revive()
        try:
            return lagging_stages(self.kafka, self.redis_client)
        except (Unreachable, KafkaException, redis.RedisError) as error:
            return {"servers": str(error)}

    def settle(self):
        try:
            until(lambda: not self.backlog(), LONGEST_STALL)
        except AssertionError as error:
            raise AssertionError(f"{self.folder} never settled: {self.backlog()}") from error

    def period(self):
        self.trade()
        self.settle()

    def standing(self):
        self.settle()
        return self._connection.retrying(
            lambda: self._checker.standing(self.workload, self.refusable)
        )
