"""What an operator does to a running system: look at it, rebuild its state, mend dead letters.

These functions work on Kafka and Redis from outside the services, with the clients of `runtime`.
They print nothing: `cli.operations` turns them into commands. Start with `status`. Both it and
the `rebuild` command ask `lost_messages` whether Kafka still has what the stages need.
"""
