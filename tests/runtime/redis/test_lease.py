"""The commit path's parts, on a real Redis."""

import gc
import json
import uuid
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from kit import day
from shelfcast.contracts.messages import LostSales, LostSalesLine
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import MemoryStore, one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.lease import Fenced, Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.settings import Settings

SOURCE, OUTPUT = PartitionId("sales", 0), [OutgoingRecord("orders", "shop", b"{}")]


@pytest.fixture
def redis_client(servers):
    return RedisClient(servers.changed(prefix=uuid.uuid4().hex))


def commit(redis_client, lease, offset, outbox=()):
    store = RedisStore(redis_client, lease.tag)
    store.put((), Watermarks({"shop": offset}))
    lease.commit(Progress(offset), store.writes(), list(outbox))


@pytest.mark.servers
def test_a_worker_that_has_lost_its_partition_changes_nothing(redis_client):
    old = Lease(redis_client, "stage", SOURCE)
    commit(redis_client, old, 1)
    new = Lease(redis_client, "stage", SOURCE)
    with pytest.raises(Fenced):
        commit(redis_client, old, 2)
    assert new.progress.offset == 1
    assert one(RedisStore(redis_client, new.tag), Watermarks).ended == {"shop": 1}


@pytest.mark.servers
def test_names_that_a_later_owner_has_added_are_not_taken_for_damage(redis_client):
    old = Lease(redis_client, "stage", SOURCE)
    stale = RedisStore(redis_client, old.tag)
    new = Lease(redis_client, "stage", SOURCE)
    store = RedisStore(redis_client, new.tag)
    store.put((), Contribution("shop", "d", 1, np.array(["new"], object), np.zeros((4, 1))))
    new.commit(Progress(1), store.writes(), [])
    with pytest.raises(Fenced), old.reading():
        one(stale, Contribution)
    with pytest.raises(ShelfcastError, match="damaged"), new.reading():
        one(stale, Contribution)


@pytest.mark.servers
def test_output_waits_for_the_next_owner_until_it_is_acknowledged(redis_client):
    commit(redis_client, Lease(redis_client, "stage", SOURCE), 5, OUTPUT)
    lease = Lease(redis_client, "stage", SOURCE)
    assert (lease.unpublished, redis_client.published_progress([("stage", SOURCE)])[0].offset) == (
        OUTPUT,
        0,
    )
    lease.acknowledge()
    assert redis_client.published_progress([("stage", SOURCE)])[0].offset == 5
    assert Lease(redis_client, "stage", SOURCE).unpublished is None


@pytest.mark.servers
def test_a_commit_is_refused_when_redis_has_gone_back_in_time(redis_client):
    lease = Lease(redis_client, "stage", SOURCE)
    commit(redis_client, lease, 1)
    snapshot = redis_client.connection.dump(lease.tag)
    commit(redis_client, lease, 2)
    redis_client.connection.restore(lease.tag, 0, snapshot, replace=True)
    with pytest.raises(Fenced):
        commit(redis_client, lease, 3)


@pytest.mark.servers
def test_state_of_a_newer_format_or_another_calendar_is_refused_untouched(redis_client):
    tag = redis_client.tag("stage", SOURCE)
    redis_client.connection.hset(tag, "progress", '{"format": 2}')
    with pytest.raises(ShelfcastError, match="format 2"):
        Lease(redis_client, "stage", SOURCE)
    assert redis_client.connection.hkeys(tag) == [b"progress"]
    redis_client.prepare()
    with pytest.raises(ShelfcastError, match="periods of a day; the settings say week from mon"):
        RedisClient(redis_client.settings.changed(period="week")).prepare()


@given(
    arrays.arrays(
        st.sampled_from(["f4", "f8", "i8", "u1"]), arrays.array_shapes(min_side=0, max_side=9)
    ),
    st.lists(st.text(), unique=True),
    st.booleans(),
)
def test_arrays_and_names_survive_the_codec(rows, names, numbered):
    codec = Codec(SkuDictionary(None) if numbered else None)
    copy = codec.decode(
        Contribution, codec.encode(Contribution("s", "d", 1, np.array(names, object), rows.T))
    )
    np.testing.assert_array_equal(copy.rows, rows.T, strict=True)
    assert copy.skus.tolist() == names


def test_a_codec_leaves_nothing_for_the_cycle_collector():
    def use():
        codec = Codec(SkuDictionary(None))
        share = Contribution("s", "d", 1, np.array(["sku"], object), np.zeros((3, 1)))
        codec.decode(Contribution, codec.encode(share))

    use()  # msgspec studies a type on first use
    gc.collect()
    for _ in range(100):
        use()
    assert gc.collect() < 100


def revisions(store, floor, lost):
    outbox = Outbox(store, Settings(), lambda topic, fresh: floor)
    lines = [LostSalesLine('"revision":0', lost)]
    outbox.revise("lost-sales", "shop", LostSales(sale_point="shop", period=day(0), lines=lines))
    sent = [json.loads(message.value) for message in outbox.seal()]
    assert all(message["lines"][0]["sku"] == '"revision":0' for message in sent)
    return [message["revision"] for message in sent]


def test_revisions_rise_only_with_a_change_and_even_after_state_is_lost():
    store = MemoryStore()
    assert [revisions(store, 0, lost) for lost in (1, 1, 2, 1)] == [[1], [], [2], [3]]
    assert revisions(MemoryStore(), 3, 7) == [4]


def test_a_long_value_is_passed_on_whole_and_once_and_never_after_a_newer_one():
    sender, receiver, sent = MemoryStore(), MemoryStore(), []
    for seed in (0, 1):
        outbox = Outbox(sender, Settings(), lambda topic, fresh: 0)
        rows = np.random.default_rng(seed).random((2, 150_000))
        outbox.send_internal(
            "topic", "key", "shop", 1, Contribution("shop", "d", 1, np.zeros(0, object), rows)
        )
        sent.append([message.value for message in outbox.seal()])
    first, second = sent
    assert len(second) == 3
    arrivals = [first[:1], second[:2], second[1:], first, second]
    taken = [received_values(receiver, Settings(), Contribution, values) for values in arrivals]
    assert list(map(len, taken)) == [0, 0, 1, 0, 0]
    assert (taken[2][0].rows == rows).all()


@settings(max_examples=600)
@given(
    st.sampled_from([2, 90]),
    st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=2)), max_size=3),
)
def test_a_damaged_value_decodes_or_is_refused_in_words(size, damage):
    codec, skus = Codec(SkuDictionary(None)), np.array([str(n) for n in range(size)], object)
    data = bytearray(
        codec.encode(Contribution("s", "d", 1, skus, np.arange(4.0 * size).reshape(4, -1)))
    )
    for place, replacement in damage:
        data[place % len(data) : place % len(data) + 1] = replacement
    with suppress(ShelfcastError):
        assert codec.decode(Contribution, bytes(data)).rows.nbytes <= 32 * size + 16
