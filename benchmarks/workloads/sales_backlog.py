"""A day of till lines, ready in Kafka for a ledger or a peer to count."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.settings import Settings
from shelfcast.stack import Stack

SALE_POINTS = 500
SKUS = 200
DAY = "2026-03-02"

_BATCH = 10_000  # sales drawn at once; a count is rounded down to a multiple of it
_ID_BYTES = 16
_OPENING_HOUR = 8
_OPEN_SECONDS = 12 * 3600


@contextmanager
def servers_with_backlog(count: int) -> Iterator[ServerClients]:
    """Servers that hold a day's sales and its closes. No service runs on them."""
    sale_points = [f"shop-{n}" for n in range(SALE_POINTS)]
    skus = [f"sku-{n}" for n in range(SKUS)]
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), Settings(clock="events"), services=()) as stack,
    ):
        servers = ServerClients(stack.settings)
        servers.kafka.publish(random_sales(count, sale_points, skus, DAY))
        closes = (json.dumps({"sale_point": name, "period": DAY}).encode() for name in sale_points)
        servers.kafka.publish(OutgoingRecord("closes", None, close) for close in closes)
        yield servers


def random_sales(
    count: int, sale_points: list[str], skus: list[str], day: str
) -> Iterator[OutgoingRecord]:
    """Keyed by sale point, which spares Quix a repartition and is of no use to Shelfcast."""
    random = np.random.default_rng(0)
    bounds = len(sale_points), len(skus), _OPEN_SECONDS
    for _ in range(count // _BATCH):
        ids = random.bytes(_ID_BYTES * _BATCH)
        draws = random.integers(bounds, size=(_BATCH, 3)).tolist()
        for n, (sale_point_index, sku_index, second) in enumerate(draws):
            sale_id = uuid.UUID(bytes=ids[_ID_BYTES * n : _ID_BYTES * (n + 1)], version=4)
            sale_point = sale_points[sale_point_index]
            hour = _OPENING_HOUR + second // 3600
            at = f"{day}T{hour:02}:{second // 60 % 60:02}:{second % 60:02}+01:00"
            about = f'"id":"{sale_id}","sale_point":"{sale_point}","sku":"{skus[sku_index]}"'
            value = f'{{{about},"at":"{at}","quantity":1}}'
            yield OutgoingRecord("sales", sale_point, value.encode())
