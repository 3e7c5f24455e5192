import gc
import time
import uuid
import weakref
from types import SimpleNamespace

import pytest

from kit import until
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.worker.group_membership import GroupMembership

pytestmark = pytest.mark.servers


@pytest.fixture
def kafka(servers):
    kafka = KafkaClient(servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.", partitions=1))
    kafka.prepare()
    return kafka


def test_a_waiting_assignment_is_answered_before_the_consumer_closes(kafka):
    def is_answered_first():
        """Only a poll would show that the assignment has come, so a slow one means another try."""
        membership = GroupMembership(kafka, "closer", lambda: None)
        consumer = membership.consumer
        seen = []
        membership.consumer = SimpleNamespace(
            poll=consumer.poll, close=lambda: seen.append(membership.is_member)
        )
        time.sleep(2)
        membership.close()
        consumer.close()
        return seen == [True]

    until(is_answered_first, seconds=60)


def test_a_closed_membership_is_freed_without_a_collection(kafka):
    gc.disable()  # as the services all but do
    try:
        membership = GroupMembership(kafka, "closer", lambda: None)
        membership.close()
        reference = weakref.ref(membership)
        del membership
        assert reference() is None
    finally:
        gc.enable()
