"""Keeps each partition's state in Redis, and lets only its owner change it.

Start with `lease`, whose scripts commit a step's state, `progress` and output together. A step
reads and writes through a `store`, which uses a `value_cache` to spare trips to the server and a
`sku_dictionary` to keep values small. `redis_client` connects to one server or to a cluster.
"""
