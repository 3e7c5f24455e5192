"""A depot that follows its orders with confluent-kafka, and nothing of Shelfcast's.

Usage: python examples/depot.py DEPOT [KAFKA]
"""

import json
import sys
import uuid
from collections import defaultdict

from confluent_kafka import Consumer

depot, kafka = [*sys.argv[1:], "127.0.0.1:9092"][:2]
consumer = Consumer(
    {"bootstrap.servers": kafka, "group.id": str(uuid.uuid4()), "auto.offset.reset": "earliest"}
)
consumer.subscribe(["shelfcast.orders"])
newest = defaultdict(int)
parts = defaultdict(dict)

while True:
    message = consumer.poll(1)
    if message is None or message.error():
        continue
    order = json.loads(message.value())
    key, revision = (order["sale_point"], order["period"]), order["revision"]
    # The highest revision is the truth, and a long one comes in parts.
    is_ours = order["depot"] == depot
    if not (is_ours or newest[key]) or revision <= newest[key]:
        continue
    # An order that has moved to another depot leaves nothing to deliver here.
    parts[key, revision][order["part"]] = order["lines"] if is_ours else []
    if len(parts[key, revision]) == order["parts"]:
        newest[key] = revision
        lines = [line for part in parts.pop((key, revision)).values() for line in part]
        print(*key, {line["sku"]: line["quantity"] for line in lines}, flush=True)
