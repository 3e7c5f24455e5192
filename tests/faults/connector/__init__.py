"""Faults of the connector and of the servers that it talks to.

`connector_run` adds a connector, receivers and tills to the usual workload. `injections` has the
faults, and `deliveries` compares what the receivers have with what was published.
"""
