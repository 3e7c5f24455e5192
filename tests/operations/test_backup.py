"""Snapshots, finite retention, and a backup that is restored on an empty stack."""

import shutil
import time
import zipfile

import pytest

from faults.redis_state import await_committed_offsets, state_of
from faults.workload import Workload
from kit import Deployment, day, operate, sale, until
from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive
from shelfcast.operations import rebuilding
from shelfcast.operations.backup_file import open_backup
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.retention import delete_old_messages
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog

pytestmark = pytest.mark.servers

SETTINGS = {"model": "combined", "policy": "newsvendor", "correction_window": 4, "refit_every": 5}


def send(stack, period):
    for messages in period:
        for topic in dict(messages):
            stack.send(topic, *(value for to, value in messages if to == topic))


def trade(stack, periods):
    for period in periods:
        send(stack, period)
        stack.driver.wait()


def last_revisions(stack, topic, since):
    """By sale point and period, with the revision apart from the rest."""
    latest = {}
    for message in sorted(stack.read(topic), key=lambda message: message["revision"]):
        if message["period"] >= since:
            latest[message["sale_point"], message["period"]] = message
    return latest, {key: message.pop("revision") for key, message in latest.items()}


def archived_lines(stack):
    def is_current():
        copied = Archive(stack.settings).index.positions
        ends = stack.kafka.end_offsets(topics.ARCHIVED)
        return all(copied.get(str(each), 0) == end for each, end in ends.items())

    until(is_current)
    lines = (
        Archive(stack.settings).lines("observations").select("period", "sale_point", "sku", "sold")
    )
    return lines.sort("period", "sale_point", "sku").collect()


def beginnings(stack, topic):
    return list(stack.kafka.beginning_offsets(stack.kafka.partition_ids([topic])).values())


@pytest.mark.long
def test_a_stack_is_rebuilt_and_restored_once_its_log_is_gone(servers, tmp_path):
    workload = Workload(seed=2)
    periods = [list(workload.next_period()) for _ in range(11)]
    file = tmp_path / "backup.zip"
    with (
        Deployment(servers, tmp_path / "old", **SETTINGS) as old,
        Deployment(servers, tmp_path / "new", **SETTINGS) as new,
    ):
        trade(old, periods[:4])
        operate(old, "backup")
        send(old, periods[4])
        operate(old, "backup")  # while the stages are at work
        trade(old, periods[5:7])
        archived_lines(old)
        delete_old_messages(old.kafka, time.time(), Archive(old.settings).index.positions)
        for topic in ("sales", "sale-points", "observations", topics.ENTRIES, topics.CATALOG_LOG):
            assert all(beginnings(old, topic)), topic

        redis_client = RedisClient(old.settings)
        await_committed_offsets(old.kafka, redis_client)
        old.stop()
        before = state_of(old.kafka, redis_client)
        assert "begins with the snapshot" in operate(old, "rebuild", "--discard").stderr
        assert state_of(old.kafka, redis_client) == before

        rebuilding.discard(old.kafka, redis_client)  # this time the workers rebuild it
        old.start()
        old.driver.wait()
        old.stop()
        send(old, periods[7])  # the backup has this period as messages that nobody has read
        operate(old, "backup", str(file))
        assert file.stat().st_mode & 0o077 == 0
        old.start()
        old.driver.wait()

        assert "Restored the backup" in operate(new, "restore", str(file)).stdout
        new.driver.wait()
        for stack in (old, new):
            trade(stack, periods[8:10])
        rebuilding.discard(new.kafka, RedisClient(new.settings))
        for stack in (old, new):
            trade(stack, periods[10:])

        since = sorted({order["period"] for order in old.read("orders")})[-6]
        for topic in ("observations", "forecasts", "orders"):
            expected, old_revisions = last_revisions(old, topic, since)
            found, new_revisions = last_revisions(new, topic, since)
            assert len(found) > 10
            assert found == {key: expected[key] for key in found}
            assert max(found) == max(expected)
            assert new_revisions[max(found)] > max(old_revisions.values())
        assert found.keys() == expected.keys()
        assert archived_lines(new).equals(archived_lines(old))
        assert operate(new, "status").exit_code == 0

        with pytest.raises(ShelfcastError, match=r"not empty: it has messages on .* Nothing was"):
            operate(new, "restore", str(file))


