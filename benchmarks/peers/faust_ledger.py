"""A peer of the ledger: a plain Faust agent that makes one Redis call per sale.

Usage: python faust_ledger.py KAFKA REDIS TOPIC COUNT. Prints its sales per second.
"""

import os
import sys
import time

import faust
import redis.asyncio

COUNT_ONCE = """
if redis.call('SADD', KEYS[1], ARGV[1]) == 1 then
    redis.call('HINCRBYFLOAT', KEYS[2], ARGV[2], ARGV[3])
end
"""


class Sale(faust.Record):
    id: str
    sale_point: str
    sku: str
    at: str
    quantity: float


def main() -> None:
    kafka, redis_url, topic, count = sys.argv[1:]
    app = faust.App("faust-peer", broker=f"kafka://{kafka}", web_enabled=False, topic_partitions=4)
    count_once = redis.asyncio.Redis.from_url(redis_url).register_script(COUNT_ONCE)

    @app.agent(app.topic(topic, value_type=Sale))
    async def ledger(sales):
        async for number, sale in sales.enumerate():
            if number == 0:
                began = time.perf_counter()
            elif number == int(count):
                os.write(1, f"\n{number / (time.perf_counter() - began)}\n".encode())
                os._exit(0)
            day = f"peer:{sale.sale_point}:{sale.at[:10]}"
            await count_once([f"{day}:ids", day], [sale.id, sale.sku, sale.quantity])

    faust.Worker(app, quiet=True, loglevel="error").execute_from_commandline()


if __name__ == "__main__":
    main()
