"""One pass of the workload through real services, for faults to act on."""

import random
import time
import uuid
from typing import ClassVar

from confluent_kafka import KafkaException

from faults.failpoints import Failpoints
from faults.output_checker import OutputChecker
from faults.service_processes import SERVICES, ServiceProcesses
from faults.workload import Workload
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.scheduling.consumer_lag import lagging_stages
from shelfcast.runtime.server_clients import ServerClients

_LONGEST_STALL = 300  # seconds
_FIRST_PAUSE = 0.05  # seconds between looks at the backlog
_LONGEST_PAUSE = 0.5


class WorkloadRun:
    """A workload and the services that it goes through, under a topic prefix of their own.

    Entering starts one worker of each service, and leaving kills all workers. In between, the
    faults send the periods. Two runs with the same seed send the same events, except that the
    control's sales carry local times, so that the other run's time zones are checked too.
    """

    is_repeatable = True  # its results must be the control's
    usual_settings: ClassVar = {
        "model": "dlm",
        "clock": "events",
        "partitions": 3,
        "correction_window": 10,
        "plan_ahead": 1,  # or else the planner would have no work to fail at
    }

    def __init__(
        self, servers, seed, control=False, switched_off=None, shared_clock=None, **settings
    ):
        name = f"{'control' if control else 'faulty'}-{uuid.uuid4().hex[:6]}"
        self.servers = servers
        self.folder = servers.folder / name
        own = {"prefix": f"{name}.", "data_dir": servers.settings.data_dir / name}
        self.settings = servers.settings.changed(**self.usual_settings | settings | own)
        self.workload = Workload(seed, local_times=control)
        self.random = random.Random(seed)
        clients = ServerClients(self.settings, timeout=60)
        self.kafka = clients.kafka
        self.redis_client = clients.redis_client
        self.retrying = clients.retrying
        self.failpoints = Failpoints(self.folder / "failpoints")
        self.processes = ServiceProcesses(
            self.settings, self.folder, self.failpoints, switched_off, shared_clock
        )
        self.bad_payloads = set()  # those sent so far that should become dead letters
        self._checker = OutputChecker(self.kafka)

    def __enter__(self):
        for service in SERVICES:
            self.processes.start(service)
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.processes.log_stacks()
        self.processes.stop_all()

    def send(self, messages, silent_partition=None):
        """Sends each value to any partition of its topic but the silent one."""
        outgoing = []
        for topic, value in messages:
            partitions = range(self.kafka.partitions[topic])
            allowed = [partition for partition in partitions if partition != silent_partition]
            outgoing.append(OutgoingRecord(topic, None, value, self.random.choice(allowed or [0])))
        self.retrying(lambda: self.kafka.publish(outgoing))

    def send_period(self, silent_partition=None):
        """Sends the next period, and returns its facts without waiting for the services."""
        plans, facts, closes = self.workload.next_period()
        self.send(plans)  # a time zone counts only for the sales that come after it
        self.send(facts, silent_partition)
        self.send(closes, silent_partition)
        return facts

    def begin_period(self):
        """Sends the next period, and lets it get a random way into the services."""
        self.send_period()
        time.sleep(self.random.uniform(0, 0.3))

    def complete_period(self):
        """Sends the next period, and waits until nothing more will come of it."""
        self.send_period()
        self.settle()

    def backlog(self):
        """Empty once all is done. Asking also restarts the workers that have been killed."""
        self.processes.restart_killed()
        try:
            return self._lagging()
        except KafkaException as error:
            return {"kafka": str(self.kafka.explained(error))}
        except (Unreachable, *REDIS_FAILURES) as error:
            self.redis_client.disconnect()
            return {"servers": str(error)}

    def settle(self):
        self.wait_until(lambda backlog: not backlog)

    def wait_until(self, condition):
        """`condition` is given the backlog. Asking for it slows the services, so it gets rarer."""
        began = time.monotonic()
        while not condition(backlog := self.backlog()):
            waited = time.monotonic() - began
            assert waited < _LONGEST_STALL, f"{self.folder} is stuck: {backlog}"
            time.sleep(min(_FIRST_PAUSE + waited / 10, _LONGEST_PAUSE))

    def output(self):
        return self.retrying(lambda: self._checker.check(self.workload, self.bad_payloads))

    def settled_output(self):
        self.settle()
        return self.output()

    def redis_errors(self, kind):
        """How often Redis has answered with such an error."""
        errors = self.redis_client.connection.info("errorstats")
        return errors.get(f"errorstat_{kind}", {}).get("count", 0)

    def _lagging(self):
        return lagging_stages(self.kafka, self.redis_client)
