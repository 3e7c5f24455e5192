"""The arrangements of servers and services that `make faults` tries, each with its own faults."""

from collections.abc import Callable
from typing import NamedTuple

from faults import schedules
from faults.connector.connector_run import ConnectorRun
from faults.full_disks import SmallDisks
from faults.kafka_cluster import ThreeBrokers
from faults.redis_failovers import MovedAddress, RedisCluster, Sentinels
from faults.servers import KafkaAndRedis
from faults.wall_clock_run import WallClockRun
from faults.workload_run import WorkloadRun


class SetUp(NamedTuple):
    """Set-ups share nothing but the control, so they can run side by side."""

    faults: Callable  # from a seed
    servers: type = KafkaAndRedis
    run: type = WorkloadRun


# The longest come first, so that none is left to run alone at the end.
SETUPS = {
    "wall-clock": SetUp(schedules.on_the_wall_clock, run=WallClockRun),
    "commit-path": SetUp(schedules.in_the_commit_path),
    "three-brokers": SetUp(schedules.with_three_brokers, ThreeBrokers),
    "one-worker": SetUp(schedules.with_one_worker),
    "three-workers": SetUp(schedules.with_three_workers),
    "connector": SetUp(schedules.with_a_connector, run=ConnectorRun),
    "sentinel": SetUp(schedules.with_sentinels, Sentinels),
    "cluster": SetUp(schedules.with_redis_cluster, RedisCluster),
    "moved-address": SetUp(schedules.with_moved_address, MovedAddress),
    "full-disks": SetUp(schedules.with_small_disks, SmallDisks),
    "snapshots": SetUp(schedules.with_snapshots),
}
