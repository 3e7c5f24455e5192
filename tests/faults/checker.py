"""Reads all that was published, and holds it against the truth and against a run with no faults."""

import base64
import json
from collections import Counter
from dataclasses import dataclass

from shelfcast.runtime.kafka.reader import PartitionReader

REVISED = ("observations", "forecasts", "depot-forecasts", "lost-sales", "orders", "manifests")
FIELDS = ("sold", "delivered", "returned")


@dataclass(frozen=True)
class Standing:
    """Where a run stood, once it had settled after so many periods."""

    periods: int
    miscounts: dict  # units observed less units sent, where that is not 0
    results: dict  # a digest of each last revision
    breaches: frozenset  # revisions with two contents; dead letters that are missing or undue

    def differences(self, control):
        """Each with its content, so that a result that goes wrong a second time counts again."""
        wrong = {key for key, _ in self.results.items() ^ control.results.items()}
        return {(key, self.results.get(key)) for key in wrong} | self.breaches


class Checker:
    def __init__(self, kafka):
        self._kafka, self._topics = kafka, (*REVISED, "dead-letters")
        self._positions = dict.fromkeys(kafka.partition_ids(self._topics), 0)
        self._editions, self._latest, self._ambiguous = {}, {}, set()
        self._observed, self._letters = {}, set()

    def standing(self, workload, refusable):
        """`refusable` are the payloads that should have become dead letters."""
        self._read()
        miscounts = Counter()
        for (name, period), lines in self._observed.items():
            # A kiosk's sales are no count of events, but what follows from the other two.
            for field in FIELDS[name in workload.kiosks :]:
                miscounts.update({(name, period, x["sku"], field): x[field] or 0 for x in lines})
        miscounts.subtract(workload.truth)
        return Standing(
            workload.periods,
            {key: units for key, units in miscounts.items() if units},
            {key: digest for key, (_, digest) in self._latest.items() if digest is not None},
            frozenset(self._ambiguous | (self._letters ^ refusable)),
        )

    def _read(self):
        with PartitionReader(self._kafka, self._positions) as reader:
            for partition_id, _, value in reader.read_to(self._kafka.ends(self._topics)):
                message = json.loads(value)
                if partition_id.topic != "dead-letters":
                    self._take(partition_id.topic, message)
                elif message["payload_base64"]:
                    self._letters.add(base64.b64decode(message["payload_base64"]))
                else:
                    self._letters.add(message["payload"].encode())
            self._positions = reader.positions

    def _take(self, topic, message):
        assert message["parts"] == 1, "the workload's messages are short"
        subject = message["depot" if topic in ("manifests", "depot-forecasts") else "sale_point"]
        key, revision = (topic, subject, message["period"]), message.pop("revision")
        # Lost sales with no lines only take back an earlier word.
        said = message["lines"] or topic != "lost-sales"
        digest = hash(json.dumps(message)) if said else None
        if self._editions.setdefault((key, revision), digest) != digest:
            self._ambiguous.add((key, revision))
        if revision > self._latest.get(key, (0,))[0]:
            self._latest[key] = revision, digest
            if topic == "observations":
                self._observed[subject, message["period"]] = message["lines"]
