import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest
from prometheus_client import REGISTRY

from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.lease import SET, Fenced
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.worker.commit import Committer, StepResult


class Post:
    """Stands in for Redis and Kafka, and notes what they are asked."""

    def __init__(self):
        self.asked = []

    def publish(self, messages):
        self.asked += [f"publish {message.key}" for message in messages]

    def result(self, name, fenced=False):
        def commit(*_):
            if fenced:
                raise Fenced
            self.asked.append(f"commit {name}")

        lease = SimpleNamespace(commit=commit, acknowledge=lambda: self.asked.append(f"ack {name}"))
        lease.stage = "post"
        return StepResult(
            lease, Progress(1), [], [OutgoingRecord("orders", name, b"")], [], "sales", 3, 0
        )


def test_all_is_delivered_in_order_by_the_end_of_the_block():
    post = Post()
    with Committer(post) as courier:
        courier.send([post.result("a"), post.result("b")], wait=False)
        courier.send([post.result("c")], wait=False)
    assert post.asked == [
        *("commit a", "commit b", "publish a", "publish b", "ack a", "ack b"),
        *("commit c", "publish c", "ack c"),
    ]


@pytest.mark.parametrize("later", [[], ["b"]])
def test_a_refused_commit_reaches_the_worker_and_nothing_follows_it(later):
    post = Post()

    def work():
        with Committer(post) as courier:
            courier.send([post.result("a", fenced=True)], wait=False)
            for name in later:
                courier.send([post.result(name)], wait=True)

    with pytest.raises(Fenced):
        work()
    assert post.asked == []


def test_a_reader_waits_for_the_keys_that_are_changing_and_for_no_others():
    post, released = Post(), threading.Event()
    post.publish = lambda _: released.wait(30)
    with Committer(post) as courier:
        courier.send([replace(post.result("a"), writes=[(SET, b"changing", b"")])], wait=False)
        courier.before_reading([b"other"])
        courier.raise_if_failed()
        assert "ack a" not in post.asked
        threading.Timer(0.05, released.set).start()
        courier.before_reading([b"other", b"changing"])
        assert post.asked == ["commit a", "ack a"]


def test_a_failure_that_a_callback_waited_for_is_kept_for_the_worker():
    post = Post()
    courier = Committer(post)
    courier.send([post.result("a", fenced=True)], wait=False)
    courier.wait_quietly()
    with pytest.raises(Fenced):
        courier.raise_if_failed()


def test_messages_count_once_they_are_committed():
    def counted():
        labels = {"stage": "post", "topic": "sales"}
        return REGISTRY.get_sample_value("shelfcast_messages_total", labels) or 0

    post, before = Post(), counted()
    with pytest.raises(Fenced):
        Committer(post).send([post.result("a"), post.result("b", fenced=True)], wait=True)
    assert counted() == before + 3
