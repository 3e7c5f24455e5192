"""Turns the web hooks of shop platforms into sales."""

from aiohttp import web

from shelfcast_connector.connections import Connections
from shelfcast_connector.retrying import Task


def routes(connections: Connections) -> list[web.RouteDef]:
    """What every worker serves. Raises `ShelfcastError` if a till's settings are wrong."""
    return []


def tasks(connections: Connections) -> dict[str, Task]:
    """What only one worker may run at a time, by the name under which each is logged."""
    return {}
