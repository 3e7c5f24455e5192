"""A peer of the ledger: Quix Streams, exactly once, with its counts in its own state store.

Usage: python quix_ledger.py KAFKA TOPIC COUNT. Prints its sales per second. It needs another
confluent-kafka than Shelfcast's, so it has an environment of its own.
"""

import sys
import time
from datetime import datetime

from pydantic import BaseModel, Field
from quixstreams import Application, State


class Sale(BaseModel):
    id: str = Field(min_length=1, max_length=200)
    sale_point: str = Field(min_length=1, max_length=200)
    sku: str = Field(min_length=1, max_length=200)
    at: datetime
    quantity: float = Field(ge=-1e7, le=1e7)


def main() -> None:
    kafka, topic, count = sys.argv[1:]
    app = Application(
        kafka,
        consumer_group="quix-peer",
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        loglevel="ERROR",
    )
    began = 0.0

    def count_once(payload: bytes, state: State) -> None:
        """The state belongs to the message's key, which is the sale point."""
        nonlocal began
        began = began or time.perf_counter()
        sale = Sale.model_validate_json(payload)
        day = sale.at.date()
        id_key = f"{day} id {sale.id}"
        if not state.exists(id_key):
            state.set(id_key, 1)
            total_key = f"{day} sku {sale.sku}"
            state.set(total_key, state.get(total_key, 0) + sale.quantity)

    sales = app.dataframe(app.topic(topic, value_deserializer="bytes"))
    sales.update(count_once, stateful=True)
    app.run(count=int(count), collect=False)
    print(int(count) / (time.perf_counter() - began))


if __name__ == "__main__":
    main()
