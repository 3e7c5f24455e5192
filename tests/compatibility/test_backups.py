"""A backup of each format restores for ever. `backups` says what the simulated shop had done."""

import pytest

from compatibility.backups import BACKUPS, LATEST
from kit import START, Deployment, day, sale
from shelfcast.history.archive import Archive
from shelfcast.operations.backup_file import open_backup
from shelfcast.operations.restore import restore
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_follower import CatalogFollower
from shelfcast.runtime.stages.catalog_replica import CatalogReplica


def test_the_present_format_is_on_record():
    assert LATEST.exists(), "record it with `make record-formats`"


@pytest.mark.servers
@pytest.mark.parametrize("path", sorted(BACKUPS.glob("*.zip")), ids=lambda path: path.stem)
def test_a_recorded_backup_is_restored_and_goes_on(servers, tmp_path, path):
    stack = Deployment(servers, tmp_path, partitions=1)
    console = CatalogFollower(stack.kafka, CatalogReplica.TOPICS)
    with console.caught_up():
        assert not console.replica.catalog.products
    with open_backup(path) as (archive, contents):
        restore(stack.kafka, RedisClient(stack.settings), archive, contents)
    assert len(Archive(stack.settings).lines("observations").collect()) == 6

    with stack:
        stack.send("sales", sale("shop", 3, "packed", 10), sale("shop", 2, "short", 10))  # repeats
        stack.send("products", {"sku": "later", "pack": 2})  # at an offset that the old stack used
        stack.close("shop", 3)
        assert stack.lines("observations", "shop", 3, "sold") == {"packed": 10, "short": 10}
        assert not stack.read("observations", period=day(2))
        assert stack.lines("orders", "shop", 4, "quantity") == {"packed": 12, "short": 3}

    with console.caught_up():
        catalog = console.replica.catalog
    console.close_if_idle()
    assert catalog.products.keys() == {"packed", "unread", "later"}
    assert catalog.supply("north", START - 200) == {}  # its period is settled
    assert catalog.campaigns_in(START - 600)  # a refit still needs it
