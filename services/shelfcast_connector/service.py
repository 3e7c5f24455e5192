"""Runs the connector's process: the web server, the Faust app, JSON logs, and a clean stop."""

import asyncio
import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime

import structlog

from shelfcast.errors import ShelfcastError
from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.worker.service import JsonLogHandler, check_settings, log_as_json
from shelfcast.settings import Settings
from shelfcast_connector import tills
from shelfcast_connector.connections import Connections
from shelfcast_connector.faust_app import ConnectorApp
from shelfcast_connector.receivers.forwarder import FORWARDER
from shelfcast_connector.receivers.forwarder_lag import ForwarderLag
from shelfcast_connector.receivers.reporting import Reporter
from shelfcast_connector.receivers.sender import Sender
from shelfcast_connector.retrying import Task, keep_trying
from shelfcast_connector.web_server import probe_route, serving

_SPARE_THREADS = 32  # beside one for each receiver, whose folder may hang
_RETRY_PAUSE = 1  # seconds
_SHUTDOWN_PATIENCE = 3  # seconds


def serve(settings: Settings, port: int) -> None:
    """Works until SIGINT or SIGTERM, or until Faust cannot go on."""
    check_settings(settings)
    if not settings.needs_connector:
        raise ShelfcastError(
            "the connector has nothing to do. Add a [receivers.NAME] or a [tills.NAME] table to "
            "shelfcast.toml, or set SHELFCAST_RECEIVERS or SHELFCAST_TILLS."
        )
    log_as_json("connector", settings.log_level)
    logging.getLogger().addHandler(JsonLogHandler(logging.ERROR))  # Faust warns of every rebalance
    # While Kafka is away, aiokafka logs hundreds of errors a second. The tasks say so themselves.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    with suppress(asyncio.CancelledError):
        asyncio.run(_work_until_signal(settings, port))
    structlog.get_logger().info("stopped")


async def _work_until_signal(settings: Settings, port: int) -> None:
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(_SPARE_THREADS + len(settings.receivers)))
    work = asyncio.create_task(_Worker(Connections(settings)).run(port))
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, work.cancel)
    await work


class _Worker:
    """Answers on its port from the start, and begins its other work once Kafka is there."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._settings = connections.settings
        self._receiver_log = ReceiverLog(connections.kafka)
        self._app: ConnectorApp | None = None
        self._lag: ForwarderLag | None = None

    async def run(self, port: int) -> None:
        async with AsyncExitStack() as teardown:
            teardown.push_async_callback(self._connections.close)
            teardown.callback(self._receiver_log.close)
            routes = [
                probe_route("/healthz", self._awaited_for_health),
                probe_route("/readyz", self._awaited_for_web_hooks),
                *tills.routes(self._connections),
            ]
            host = self._settings.metrics_host
            port = await teardown.enter_async_context(serving(host, port, routes))
            structlog.get_logger().info("started", port=port)

            added = await self._prepare()
            since = min(added.values(), default=datetime.now(UTC))
            self._lag = lag = ForwarderLag(self._connections, since)
            teardown.callback(asyncio.create_task(keep_trying(FORWARDER, lag.run)).cancel)
            self._app = app = ConnectorApp(self._connections, since, self._leader_tasks(added, lag))
            teardown.push_async_callback(_stop, app)
            await app.start()
            await app.wait_until_stopped()
            raise ShelfcastError(f"Faust has stopped: {app.crash_reason}")

    async def _prepare(self) -> dict[str, datetime]:
        """Waits for Kafka, and returns when each receiver was first met."""
        in_thread = self._connections.in_thread
        while True:
            try:
                await in_thread(self._connections.kafka.prepare)
                return await in_thread(self._receiver_log.add, self._settings.receivers)
            except Unreachable as error:
                structlog.get_logger().warning("waiting for Kafka", cause=str(error))
                await asyncio.sleep(_RETRY_PAUSE)

    def _leader_tasks(self, added: dict[str, datetime], lag: ForwarderLag) -> dict[str, Task]:
        shared = (self._connections, self._receiver_log)
        senders = {name: Sender(*shared, name, since) for name, since in added.items()}
        reporter = Reporter(*shared, [sender.report for sender in senders.values()], lag)
        return {
            **{f"receiver.{name}": sender.run for name, sender in senders.items()},
            "reporter": reporter.run,
            **tills.tasks(self._connections),
        }

    def _awaited_for_web_hooks(self) -> list[str]:
        return [] if self._lag and self._lag.has_kafka else ["Kafka"]

    def _awaited_for_health(self) -> list[str]:
        forwards = self._app and self._app.has_joined and self._lag and not self._lag.is_stalled
        return self._awaited_for_web_hooks() + ([] if forwards else [FORWARDER])


async def _stop(app: ConnectorApp) -> None:
    """Faust would wait for ever for a broker that is away."""
    await asyncio.wait([asyncio.create_task(app.stop())], timeout=_SHUTDOWN_PATIENCE)
