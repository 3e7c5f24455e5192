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
from shelfcast.engine.outlook import Share
from shelfcast.engine.roster import Roster
from shelfcast.engine.store import MemoryStore, one
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.lease import Fenced, Lease, Progress, State
from shelfcast.runtime.log import Outgoing, Source
from shelfcast.runtime.mail import Outbox, passed_on
from shelfcast.runtime.store import Names, RedisStore
from shelfcast.settings import Settings

SOURCE, OUTPUT = Source("sales", 0), [Outgoing("orders", "shop", b"{}")]


@pytest.fixture
def state(servers):
    return State(servers.changed(prefix=uuid.uuid4().hex))


def commit(state, lease, offset, outbox=()):
    store = RedisStore(state, lease.tag)
    store.put((), Roster({"shop": offset}))
    lease.commit(Progress(offset), store.writes(), list(outbox))


@pytest.mark.servers
def test_a_worker_that_has_lost_its_partition_changes_nothing(state):
    old = Lease(state, "stage", SOURCE)
    commit(state, old, 1)
    new = Lease(state, "stage", SOURCE)
    with pytest.raises(Fenced):
        commit(state, old, 2)
    assert new.progress.offset == 1
    assert one(RedisStore(state, new.tag), Roster).ended == {"shop": 1}


@pytest.mark.servers
def test_names_that_a_later_owner_has_added_are_not_taken_for_damage(state):
    old = Lease(state, "stage", SOURCE)
    stale = RedisStore(state, old.tag)
    new = Lease(state, "stage", SOURCE)
    store = RedisStore(state, new.tag)
    store.put((), Share("shop", "d", 1, np.array(["new"], object), np.zeros((4, 1))))
    new.commit(Progress(1), store.writes(), [])
    with pytest.raises(Fenced), old.reading():
        one(stale, Share)
    with pytest.raises(ShelfcastError, match="damaged"), new.reading():
        one(stale, Share)


@pytest.mark.servers
def test_output_waits_for_the_next_owner_until_it_is_acknowledged(state):
    commit(state, Lease(state, "stage", SOURCE), 5, OUTPUT)
    lease = Lease(state, "stage", SOURCE)
    assert (lease.unpublished, state.published([("stage", SOURCE)])[0].offset) == (OUTPUT, 0)
    lease.acknowledge()
    assert state.published([("stage", SOURCE)])[0].offset == 5
    assert Lease(state, "stage", SOURCE).unpublished is None


@pytest.mark.servers
def test_a_commit_is_refused_when_redis_has_gone_back_in_time(state):
    lease = Lease(state, "stage", SOURCE)
    commit(state, lease, 1)
    snapshot = state.redis.dump(lease.tag)
    commit(state, lease, 2)
    state.redis.restore(lease.tag, 0, snapshot, replace=True)
    with pytest.raises(Fenced):
        commit(state, lease, 3)


@pytest.mark.servers
def test_state_of_a_newer_format_or_another_calendar_is_refused_untouched(state):
    tag = state.tag("stage", SOURCE)
    state.redis.hset(tag, "progress", '{"format": 2}')
    with pytest.raises(ShelfcastError, match="format 2"):
        Lease(state, "stage", SOURCE)
    assert state.redis.hkeys(tag) == [b"progress"]
    state.prepare()
    with pytest.raises(ShelfcastError, match="periods of a day; the settings say week from mon"):
        State(state.settings.changed(period="week")).prepare()


@given(
    arrays.arrays(
        st.sampled_from(["f4", "f8", "i8", "u1"]), arrays.array_shapes(min_side=0, max_side=9)
    ),
    st.lists(st.text(), unique=True),
    st.booleans(),
)
def test_arrays_and_names_survive_the_codec(rows, names, numbered):
    codec = Codec(Names(None) if numbered else None)
    copy = codec.decode(Share, codec.encode(Share("s", "d", 1, np.array(names, object), rows.T)))
    np.testing.assert_array_equal(copy.rows, rows.T, strict=True)
    assert copy.skus.tolist() == names


def test_a_codec_leaves_nothing_for_the_cycle_collector():
    def use():
        codec = Codec(Names(None))
        share = Share("s", "d", 1, np.array(["sku"], object), np.zeros((3, 1)))
        codec.decode(Share, codec.encode(share))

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
        outbox.pass_on("topic", "key", "shop", 1, Share("shop", "d", 1, np.zeros(0, object), rows))
        sent.append([message.value for message in outbox.seal()])
    first, second = sent
    assert len(second) == 3
    arrivals = [first[:1], second[:2], second[1:], first, second]
    taken = [passed_on(receiver, Settings(), Share, values) for values in arrivals]
    assert list(map(len, taken)) == [0, 0, 1, 0, 0]
    assert (taken[2][0].rows == rows).all()


@settings(max_examples=600)
@given(
    st.sampled_from([2, 90]),
    st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=2)), max_size=3),
)
def test_a_damaged_value_decodes_or_is_refused_in_words(size, damage):
    codec, skus = Codec(Names(None)), np.array([str(n) for n in range(size)], object)
    data = bytearray(codec.encode(Share("s", "d", 1, skus, np.arange(4.0 * size).reshape(4, -1))))
    for place, replacement in damage:
        data[place % len(data) : place % len(data) + 1] = replacement
    with suppress(ShelfcastError):
        assert codec.decode(Share, bytes(data)).rows.nbytes <= 32 * size + 16
