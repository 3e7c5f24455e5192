"""Turns the web hooks of shop platforms into sales.

`web_hooks` verifies a request, has one of the `platforms` read it, and puts what it says of an
order on the `till_log`. For each till, a `sales_publisher` follows that log. It joins all that is
known of an order (`orders`), and works out the order's sales (`counting`).
"""

from functools import partial

from aiohttp import web

from shelfcast_connector.connections import Connections
from shelfcast_connector.retrying import Task
from shelfcast_connector.tills.sales_publisher import publish_sales
from shelfcast_connector.tills.till_log import BatchWriter
from shelfcast_connector.tills.web_hooks import WebHookHandler


def routes(connections: Connections) -> list[web.RouteDef]:
    """What every worker serves. Raises `ShelfcastError` if a till's settings are wrong."""
    writer = BatchWriter(connections)
    settings = connections.settings
    return [
        web.post(f"/tills/{name}", WebHookHandler(settings, name, writer).answer)
        for name in settings.tills
    ]


def tasks(connections: Connections) -> dict[str, Task]:
    """What only one worker may run at a time, by the name under which each is logged."""
    return {
        f"till.{name}": partial(publish_sales, connections, name)
        for name in connections.settings.tills
    }
