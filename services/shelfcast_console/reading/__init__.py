"""Where the console's figures come from: Kafka, Redis and the history files. It only reads them.

Start with `connections`, which gives each request a `snapshot` of the catalog, the published
messages and the services' state. `sku_history` and `network_totals` add up the past. `sku_preview`
runs the engine ahead for a `sale_point_sample`, and under a `supposed_catalog` for a what-if. Work
that takes seconds goes to the `study_runner`. `planned` follows the planned orders, and `desk`
ranks a depot's lines and judges planners' changes to them.
"""
