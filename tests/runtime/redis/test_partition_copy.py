"""Copies of a partition's state, on a real Redis."""

import random

import pytest

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis import partition_copy
from shelfcast.runtime.redis.lease import APPEND, DELETE, SET, Lease
from shelfcast.runtime.redis.partition_copy import PartitionCopier, put_back
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.store import ReaderStore

pytestmark = pytest.mark.servers

SALES = PartitionId("sales", 0)


@pytest.fixture
def lease(redis_client, monkeypatch):
    """On a partition of 200 keys, which takes many pages."""
    monkeypatch.setattr(partition_copy, "_PAGE_BYTES", 500)
    lease = Lease(redis_client, "stage", SALES)
    commit(lease, [(SET, lease.tag + b"%d" % number, b"first") for number in range(200)])
    return lease


def commit(lease, writes):
    lease.commit(Progress(lease.progress.offset + 1 if lease.progress else 1), writes, [])
    lease.acknowledge()


def state(redis_client, tag):
    redis = redis_client.connection
    return {key.removeprefix(tag): redis.get(key) for key in redis.scan_iter(tag + b"?*", 10_000)}


def test_a_copy_is_the_state_of_one_commit_though_commits_go_on(redis_client, lease):
    draw = random.Random(0)
    states = {}
    pages = []
    with PartitionCopier(redis_client, [lease.tag]) as copier:
        for page in copier.pages(lease.tag):
            pages.append(page)
            keys = [lease.tag + b"%d" % draw.randrange(250) for _ in range(3)]
            if len(pages) < 15:
                commit(lease, zip((SET, APPEND, DELETE), keys, [b"later"] * 3, strict=True))
                states[lease.progress.offset] = {
                    name: redis_client.connection.get(lease.tag + name)
                    for name in (b"%d" % number for number in range(250))
                }
    progress = copier.progress[lease.tag]
    assert progress.offset > 10

    other = Lease(redis_client, "other", SALES)
    commit(other, [(SET, other.tag + b"stale", b"!")])
    put_back(redis_client, other, pages, progress)
    expected = {name: value for name, value in states[progress.offset].items() if value}
    assert state(redis_client, other.tag) == expected
    assert Lease(redis_client, "other", SALES).progress == progress
    assert b"uncopied" not in state(redis_client, lease.tag)


@pytest.mark.parametrize("spoiler", ["a new owner", "another copier", "a loss of the state"])
def test_a_copy_that_may_have_missed_a_change_fails(redis_client, lease, spoiler):
    with PartitionCopier(redis_client, [lease.tag]) as copier:
        pages = copier.pages(lease.tag)
        next(pages)
        if spoiler == "a new owner":
            Lease(redis_client, "stage", SALES)
        elif spoiler == "another copier":
            PartitionCopier(redis_client, [lease.tag]).__enter__()
        else:
            redis_client.connection.delete(lease.tag)
        with pytest.raises(Unreachable, match="changed hands"):
            list(pages)


def test_no_copy_is_made_of_a_commit_whose_output_is_unpublished(redis_client, lease, monkeypatch):
    monkeypatch.setattr(partition_copy, "_LONGEST_PUBLISHING", 0)
    lease.commit(Progress(2), (), [OutgoingRecord("orders", "shop", b"{}")])
    with (
        PartitionCopier(redis_client, [lease.tag]) as copier,
        pytest.raises(Unreachable, match="has output to publish"),
    ):
        list(copier.pages(lease.tag))


def test_a_copy_that_is_half_put_back_has_no_progress_and_cannot_be_read(redis_client, lease):
    def pages():
        yield {b"0": b"copied"}
        raise InterruptedError

    with pytest.raises(InterruptedError):
        put_back(redis_client, lease, pages(), Progress(9))
    assert Lease(redis_client, "stage", SALES).progress == Progress(0)
    with pytest.raises(Unreachable, match="is being loaded"):
        ReaderStore(redis_client, lease.tag)
