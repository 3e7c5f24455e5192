"""Serves the tills' web hooks, /metrics and the probes, all on one port."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from shelfcast.errors import ShelfcastError

# It names what the worker is waiting for, and is empty if all is well.
Probe = Callable[[], Sequence[str]]

_SHUTDOWN_PATIENCE = 2  # seconds that a request may take to finish at a stop


def probe_route(path: str, probe: Probe) -> web.RouteDef:
    async def answer(_: web.Request) -> web.Response:
        if awaited := probe():
            return web.Response(status=503, text=f"waiting: {', '.join(awaited)}\n")
        return web.Response(text="ok\n")

    return web.get(path, answer)


@asynccontextmanager
async def serving(host: str, port: int, routes: Sequence[web.RouteDef]) -> AsyncIterator[int]:
    """Serves /metrics and these routes until the block ends. It gives the port that it took."""
    application = web.Application()
    application.add_routes([web.get("/metrics", _metrics), *routes])
    runner = web.AppRunner(
        application,
        access_log=None,
        auto_decompress=False,  # or anyone could have a small request inflated to gigabytes
        shutdown_timeout=_SHUTDOWN_PATIENCE,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise ShelfcastError(
                f"cannot serve on {host}:{port}: {error.strerror}. Set SHELFCAST_METRICS_PORT."
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


async def _metrics(_: web.Request) -> web.Response:
    return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_LATEST})
