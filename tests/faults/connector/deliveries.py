"""Compares what receivers have taken with the final results that were published."""

import csv
import json

from shelfcast.runtime.kafka.reader import PartitionReader

_TYPES = {"orders": "order", "manifests": "manifest"}


def last_final_revisions(kafka):
    """By type, depot, subject and period."""
    ends = kafka.end_offsets(_TYPES)
    finals = {}
    with PartitionReader(kafka, dict.fromkeys(ends, 0)) as reader:
        for partition_id, _, value in reader.read_to(ends):
            message = json.loads(value)
            key = _key(_TYPES[partition_id.topic], message)
            if message["final"] and message["revision"] > finals.get(key, {}).get("revision", 0):
                finals[key] = message
    return finals


def web_hook_violations(receiver, depot, finals):
    """What is missing, out of order, another depot's, wrongly signed, or under the wrong id."""
    if receiver.wrongly_signed:
        yield "wrongly signed", receiver.wrongly_signed
    newest = {}
    by_id = {}
    for message in list(receiver.taken):
        is_repeat = message.id in by_id
        if by_id.setdefault(message.id, message) != message:
            yield "one id for two messages", message.id
        if is_repeat or message.type not in _TYPES.values():
            continue
        key = _key(message.type, message.data)
        if depot not in ("*", message.data["depot"]):
            yield "another depot's", *key
        if message.data["revision"] <= newest.get(key, 0):
            yield "out of order, or under a second id", *key
        else:
            newest[key] = message.data["revision"]
    for key, message in finals.items():
        if depot in ("*", message["depot"]) and message not in (m.data for m in by_id.values()):
            yield "missing", *key


def folder_violations(folder, finals):
    """The final orders whose last revision is in no file, line for line."""
    in_files = [
        [tuple(row) for row in csv.reader(path.read_text().splitlines())][1:]
        for path in folder.glob("order_*.csv")
    ]
    for key, order in finals.items():
        message_type, depot, sale_point, period = key
        heading = (depot, period, str(order["revision"]), sale_point)
        rows = [(*heading, line["sku"], str(line["quantity"])) for line in order["lines"]]
        if message_type == "order" and rows not in in_files:
            yield "in no file", *key


def _key(message_type, message):
    return message_type, message["depot"], message.get("sale_point"), message["period"]
