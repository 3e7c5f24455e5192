"""A depot that follows its orders with confluent-kafka, and nothing of Shelfcast's.

Usage: python examples/depot.py DEPOT [KAFKA]
"""

import json
import sys
import uuid
from collections import defaultdict

from confluent_kafka import Consumer

depot = sys.argv[1]
kafka = sys.argv[2] if len(sys.argv) > 2 else "127.0.0.1:9092"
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
    key = order["sale_point"], order["period"]
    revision = order["revision"]
    # The highest revision is the truth, and a long one comes in parts.
    is_ours = order["depot"] == depot
    was_ours = newest[key] > 0
    if not (is_ours or was_ours) or revision <= newest[key]:
        continue
    # An order that has moved to another depot leaves nothing to deliver here.
    parts[key, revision][order["part"]] = order["lines"] if is_ours else []
    if len(parts[key, revision]) == order["parts"]:
        newest[key] = revision
        lines = [line for part in parts.pop((key, revision)).values() for line in part]
        print(*key, {line["sku"]: line["quantity"] for line in lines}, flush=True)
