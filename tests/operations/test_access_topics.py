"""The console's users and audit log outlast retention, and go with a backup or a copy."""

import time

import pytest

from kit import Deployment, operate
from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.operations.backup_file import open_backup
from shelfcast.operations.restore import restore
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.recovery.retention import delete_old_messages
from shelfcast.runtime.redis.redis_client import RedisClient

pytestmark = pytest.mark.servers

WRITTEN = {topics.USERS: [{"number": 1}, {"number": 2}], topics.AUDIT_LOG: [{"number": 1}]}


def test_they_are_kept_restored_and_copied_but_never_merged(servers, tmp_path, monkeypatch):
    old, restored, copied = (
        Deployment(servers, tmp_path / name, partitions=1) for name in ("old", "restored", "copied")
    )
    old.kafka.publish(
        OutgoingRecord(topic, None, b'{"number": %d}' % message["number"])
        for topic, messages in WRITTEN.items()
        for message in messages
    )
    monkeypatch.setattr("shelfcast.operations.backup._DAYS_OF_RESULTS", -100)  # nothing is recent
    file = tmp_path / "backup.zip"
    operate(old, "backup")
    delete_old_messages(old.kafka, time.time() + 60, {})
    operate(old, "backup", str(file))
    operate(old, "copy-inputs", "--to", copied.settings.prefix)
    with open_backup(file) as backup:
        restore(restored.kafka, RedisClient(restored.settings), *backup)
        with pytest.raises(ShelfcastError, match=r"it has messages on .*internal\.users"):
            restore(copied.kafka, RedisClient(copied.settings), *backup)
    for stack in (old, restored, copied):
        assert {topic: stack.read(topic, settle=False) for topic in topics.ACCESS} == WRITTEN

    again = operate(old, "copy-inputs", "--to", copied.settings.prefix)
    assert "has users already" in again.stderr
    assert copied.read(topics.USERS, settle=False) == WRITTEN[topics.USERS]
