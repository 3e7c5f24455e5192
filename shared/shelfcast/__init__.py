"""Streaming demand forecasts and delivery orders.

This is the library that the services and the `shelfcast` command share. To use it from a program,
start with `plan`, which needs no servers, or `Client`, which talks to running ones.
docs/reference/compatibility.md lists what is public. To read the code, start with `contracts`, and
then `engine`. docs/explanation/architecture.md says what each package holds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shelfcast.backtest.next_period import NextPeriod, plan
    from shelfcast.client import Client
    from shelfcast.errors import ShelfcastError
    from shelfcast.files import Spelling

__all__ = ["Client", "NextPeriod", "ShelfcastError", "Spelling", "plan"]

# Loaded on first use, so that a till or `--help` does not wait for the numerical libraries.
_HOMES = {
    "Client": "client",
    "NextPeriod": "backtest.next_period",
    "ShelfcastError": "errors",
    "Spelling": "files",
    "plan": "backtest.next_period",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shelfcast' has no attribute {name!r}")
    return getattr(import_module(f"shelfcast.{_HOMES[name]}"), name)
