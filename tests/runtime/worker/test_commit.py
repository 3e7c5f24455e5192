import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest
from prometheus_client import REGISTRY

from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.lease import SET, Fenced
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.worker.commit import Committer, StepResult


class RecordingServers:
    """Stands in for Redis and Kafka, and notes what they are asked."""

    def __init__(self):
        self.asked = []

    def publish(self, records):
        self.asked += [f"publish {record.key}" for record in records]

    def result(self, name, fenced=False):
        def commit(*_):
            if fenced:
                raise Fenced
            self.asked.append(f"commit {name}")

        lease = SimpleNamespace(commit=commit, acknowledge=lambda: self.asked.append(f"ack {name}"))
        lease.stage = "recorded"
        return StepResult(
            lease, Progress(1), [], [OutgoingRecord("orders", name, b"")], [], "sales", 3, 0
        )


def test_all_is_committed_in_order_by_the_end_of_the_block():
    recorder = RecordingServers()
    with Committer(recorder) as committer:
        committer.send([recorder.result("a"), recorder.result("b")], wait=False)
        committer.send([recorder.result("c")], wait=False)
    assert recorder.asked == [
        *("commit a", "commit b", "publish a", "publish b", "ack a", "ack b"),
        *("commit c", "publish c", "ack c"),
    ]


@pytest.mark.parametrize("later", [[], ["b"]])
def test_a_refused_commit_reaches_the_worker_and_nothing_follows_it(later):
    recorder = RecordingServers()

    def work():
        with Committer(recorder) as committer:
            committer.send([recorder.result("a", fenced=True)], wait=False)
            for name in later:
                committer.send([recorder.result(name)], wait=True)

    with pytest.raises(Fenced):
        work()
    assert recorder.asked == []


def test_a_reader_waits_for_the_keys_that_are_changing_and_for_no_others():
    recorder = RecordingServers()
    released = threading.Event()
    recorder.publish = lambda _: released.wait(30)
    with Committer(recorder) as committer:
        committer.send(
            [replace(recorder.result("a"), writes=[(SET, b"changing", b"")])], wait=False
        )
        committer.before_reading([b"other"])
        committer.raise_if_failed()
        assert "ack a" not in recorder.asked
        threading.Timer(0.05, released.set).start()
        committer.before_reading([b"other", b"changing"])
        assert recorder.asked == ["commit a", "ack a"]


def test_a_failure_that_a_callback_waited_for_is_kept_for_the_worker():
    recorder = RecordingServers()
    committer = Committer(recorder)
    committer.send([recorder.result("a", fenced=True)], wait=False)
    committer.wait_quietly()
    with pytest.raises(Fenced):
        committer.raise_if_failed()


def test_messages_count_once_they_are_committed():
    def counted():
        labels = {"stage": "recorded", "topic": "sales"}
        return REGISTRY.get_sample_value("shelfcast_messages_total", labels) or 0

    recorder = RecordingServers()
    before = counted()
    with pytest.raises(Fenced):
        Committer(recorder).send(
            [recorder.result("a"), recorder.result("b", fenced=True)], wait=True
        )
    assert counted() == before + 3
