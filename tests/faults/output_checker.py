"""Reads all that a run has published, and compares its counts with what the workload sent."""

import base64
import json
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta

from shelfcast.runtime.kafka.reader import PartitionReader

REVISED = (
    "observations",
    "forecasts",
    "forecast-totals",
    "depot-forecasts",
    "lost-sales",
    "orders",
    "manifests",
)
_KEYED_BY_DEPOT = ("manifests", "depot-forecasts")


@dataclass(frozen=True)
class CheckedOutput:
    """What a run had published, once it had settled after so many periods."""

    periods: int
    miscounts: dict  # units observed less units sent, where that is not 0
    results: dict  # a digest of each last revision, by topic, sale point or depot, and period
    # Revisions with two contents, dead letters that are missing or undue, and missing orders.
    violations: frozenset

    def differences(self, control):
        """Each with its content, so that a result that goes wrong a second time counts again."""
        wrong = {key for key, _ in self.results.items() ^ control.results.items()}
        return {(key, self.results.get(key)) for key in wrong}


class OutputChecker:
    """Follows the output topics of one run, as a consumer that keeps the highest revision would.

    Call `check` once the services have settled. Each call reads on from where the last one
    stopped, and answers for everything since the start. A message may come any number of times,
    but one revision must never have two contents.
    """

    def __init__(self, kafka):
        self._kafka = kafka
        self._topics = (*REVISED, "dead-letters")
        self._positions = dict.fromkeys(kafka.partition_ids(self._topics), 0)
        self._first_digests = {}  # by key and revision
        self._ambiguous_revisions = set()
        self._latest = {}  # revision and digest, by key
        self._observed_lines = {}  # by sale point and period
        self._dead_payloads = set()

    def check(self, workload, bad_payloads):
        """`bad_payloads` are the payloads that should have become dead letters."""
        self._read()
        wrong_dead_letters = self._dead_payloads ^ bad_payloads
        return CheckedOutput(
            workload.periods,
            self._miscounts(workload),
            {key: digest for key, (_, digest) in self._latest.items() if digest is not None},
            frozenset(self._ambiguous_revisions | wrong_dead_letters | self._missing(workload)),
        )

    def _missing(self, workload):
        """The next forecast and the next order of each sale point, where there is none."""
        due = set()
        for sale_point, lead_time in workload.lead_times.items():
            due.add(("forecasts", sale_point, str(workload.day)))
            due.add(("orders", sale_point, str(workload.day + timedelta(lead_time))))
        return due - self._latest.keys()

    def _miscounts(self, workload):
        excess = Counter()
        for (sale_point, period), lines in self._observed_lines.items():
            fields = ["delivered", "returned"]
            # A kiosk's sales are no count of events, but what follows from the other two.
            if sale_point not in workload.kiosks:
                fields.append("sold")
            for line in lines:
                for field in fields:
                    excess[sale_point, period, line["sku"], field] = line[field] or 0
        excess.subtract(workload.units_sent)
        return {key: units for key, units in excess.items() if units}

    def _read(self):
        with PartitionReader(self._kafka, self._positions) as reader:
            for partition_id, _, value in reader.read_to(self._kafka.end_offsets(self._topics)):
                message = json.loads(value)
                if partition_id.topic != "dead-letters":
                    self._add_revision(partition_id.topic, message)
                elif message["payload_base64"]:
                    self._dead_payloads.add(base64.b64decode(message["payload_base64"]))
                else:
                    self._dead_payloads.add(message["payload"].encode())
            self._positions = reader.positions

    def _add_revision(self, topic, message):
        assert message["parts"] == 1, "the workload's messages are short"
        subject = message["depot" if topic in _KEYED_BY_DEPOT else "sale_point"]
        key = topic, subject, message["period"]
        revision = message.pop("revision")
        # Lost sales with no lines only withdraw an earlier revision, which a run may not have had.
        is_withdrawal = topic == "lost-sales" and not message["lines"]
        digest = None if is_withdrawal else hash(json.dumps(message))
        if self._first_digests.setdefault((key, revision), digest) != digest:
            self._ambiguous_revisions.add((key, revision))
        latest_revision, _ = self._latest.get(key, (0, None))
        if revision > latest_revision:
            self._latest[key] = revision, digest
            if topic == "observations":
                self._observed_lines[subject, message["period"]] = message["lines"]
