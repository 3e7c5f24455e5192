"""Shows that no crash or outage loses a sale, counts one twice, or changes a forecast or an order.

One seeded `workload` goes through real services with faults, in each of the `setups`, and once
without, as the control. Start with `comparison`, which says what each fault did. `injections` has
the faults that any servers can meet, and `schedules` puts them in order. `kafka_cluster`,
`redis_failovers` and `full_disks` have servers of their own, with the faults that need them.
`connector` adds tills and receivers.
`make faults` runs them all, and `test_faults` a selection.
"""
