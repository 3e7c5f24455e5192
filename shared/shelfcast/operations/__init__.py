"""What an operator does to a running system: look at it, back it up, rebuild it, mend dead letters.

These functions work on Kafka and Redis from outside the services, with the clients of `runtime`.
They print nothing: `cli.operator_commands` turns them into commands. Start with `status`. Both it
and the `rebuild` command ask `lost_messages` whether Kafka still has what the stages need. `backup`
and `restore` share the `backup_file`.
"""
