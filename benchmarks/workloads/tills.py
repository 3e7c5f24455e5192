"""A steady stream of sales, from tills that stand for other machines.

Their batches are packed beforehand, so that they take little from the cores under test.
"""

import asyncio
import time
import zlib
from itertools import cycle
from typing import Any

from aiokafka import AIOKafkaProducer

from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.settings import Settings

_SENDS_PER_SECOND = 50  # to each partition
_LONGEST_RUN = 600  # seconds


def stream_sales(settings: Settings, sales: list[OutgoingRecord], rate: float) -> None:
    """Sends the sales over and over. Repeats cost the ledger as much until their period ends."""
    at_once = round(rate / _SENDS_PER_SECOND)
    asyncio.run(asyncio.wait_for(_stream(settings, sales, at_once), _LONGEST_RUN))


async def _stream(settings: Settings, sales: list[OutgoingRecord], at_once: int) -> None:
    topic = f"{settings.prefix}sales"
    options = {"bootstrap_servers": settings.kafka, "acks": "all", "max_batch_size": 1_000_000}
    async with AIOKafkaProducer(**options) as producer:
        rounds = [
            _packed(producer, sales[start : start + at_once], settings.partitions)
            for start in range(0, len(sales) - at_once + 1, at_once)
        ]
        began = time.monotonic()
        for count, batches in enumerate(cycle(rounds), 1):
            sent = [
                await producer.send_batch(batch, topic, partition=partition)
                for partition, batch in enumerate(batches)
            ]
            await asyncio.gather(*sent)
            await asyncio.sleep(began + count / _SENDS_PER_SECOND - time.monotonic())


def _packed(producer: AIOKafkaProducer, sales: list[OutgoingRecord], partitions: int) -> list[Any]:
    """A batch for each partition, chosen by the key as librdkafka would."""
    batches = [producer.create_batch() for _ in range(partitions)]
    for sale in sales:
        assert sale.key
        key = sale.key.encode()
        batch = batches[zlib.crc32(key) % partitions]
        assert batch.append(key=key, value=sale.value, timestamp=None), "a batch is full"
    return batches
