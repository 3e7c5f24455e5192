"""Tells Prometheus, `shelfcast status` and the console how the receivers are doing."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.receivers.states import (
    REPORT_INTERVAL,
    ConnectorReport,
    ReceiverReport,
    read_report,
    write_report,
)
from shelfcast.runtime import metrics
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast_connector.connections import Connections
from shelfcast_connector.receivers.forwarder_lag import ForwarderLag

_REDIS_TIMEOUT = 5  # seconds


class Reporter:
    """Publishes the senders' reports. They go on sending while it fails, as when Redis is away."""

    def __init__(
        self,
        connections: Connections,
        receiver_log: ReceiverLog,
        reports: Sequence[ReceiverReport],
        lag: ForwarderLag,
    ) -> None:
        self._connections = connections
        self._receiver_log = receiver_log
        self._reports = list(reports)
        self._lag = lag
        self._redis_client = RedisClient(connections.settings, _REDIS_TIMEOUT)

    async def run(self) -> None:
        try:
            while True:
                await self._set_gauges()
                await asyncio.to_thread(self._write)
                await asyncio.sleep(REPORT_INTERVAL)
        except asyncio.CancelledError:  # another worker takes over, and its gauges hold
            metrics.RECEIVER_WAIT.clear()
            metrics.RECEIVER_PARKED.clear()
            raise

    async def _set_gauges(self) -> None:
        parked = await self._connections.in_thread(self._receiver_log.parked)
        parked_counts = Counter(message.receiver for message in parked)
        now = datetime.now(UTC)
        for report in self._reports:
            waited = now - (report.waiting_since or now)
            metrics.RECEIVER_WAIT.labels(report.name).set(waited.total_seconds())
            metrics.RECEIVER_PARKED.labels(report.name).set(parked_counts[report.name])

    def _write(self) -> None:
        try:
            stored = read_report(self._redis_client)
            earlier = stored.receivers if stored else []
            last_deliveries = {report.name: report.last_delivery for report in earlier}
            for report in self._reports:  # after a restart, only the earlier report knows
                report.last_delivery = report.last_delivery or last_deliveries.get(report.name)
            whole = ConnectorReport(datetime.now(UTC), self._reports, self._lag.is_stalled)
            write_report(self._redis_client, whole)
        except REDIS_FAILURES as error:
            self._redis_client.disconnect()
            raise self._redis_client.explained(error) from None