def test_the_refitter_takes_snapshots_and_deletes_old_messages(servers, tmp_path):
    settings = {"snapshot_hours": 1e-4, "retention_days": 1e-6, "correction_window": 2}
    file = tmp_path / "backup.zip"
    with Deployment(servers, tmp_path, partitions=1, **settings) as stack:
        stack.send("sale-points", {"sale_point": "shop", "timezone": "Pacific/Auckland"})
        stack.send("products", {"sku": "a", "pack": 4})
        stack.trade("shop", range(3), a=10)
        stack.driver.wait()
        history = archived_lines(stack)
        emptied = ("sales", "products", "sale-points", "observations", topics.CATALOG_LOG)
        until(lambda: all(beginnings(stack, topic)[0] for topic in emptied))
        stack.stop()
        stack.settings = stack.settings.changed(snapshot_hours=24, retention_days=1)
        operate(stack, "backup", str(file))
        assert len(SnapshotLog(stack.kafka).last(5)) == 2

        shutil.rmtree(tmp_path / "history")
        with pytest.raises(ShelfcastError, match=r"history needs offsets 0 to .* data directory"):
            operate(stack, "backup", str(file))
        assert "Restored" in operate(stack, "restore", str(file), "--history-only").stdout
        assert archived_lines(stack).equals(history)

        rebuilding.discard(stack.kafka, RedisClient(stack.settings))
        stack.start()
        # In Auckland this is the next day, and only the snapshot knows the zone and the pack.
        stack.send("sales", sale("shop", 0, "a", 10, at=f"{day(2)}T20:00:00Z"))
        stack.close("shop", 3)
        assert stack.lines("observations", "shop", 3, "sold") == {"a": 10}
        assert stack.lines("orders", "shop", 4, "quantity") == {"a": 12}


def test_a_service_that_stands_still_holds_back_the_deleting(servers, tmp_path):
    stack = Deployment(servers, tmp_path, partitions=1)
    stack.stages = [stage for stage in stack.stages if stage.name in ("intake", "gate")]
    with stack:
        stack.send("sales", sale("shop", 0, "a", 10))
        stack.send("products", {"sku": "a"})
        until(lambda: all(stack.kafka.end_offsets([topics.ENTRIES, topics.CATALOG_LOG]).values()))
        operate(stack, "backup")
        delete_old_messages(stack.kafka, time.time() + 1, {})
        assert beginnings(stack, "sales") == beginnings(stack, "products") == [1]
        assert beginnings(stack, topics.ENTRIES) == beginnings(stack, topics.CATALOG_LOG) == [0]

        # A snapshot of a Redis that has lost its state would make the loss permanent.
        stack.stop()
        rebuilding.discard(stack.kafka, RedisClient(stack.settings))
        with pytest.raises(ShelfcastError, match="has yet to rebuild"):
            take_snapshot(stack.kafka, RedisClient(stack.settings))


def test_a_catalog_that_kafka_has_expired_can_be_given_up(servers, tmp_path):
    with Deployment(servers, tmp_path, partitions=1) as stack:
        stack.send("products", {"sku": "a", "pack": 4})
        stack.trade("shop", [0], a=10)
        stack.driver.wait()
        stack.stop()
        stack.kafka.delete_before({PartitionId(topics.CATALOG_LOG, 0): 1})
        told = "the catalog needs offsets 0 to 0 of internal.bulletins/0"
        assert told in operate(stack, "status", "--patience", "0").stdout
        assert f"Skipped: {told}" in operate(stack, "rebuild", "--skip-missing").stdout
        stack.start()
        stack.trade("shop", [1], a=10)
        assert stack.lines("orders", "shop", 2, "quantity") == {"a": 10}


def zipped(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.json", content)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda path: b"date,sku\n", "is damaged, or is not from `shelfcast backup`"),
        (lambda path: zipped(path, other="{}"), "is damaged, or is not from"),
        (lambda path: zipped(path, contents='{"format": 1}')[:-30], "is damaged"),
        (lambda path: zipped(path, contents='{"format": 2}'), "has format 2, and this release"),
        (
            lambda path: zipped(path, contents='{"format": 1}', page="abcd").replace(
                b"abcd", b"abce"
            ),
            "the checksum of page.json is wrong",
        ),
    ],
)
def test_a_file_that_is_no_whole_backup_is_refused(tmp_path, content, cause):
    path = tmp_path / "backup.zip"
    path.write_bytes(content(path))
    with pytest.raises(ShelfcastError, match=cause), open_backup(path):
        pass
