"""Keeps a log of who changed what."""

import structlog

from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.users import User


def note_change(connections: Connections, user: User, subject: str, change: str) -> None:
    """`subject` is a topic or another kind of thing, and `change` says in words what was done."""
    structlog.get_logger().info("changed", user=user.name, subject=subject, change=change)
