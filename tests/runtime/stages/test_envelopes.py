import msgspec
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.stages.envelopes import (
    LONGEST_SHARED_MESSAGE,
    Envelope,
    envelopes_in,
    sharing_messages,
)

ADDRESSED = st.tuples(st.sampled_from("ab"), st.integers(0, 5), st.sampled_from([9, 7000, 20_000]))


def partition_of(topic, key):
    return int(key) % 2


def record(topic, key, length, revision=1):
    envelope = Envelope("shop", 1, revision, 1, 1, bytes(length))
    return OutgoingRecord(topic, str(key), msgspec.msgpack.encode(envelope))


def read_by_partition(records):
    read = {}
    for each in records:
        partition = each.topic, partition_of(each.topic, each.key)
        read.setdefault(partition, []).extend(envelopes_in([each.value]))
    return read


@given(st.lists(ADDRESSED, max_size=20))
def test_each_partition_gets_its_own_envelopes_in_their_order(addressed):
    records = [record(*each, revision) for revision, each in enumerate(addressed)]
    shared = list(sharing_messages(records, partition_of))
    assert read_by_partition(shared) == read_by_partition(records)
    assert all(each in records or len(each.value) < LONGEST_SHARED_MESSAGE + 20 for each in shared)


def test_short_envelopes_share_one_message_a_partition():
    records = [record("a", key, 100) for key in range(50)]
    assert [each.key for each in sharing_messages(records, partition_of)] == ["0", "1"]


def test_a_shared_message_keeps_its_layout():
    stored = bytes.fromhex("81a9656e76656c6f7065739198a17301020304c4016305a0")
    assert list(envelopes_in([stored])) == [Envelope("s", 1, 2, 3, 4, b"c", 5)]
