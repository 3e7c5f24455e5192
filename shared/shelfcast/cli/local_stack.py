"""Starts a local stack that lasts as long as one command, and says where to reach one."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.progress import Progress

from shelfcast.runtime.worker.service import check_settings
from shelfcast.settings import Settings
from shelfcast.stack import SERVICES, Stack
from shelfcast.stack.directory import STACK_FILE


@contextmanager
def throwaway_stack(
    settings: Settings, bars: Progress, folder: Path | None = None, console: bool = False
) -> Iterator[Stack]:
    """A stack on the events clock. It has its own servers, whatever the settings name."""
    check_settings(settings)
    # A stack starts each server whose setting counts as unstated.
    stated = settings.model_fields_set - {"kafka", "redis"} | {"clock"}
    own = Settings.model_construct(stated, **dict(settings) | {"clock": "events"})
    services = [name for name in SERVICES if console or name != "console"]
    with (
        TemporaryDirectory(prefix="shelfcast-") as scratch,
        Stack(folder or Path(scratch), own, services, bars, usual_ports=console) as stack,
    ):
        yield stack


def addresses(stack: Stack) -> str:
    """Lines that give the addresses of the console, the connector and Kafka."""
    announced = json.loads((stack.directory / STACK_FILE).read_text())
    shown = {name: announced.get(name) for name in ("console", "connector", "kafka")}
    width = max(len(name) for name, address in shown.items() if address) + 1
    return "\n".join(f"  {name:<{width}} {address}" for name, address in shown.items() if address)
