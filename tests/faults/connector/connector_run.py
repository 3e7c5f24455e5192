"""The workload with a connector: tills post to it, and receivers take the approved orders."""

import json
import time
from contextlib import ExitStack
from dataclasses import replace

from faults.connector import deliveries
from faults.connector.till_trade import TillTrade
from faults.workload_run import WorkloadRun
from services.connector.connector_process import ConnectorProcess
from services.connector.stand_in_receiver import StandInReceiver
from shelfcast.contracts import topics
from shelfcast.contracts.events import SalePoint
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_connector.receivers import forwarder

_ANSWER_SECONDS = 0.03  # so that a kill often finds a message on its way
_TIMEOUT_SECONDS = 1
_FETCHING_PATIENCE = 120  # seconds


def take_slowly(_message):
    time.sleep(_ANSWER_SECONDS)
    return 204


class ConnectorRun(WorkloadRun):
    """Each depot has a web hook. One more gets every depot's messages, and so does a folder.

    `connectors` has the workers. The first has a fixed id, as under `shelfcast up`. One that ends
    by itself is started again, as it would be there.
    """

    is_repeatable = False  # an approval may come before or after a late sale

    def __enter__(self):
        network = self.workload.network.master_data()
        self.depots = sorted({each.depot for each in network if isinstance(each, SalePoint)})
        self.files = self.folder / "files"
        self.files.mkdir()
        with ExitStack() as teardown:
            self.receivers = {
                depot: teardown.enter_context(StandInReceiver(take_slowly))
                for depot in (*self.depots, "*")
            }
            tables = {
                self.name_of(depot): receiver.settings(depot, timeout_seconds=_TIMEOUT_SECONDS)
                for depot, receiver in self.receivers.items()
            }
            tables["files"] = {"depot": "*", "folder": self.files}
            self.connectors = []
            skus = sorted(self.workload.network.skus)[1:4]
            self.tills = teardown.enter_context(
                TillTrade(self.random.random(), skus, self.connectors)
            )
            self.connector_settings = self.settings.changed(
                receivers=tables, tills=self.tills.settings
            )
            teardown.callback(lambda: [connector.kill() for connector in self.connectors])
            self.add_connector(worker_id="first")
            self._teardown = teardown.pop_all()
        return super().__enter__()

    def __exit__(self, *details):
        self._teardown.close()
        super().__exit__(*details)

    @staticmethod
    def name_of(depot):
        return "every-depot" if depot == "*" else depot

    def add_connector(self, worker_id=None):
        settings = self.connector_settings.changed(worker_id=worker_id)
        self.connectors.append(ConnectorProcess(settings, self.folder))
        self.connectors[-1].start()

    def send_period(self, silent_partition=None):
        """First a short supply revises the orders that the period before has made final."""
        supply = {"sku": max(self.workload.network.skus), "quantity": 3}
        if self.workload.periods:
            self._send_for_each_depot("supply", supply)
        else:
            self.send(self.tills.master_data(self.depots[0]))
        close = self.tills.trade(self.workload.day)
        facts = super().send_period(silent_partition)
        self.send(close)
        self._send_for_each_depot("approvals", {"author": "planner"})
        return facts

    def _send_for_each_depot(self, topic, event):
        event = event | {"period": str(self.workload.day)}
        self.send((topic, json.dumps(event | {"depot": depot}).encode()) for depot in self.depots)

    def settled_output(self):
        """No lag tells of an order that is yet to be fetched, so a miscount may yet pass."""
        for key, units in self.tills.units_sold(before=self.workload.day).items():
            self.workload.units_sent[key] = units
        deadline = time.monotonic() + _FETCHING_PATIENCE
        while (output := super().settled_output()).miscounts and time.monotonic() < deadline:
            time.sleep(0.5)
        return output

    def output(self):
        finals = self.retrying(lambda: deliveries.last_final_revisions(self.kafka))
        self.settle()  # in case a late sale has led to one of them just now
        output = super().output()
        assert len(finals) >= self.workload.periods * len(self.workload.zones) / 2
        violations = set(deliveries.folder_violations(self.files, finals))
        for depot, receiver in self.receivers.items():
            found = deliveries.web_hook_violations(receiver, depot, finals)
            violations |= {(depot, *violation) for violation in found}
        return replace(output, violations=output.violations | violations)

    def _lagging(self):
        """In the order in which work flows, so that none can slip past between two looks."""
        for connector in self.connectors:
            if connector.process.poll() is not None:
                connector.start(wait=False)
        if self.tills.unanswered:
            return {"web hooks": self.tills.unanswered}
        for till in self.connector_settings.tills:
            if waiting := self._waiting(f"till.{till}", [PartitionId(topics.TILLS, 0)]):
                return {till: waiting}
        if lagging := super()._lagging():
            return lagging
        if waiting := self._waiting(
            forwarder.FORWARDER, self.kafka.partition_ids(forwarder.TOPICS)
        ):
            return {forwarder.FORWARDER: waiting}
        return {
            name: waiting
            for name, receiver in self.connector_settings.receivers.items()
            if (waiting := self._waiting(f"receiver.{name}", self._partitions_of(receiver.depot)))
        }

    def _partitions_of(self, depot):
        if depot == "*":
            return self.kafka.partition_ids([topics.OUTGOING])
        return [PartitionId(topics.OUTGOING, self.kafka.partition_of(topics.OUTGOING, depot))]

    def _waiting(self, group, partition_ids):
        ends = self.kafka.end_offsets({each.topic for each in partition_ids})
        positions = self.kafka.group_positions(group, partition_ids)
        return sum(ends[each] - positions[each] for each in partition_ids)
