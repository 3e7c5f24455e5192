"""Runs the services' stages on Kafka and Redis, so that each message counts exactly once.

Kafka holds the log, and Redis holds the state and how far each stage has read. To write a stage,
start with `stages.stage`. To see why nothing is lost or counted twice, read `worker.commit`, and
then `redis.lease`. Each of these packages imports only those listed before it:

- `kafka` publishes and reads.
- `redis` holds leases and stored state.
- `scheduling` decides when work runs.
- `snapshots` keeps copies of the state in Kafka.
- `stages` has what a stage is built from.
- `recovery` takes snapshots, and detects and rebuilds lost state.
- `worker` polls, steps and commits.
"""
