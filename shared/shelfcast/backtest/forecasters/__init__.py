"""Runs the forecaster for the `InProcessEngine`: in its own process, or in one on each core.

Sale points learn and forecast independently, so they can be shared out as the services share out
partitions. Start with `local`, which does the work. `pool` gives each `child_process` one of those.
Threads would not do, since the arrays are small and Python holds its lock between them.
"""
