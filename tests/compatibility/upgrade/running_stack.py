"""Drives a running stack from outside, as tills, depots and operators do."""

import json
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing

import httpx
import redis
from kafka import KafkaConsumer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from kit import environment, until
from shelfcast import Client

QUIET_SECONDS = 1  # only spares calls of `shelfcast status`, which take longer and decide


class RunningStack:
    """The stack that `shelfcast up` runs in `folder`, found through its stack.json."""

    def __init__(self, folder, announced):
        self.folder = folder
        self.announced = announced

    def trade(self, events):
        """Sends pairs of topic and message, and returns once nothing more will come of them."""
        with Client(self.announced["kafka"]) as client:
            # Closes go last, since each makes the client wait for all that was sent before it.
            for topic, message in sorted(events, key=lambda event: event[0] == "closes"):
                client.send_json(topic, json.dumps(message).encode(), message.get("sale_point"))
        self.settle()

    def settle(self):
        with closing(KafkaConsumer(bootstrap_servers=self.announced["kafka"])) as consumer:
            partitions = [
                TopicPartition(topic, number)
                for topic in consumer.topics()
                for number in consumer.partitions_for_topic(topic)
            ]

            def is_settled():
                ends = consumer.end_offsets(partitions)
                time.sleep(QUIET_SECONDS)
                if consumer.end_offsets(partitions) != ends:
                    return False
                # A stage may look idle while another is just publishing its next input.
                return self._is_idle() and consumer.end_offsets(partitions) == ends

            until(is_settled, 300)

    def _is_idle(self):
        # The command exits with 1 until every stage has its worker, which is no failure here.
        command = [sys.executable, "-m", "shelfcast", "status", "--json", "--stack", self.folder]
        done = subprocess.run(command, stdout=subprocess.PIPE, env=environment(), timeout=300)
        stages = json.loads(done.stdout)["stages"]
        return done.returncode == 0 and all(stage["condition"] == "running" for stage in stages)

    def read(self, topic):
        return list(Client(self.announced["kafka"]).read(topic, follow=False))

    def download(self, path, **query):
        answer = _get(self.announced["console"] + path, query)
        return answer.content.decode("utf-8-sig")

    def counter(self, name, label):
        """A counter's totals by the values of one label, over all services."""
        totals = Counter()
        for process in self.announced["processes"].values():
            text = _get(process["metrics"]).text if "metrics" in process else ""
            for family in text_string_to_metric_families(text):
                for sample in family.samples:
                    if sample.name == name:
                        totals[sample.labels[label]] += sample.value
        return totals

    def stored_values(self):
        with redis.Redis.from_url(self.announced["redis"]) as server:
            keys = list(server.scan_iter(_type="string"))
            return dict(zip(map(bytes.decode, keys), server.mget(keys), strict=True))


def _get(url, query=None):
    return httpx.get(url, params=query, timeout=60, trust_env=False).raise_for_status()
