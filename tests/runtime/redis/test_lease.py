"""Leases, on a real Redis."""

import numpy as np
import pytest

from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import get_one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.lease import Fenced, Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.store import RedisStore

pytestmark = pytest.mark.servers

SALES = PartitionId("sales", 0)
OUTPUT = [OutgoingRecord("orders", "shop", b"{}")]


def commit(redis_client, lease, offset, outbox=()):
    store = RedisStore(redis_client, lease.tag)
    store.put((), Watermarks({"shop": offset}))
    lease.commit(Progress(offset), store.writes(), list(outbox))


def test_a_worker_that_has_lost_its_partition_changes_nothing(redis_client):
    old = Lease(redis_client, "stage", SALES)
    commit(redis_client, old, 1)
    new = Lease(redis_client, "stage", SALES)
    with pytest.raises(Fenced):
        commit(redis_client, old, 2)
    assert new.progress.offset == 1
    assert get_one(RedisStore(redis_client, new.tag), Watermarks).ended == {"shop": 1}


def test_names_that_a_later_owner_has_added_are_not_taken_for_damage(redis_client):
    old = Lease(redis_client, "stage", SALES)
    stale = RedisStore(redis_client, old.tag)
    new = Lease(redis_client, "stage", SALES)
    store = RedisStore(redis_client, new.tag)
    store.put((), Contribution("shop", "d", 1, np.array(["new"], object), np.zeros((4, 1))))
    new.commit(Progress(1), store.writes(), [])
    with pytest.raises(Fenced), old.reading():
        get_one(stale, Contribution)
    with pytest.raises(ShelfcastError, match="damaged"), new.reading():
        get_one(stale, Contribution)


def test_output_waits_for_the_next_owner_until_it_is_acknowledged(redis_client):
    commit(redis_client, Lease(redis_client, "stage", SALES), 5, OUTPUT)
    lease = Lease(redis_client, "stage", SALES)
    assert lease.unpublished == OUTPUT
    assert redis_client.published_progress([("stage", SALES)])[0].offset == 0
    lease.acknowledge()
    assert redis_client.published_progress([("stage", SALES)])[0].offset == 5
    assert Lease(redis_client, "stage", SALES).unpublished is None


def test_a_commit_is_refused_when_redis_has_gone_back_in_time(redis_client):
    lease = Lease(redis_client, "stage", SALES)
    commit(redis_client, lease, 1)
    snapshot = redis_client.connection.dump(lease.tag)
    commit(redis_client, lease, 2)
    redis_client.connection.restore(lease.tag, 0, snapshot, replace=True)
    with pytest.raises(Fenced):
        commit(redis_client, lease, 3)


def test_state_of_a_newer_format_is_refused_untouched(redis_client):
    tag = redis_client.tag("stage", SALES)
    redis_client.connection.hset(tag, "progress", '{"format": 2}')
    with pytest.raises(ShelfcastError, match="format 2"):
        Lease(redis_client, "stage", SALES)
    assert redis_client.connection.hkeys(tag) == [b"progress"]
