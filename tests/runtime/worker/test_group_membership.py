import gc
import uuid
import weakref

import pytest

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.worker.group_membership import GroupMembership

pytestmark = pytest.mark.servers


def test_a_closed_membership_is_freed_without_a_collection(servers):
    kafka = KafkaClient(servers.changed(prefix=f"t{uuid.uuid4().hex[:8]}.", partitions=1))
    kafka.prepare()
    gc.disable()  # as the services all but do
    try:
        membership = GroupMembership(kafka, "closer", lambda: None)
        membership.close()
        reference = weakref.ref(membership)
        del membership
        assert reference() is None
    finally:
        gc.enable()
