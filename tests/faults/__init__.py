"""Shows that no crash or outage loses a sale, counts one twice, or changes a forecast or an order.

One seeded `workload` goes through real services twice: once with faults, and once without, as the
control. Start with `comparison`, which runs the two and says what each fault did. `injections` has
the faults, and `schedules` puts them in order. `make faults` runs them all, and `test_faults` a
selection.
"""
