"""A service's process: a thread per stage, /metrics and /healthz, logs, and a clean stop."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog
from prometheus_client import MetricsHandler

from shelfcast.contracts import topics
from shelfcast.engine.catalog.public_holidays import public_holidays
from shelfcast.engine.orders.terms import check_policy
from shelfcast.engine.training.model_registry import model_type
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.process_tuning import tune_process
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.stage import Stage
from shelfcast.runtime.worker.worker import Worker
from shelfcast.settings import Settings

# A service's own answers to GET requests, by the beginning of their path.
Routes = Mapping[str, Callable[[Settings, BaseHTTPRequestHandler], None]]

_BACKGROUND_NICENESS = 10


def check_settings(settings: Settings) -> None:
    """Refuses names that only the engine can know to be wrong."""
    _ = settings.calendar
    model_type(settings.model)
    for terms in (settings, *settings.activities.values()):
        check_policy(terms.policy)
    if settings.country:
        public_holidays(settings.country)


def serve(
    name: str,
    stages: Sequence[type[Stage]],
    settings: Settings,
    port: int,
    routes: Routes | None = None,
) -> None:
    """Runs the stages until KeyboardInterrupt, or until one of them cannot go on."""
    check_settings(settings)
    log_as_json(name, settings.log_level)
    # Kafka's client allocates each sale on a thread of its own, which a shared heap slows down.
    tune_process(one_heap=not any("sales" in topics.STAGES[stage.name] for stage in stages))
    if all(stage.background for stage in stages):
        os.nice(_BACKGROUND_NICENESS)
    stopping = threading.Event()
    failures: list[Exception] = []
    workers = [Worker(stage, settings, stopping) for stage in stages]
    server = http_server(settings, port, workers, routes or {})

    def work(worker: Worker) -> None:
        try:
            worker.run()
        except Exception as error:
            failures.append(error)
            stopping.set()

    threads = [threading.Thread(target=work, args=[worker], daemon=True) for worker in workers]
    try:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for thread in threads:
            thread.start()
        structlog.get_logger().info("started", port=server.server_port)
        stopping.wait()
    except KeyboardInterrupt:
        stopping.set()
    for thread in threads:
        thread.join(timing.SHUTDOWN_GRACE / len(threads))
    if failures:
        raise failures[0]
    structlog.get_logger().info("stopped")


def http_server(
    settings: Settings, port: int, workers: Sequence[Worker], routes: Routes
) -> ThreadingHTTPServer:
    """A server for /metrics, /healthz and the routes, which is bound but not yet serving."""
    host = settings.metrics_host

    class Handler(MetricsHandler):
        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path == "/healthz":
                self.answer_health()
            elif route := next(filter(path.startswith, routes), None):
                routes[route](settings, self)
            else:
                self.answer(HTTPStatus.NOT_FOUND, "try /metrics or /healthz")

        def answer_health(self) -> None:
            unhealthy = [worker.stage_type.name for worker in workers if not worker.healthy]
            if unhealthy:
                self.answer(HTTPStatus.SERVICE_UNAVAILABLE, f"waiting: {', '.join(unhealthy)}")
            else:
                self.answer(HTTPStatus.OK, "ok")

        def answer(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    try:
        return ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise ShelfcastError(
            f"cannot serve metrics on {host}:{port}: {error.strerror}. Set SHELFCAST_METRICS_PORT."
        ) from None


def log_as_json(service: str, level: str) -> None:
    """Sends the process's log to standard error, one JSON object to a line."""
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            structlog.processors.format_exc_info,
            lambda _, __, entry: {"service": service, **entry},
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level.upper())),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )


class JsonLogHandler(logging.Handler):
    """Puts what a library writes to Python's own logging into the JSON log."""

    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().log(record.levelno, record.getMessage(), exc_info=record.exc_info)
