"""Plans of any length, in messages that Kafka takes."""

import json
import random

from kit import START, day
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import Catalog
from shelfcast.runtime.stages.catalog_log import SPLITS, CatalogLog, catalog_records, in_pieces
from shelfcast.settings import Settings


def split_record_values(sku, sale_points):
    """A network's estimate, shared among sale points whose names do not compress."""
    draw = random.Random(sku)
    means = {draw.randbytes(16).hex(): draw.random() for _ in range(sale_points)}
    payload = json.dumps({"sku": sku, "period": str(day(0)), "means": means}).encode()
    records = list(catalog_records(SPLITS, [(-1, payload)]))
    assert list(in_pieces(records)) == records
    return means, [record.value for record in records]


def test_long_events_come_whole_although_their_pieces_mingle_and_repeat():
    bread, first = split_record_values("bread", 30_000)
    cake, second = split_record_values("cake", 30_000)
    assert len(first) == len(second) == 2
    assert max(map(len, first)) < 1.01 * MAX_BYTES

    log = CatalogLog(Catalog(Settings()))
    changes = [len(log.read(value)) for value in (first[0], second[0], *first, second[1])]
    assert changes == [0, 0, 0, 1, 1]
    assert log.catalog.planner_inputs.splits == {("bread", START): bread, ("cake", START): cake}
