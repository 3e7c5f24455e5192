"""Runs the console's process: one port, JSON logs, and a clean stop."""

import logging
import signal
import socket
import threading
from contextlib import suppress

import structlog
import uvicorn

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.worker.service import JsonLogHandler, check_settings, log_as_json
from shelfcast.settings import Settings
from shelfcast_console.app import create_app
from shelfcast_console.reading.connections import Connections
from shelfcast_console.reading.history_copy import HistoryCopy
from shelfcast_console.settings import ConsoleSettings

_SHUTDOWN_PATIENCE = 2  # seconds that a request may take to finish at a stop


def serve(settings: Settings, port: int) -> None:
    """Serves pages, the API, /metrics and the probes until SIGINT or SIGTERM."""
    check_settings(settings)
    console_settings = ConsoleSettings.load()
    log_as_json("console", settings.log_level)
    logging.getLogger("uvicorn").addHandler(JsonLogHandler(logging.WARNING))
    refitter_url = console_settings.refitter_url
    history_copy = HistoryCopy(settings, refitter_url) if refitter_url else None
    connections = Connections(settings, history_copy)
    app = create_app(connections, console_settings)
    app.state.authenticator.require_users_if_public()
    stopping = threading.Event()
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_SHUTDOWN_PATIENCE,
    )
    # Uvicorn raises the signal again once it has stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _listen(console_settings.host, port) as listener:
        threading.Thread(
            target=connections.catch_up_periodically, args=[stopping], daemon=True
        ).start()
        structlog.get_logger().info(
            "started",
            host=console_settings.host,
            port=listener.getsockname()[1],
            configured_users=len(console_settings.users),
        )
        if history_copy:
            threading.Thread(
                target=history_copy.update_periodically, args=[stopping], daemon=True
            ).start()
        uvicorn.Server(config).run([listener])
    stopping.set()
    connections.close()
    structlog.get_logger().info("stopped")


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ShelfcastError(
            f"cannot serve the console on {host}:{port}: {error.strerror}. "
            "Set SHELFCAST_METRICS_PORT or SHELFCAST_CONSOLE_HOST."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener
