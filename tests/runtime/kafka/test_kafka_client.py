import uuid
from collections import defaultdict
from concurrent.futures import Future

import pytest
from confluent_kafka.admin import AdminClient

from shelfcast.contracts import topics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka import kafka_admin
from shelfcast.runtime.kafka.kafka_client import KafkaClient

pytestmark = pytest.mark.servers


def test_a_refresh_finds_only_the_topics_that_exist_and_keeps_those_it_does_not_ask_for(servers):
    kafka = KafkaClient(servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.", partitions=2))
    assert kafka.refresh() == {}
    with pytest.raises(Unreachable, match="lacks a topic"):
        kafka.identity("sales")
    kafka.prepare()
    partitions = kafka.refresh(["sales"])
    assert partitions.keys() == set(topics.ALL)
    assert (partitions["sales"], partitions["products"]) == (2, 1)
    assert kafka.identity("sales") != kafka.identity("closes")


def test_a_request_that_the_client_has_lost_counts_as_timed_out(servers, monkeypatch):
    monkeypatch.setattr(kafka_admin, "_LONGEST_WAIT", 0.01)
    monkeypatch.setattr(AdminClient, "describe_topics", lambda *_, **__: defaultdict(Future))
    with pytest.raises(Unreachable, match="not answering"):
        KafkaClient(servers).prepare()
