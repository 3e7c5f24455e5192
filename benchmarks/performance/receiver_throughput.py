"""How fast the connector serves many slow receivers, and its memory while one of them is down."""

import asyncio
import base64
import secrets
from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from aiohttp import web
from standardwebhooks import Webhook

from benchmarks.measuring.process_usage import pids_of, resident_megabytes
from benchmarks.table import Row
from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.messages import Order, OrderLine
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.settings import Settings
from shelfcast.stack import CONNECTOR, Stack
from shelfcast_connector.web_server import serving

DEPOTS = [f"depot-{number}" for number in range(50)]
ANSWER_SECONDS = 0.1
ORDERS_PER_DEPOT = 100
BACKLOG = 2000  # orders, before it is made ten times as long
SECRET = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()

_LINES = [OrderLine(f"sku-{n}", n % 9, n / 7, 1.25, 0.0, "policy", 0.2, 0.8) for n in range(200)]
_LONGEST_WAIT = 600  # seconds
_revisions = count(1)


class _Receivers:
    """Every depot's web hook. Each verifies what it is sent, and then takes its time."""

    def __init__(self) -> None:
        self.taken: Counter[str] = Counter()
        self.down: set[str] = set()
        self.answer_seconds = ANSWER_SECONDS
        self._webhook = Webhook(SECRET)

    async def answer(self, request: web.Request) -> web.Response:
        depot = request.match_info["depot"]
        if depot in self.down:
            return web.Response(status=503)
        self._webhook.verify(await request.read(), dict(request.headers), json_parse=False)
        await asyncio.sleep(self.answer_seconds)
        self.taken[depot] += 1
        return web.Response(status=204)

    async def have_taken(self, total: int) -> None:
        async with asyncio.timeout(_LONGEST_WAIT):
            while self.taken.total() < total:
                await asyncio.sleep(0.01)


def rows() -> Iterator[Row]:
    yield from asyncio.run(_measure())


async def _measure() -> list[Row]:
    receivers = _Receivers()
    async with serving("127.0.0.1", 0, [web.post("/{depot}", receivers.answer)]) as port:
        tables = {
            depot: {"depot": depot, "url": f"http://127.0.0.1:{port}/{depot}", "secret": SECRET}
            for depot in DEPOTS
        }
        with (
            TemporaryDirectory(prefix="shelfcast-") as folder,
            Stack(Path(folder), Settings.load(receivers=tables), [CONNECTOR]) as stack,
        ):
            servers = ServerClients(stack.settings)
            await _rate(servers, receivers, DEPOTS, 1)  # every sender has connected
            serial = await _rate(servers, receivers, DEPOTS[:1], ORDERS_PER_DEPOT)
            together = await _rate(servers, receivers, DEPOTS, ORDERS_PER_DEPOT)
            usual, large = await _memory_with_backlogs(
                servers, receivers, pids_of(stack)[CONNECTOR]
            )
    return [
        Row(
            f"{len(DEPOTS)} receivers that take {1000 * ANSWER_SECONDS:g} ms each",
            f"{together:,.0f} orders/s",
            f"one after another: {serial:.1f}",
            together / serial,
            at_least=25,
        ),
        Row(
            f"The connector's memory, with {10 * BACKLOG:,} orders waiting for one that is down",
            f"{large:,.0f} MB",
            f"with {BACKLOG:,}: {usual:,.0f} MB",
            large / usual,
            at_most=1.1,
        ),
    ]


async def _rate(
    servers: ServerClients, receivers: _Receivers, depots: list[str], orders_each: int
) -> float:
    """Orders a second, from before the first is published until the last has been taken."""
    orders = _orders(depots, orders_each)
    expected = receivers.taken.total() + len(orders)
    began = perf_counter()
    await asyncio.to_thread(servers.kafka.publish, orders)
    await receivers.have_taken(expected)
    return len(orders) / (perf_counter() - began)


async def _memory_with_backlogs(
    servers: ServerClients, receivers: _Receivers, pid: int
) -> list[float]:
    """The resident megabytes at each length of the backlog, all of which must arrive in the end."""
    dead, live = DEPOTS[:2]
    receivers.down.add(dead)
    receivers.answer_seconds = 0
    megabytes = []
    for batches in (1, 9):
        for _ in range(batches):
            await asyncio.to_thread(servers.kafka.publish, _orders([dead], BACKLOG))
            await _rate(servers, receivers, [live], ORDERS_PER_DEPOT)  # these come behind them
        megabytes.append(resident_megabytes(pid))
    expected = receivers.taken.total() + 10 * BACKLOG
    receivers.down.clear()
    await receivers.have_taken(expected)
    return megabytes


def _orders(depots: list[str], orders_each: int) -> list[OutgoingRecord]:
    """Each depot's first order, then each one's second, and so on."""
    about = {"period": date(2026, 3, 2), "revision": next(_revisions), "final": True}
    orders = (
        Order(sale_point=f"{depot}/shop-{number}", depot=depot, lines=_LINES, **about)
        for number in range(orders_each)
        for depot in depots
    )
    return [OutgoingRecord("orders", order.sale_point, to_json(order)) for order in orders]
