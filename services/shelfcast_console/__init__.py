"""Lets planners read, try things and decide. It changes things only by publishing events."""

from shelfcast_console.server import serve

__all__ = ["serve"]
