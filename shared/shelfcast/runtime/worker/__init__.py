"""Runs a stage: polls Kafka, takes steps, and commits them.

Start with `commit`, the protocol by which a step counts exactly once, and go on to `worker`, the
loop around it. The worker learns its partitions from `group_membership`, and takes each over as an
`owned_partition`. Messages wait in an `input_buffer` until the `step_scheduler` gives their
partition a turn, and a `health_check` notices faults in between. `service` is the process, with a
thread for each worker.
"""
