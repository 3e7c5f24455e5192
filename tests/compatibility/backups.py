"""Records a backup of a small simulated stack, once for each format of the file."""

from compatibility.stored_types import FORMATS
from kit import Deployment, day, sale
from shelfcast.operations import backup_file
from shelfcast.operations.backup import write_backup
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
from shelfcast.runtime.redis.redis_client import RedisClient

BACKUPS = FORMATS / "backups"
LATEST = BACKUPS / f"{backup_file.FORMAT}.zip"


def record_backup(servers, data_dir):
    """A shop has sold 10 of each SKU for three days. Its fourth is half counted and not closed."""
    with Deployment(servers, data_dir, partitions=1) as stack:
        stack.send("sale-points", {"sale_point": "shop", "depot": "north"})
        stack.send("products", {"sku": "packed", "pack": 4})
        supply = {"depot": "north", "sku": "short", "quantity": 3}
        stack.send("supply", supply | {"period": day(-200)}, supply | {"period": day(4)})
        offer = {"id": "old", "skus": ["packed"], "from": day(-600), "to": day(-599), "price": 1}
        stack.send("campaigns", offer)
        stack.trade("shop", range(3), packed=10, short=10)
        stack.send("sales", sale("shop", 3, "packed", 10))
        stack.driver.wait()
    stack.send("sales", sale("shop", 3, "short", 10))
    stack.send("products", {"sku": "unread", "pack": 6})
    BACKUPS.mkdir(exist_ok=True)
    write_backup(stack.kafka, take_snapshot(stack.kafka, RedisClient(stack.settings)), LATEST)
