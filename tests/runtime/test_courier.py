from types import SimpleNamespace

import pytest
from prometheus_client import REGISTRY

from shelfcast.runtime.courier import Courier, Parcel
from shelfcast.runtime.lease import Fenced, Progress
from shelfcast.runtime.log import Outgoing


class Post:
    """Stands in for Redis and Kafka, and notes what they are asked."""

    def __init__(self):
        self.asked = []

    def publish(self, messages):
        self.asked += [f"publish {message.key}" for message in messages]

    def parcel(self, name, fenced=False):
        def commit(*_):
            if fenced:
                raise Fenced
            self.asked.append(f"commit {name}")

        lease = SimpleNamespace(commit=commit, acknowledge=lambda: self.asked.append(f"ack {name}"))
        lease.stage = "post"
        return Parcel(lease, Progress(1), [], [Outgoing("orders", name, b"")], [], "sales", 3, 0)


def test_all_is_delivered_in_order_by_the_end_of_the_block():
    post = Post()
    with Courier(post) as courier:
        courier.send([post.parcel("a"), post.parcel("b")], wait=False)
        courier.send([post.parcel("c")], wait=False)
    assert post.asked == [
        *("commit a", "commit b", "publish a", "publish b", "ack a", "ack b"),
        *("commit c", "publish c", "ack c"),
    ]


@pytest.mark.parametrize("later", [[], ["b"]])
def test_a_refused_commit_reaches_the_worker_and_nothing_follows_it(later):
    post = Post()

    def work():
        with Courier(post) as courier:
            courier.send([post.parcel("a", fenced=True)], wait=False)
            for name in later:
                courier.send([post.parcel(name)], wait=True)

    with pytest.raises(Fenced):
        work()
    assert post.asked == []


def test_messages_count_once_they_are_committed():
    def counted():
        labels = {"stage": "post", "topic": "sales"}
        return REGISTRY.get_sample_value("shelfcast_messages_total", labels) or 0

    post, before = Post(), counted()
    with pytest.raises(Fenced):
        Courier(post).send([post.parcel("a"), post.parcel("b", fenced=True)], wait=True)
    assert counted() == before + 3
