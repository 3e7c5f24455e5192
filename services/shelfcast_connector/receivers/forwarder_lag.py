"""Watches the forwarder's group from outside, since a consumer that is stuck says nothing."""

import asyncio
import time
from datetime import datetime

from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.receivers.forwarder import FORWARDER, TOPICS

_CHECK_INTERVAL = 5  # seconds
_LONGEST_STANDSTILL = 60  # seconds; far longer than a rebalance takes


class ForwarderLag:
    """Keeps the gauge of the lag, and knows whether Kafka answers and the group moves."""

    def __init__(self, connections: Connections, since: datetime) -> None:
        self._connections = connections
        self._since = since
        self.has_kafka = False
        self.is_stalled = False

    async def run(self) -> None:
        first_seen: dict[tuple[PartitionId, int], float] = {}  # each position with work behind it
        try:
            while True:
                lags = await self._connections.in_thread(self._lags)
                now = time.monotonic()
                first_seen = {position: first_seen.get(position, now) for position in lags}
                self.is_stalled = now - min(first_seen.values(), default=now) > _LONGEST_STANDSTILL
                self.has_kafka = True
                metrics.LAG.labels(FORWARDER).set(sum(lags.values()))
                await asyncio.sleep(_CHECK_INTERVAL)
        finally:
            self.has_kafka = False

    def _lags(self) -> dict[tuple[PartitionId, int], int]:
        """By each partition that has work and its position, how many messages wait."""
        kafka = self._connections.kafka
        ends = kafka.end_offsets(TOPICS)
        positions = kafka.group_positions(FORWARDER, list(ends), self._since)
        return {(each, at): ends[each] - at for each, at in positions.items() if at < ends[each]}
