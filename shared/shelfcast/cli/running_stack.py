"""Finds the running stack that a command is meant for, and reads from it or sends to it."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shelfcast.cli.options import USUAL_STACK
from shelfcast.cli.terminal import note, output
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.runtime.stages.state_reader import StateReader
    from shelfcast.settings import Settings


def stack_settings(stack: Path | None, **flags: Any) -> "Settings":
    """The settings by which to reach the stack, with any flags applied.

    The stack in the given folder comes first, then the servers that the settings name, and then
    the stack in the usual folder.
    """
    from shelfcast.settings import Settings
    from shelfcast.stack.directory import STACK_FILE, running

    settings = Settings.load(**flags)
    if stack is None and "kafka" not in settings.model_fields_set:
        if (USUAL_STACK / STACK_FILE).exists():
            stack = USUAL_STACK
        elif (USUAL_STACK / "logs").is_dir():
            note([f"No stack is up in {USUAL_STACK}, so this goes to Kafka at {settings.kafka}."])
    if stack is None:
        return settings
    given = {name: value for name, value in flags.items() if value}
    return running(stack).changed(**given)


def state_reader(settings: "Settings") -> "StateReader":
    from shelfcast.runtime.server_clients import ServerClients
    from shelfcast.runtime.stages.state_reader import StateReader

    servers = ServerClients(settings)
    return StateReader(servers.kafka, servers.redis_client)


def send_event(settings: "Settings", event: "Event") -> None:
    """Sends a planner's event, and tells them where a refusal would show."""
    from shelfcast.client import Client

    with Client(settings) as client:
        client.send(event)
    output.print("Sent. If it is refused, `shelfcast tail dead-letters` says why.")


def topic_named(name: str, known: Collection[str], settings: "Settings") -> str:
    """The topic that the user means, with or without its prefix."""
    topic = name.removeprefix(settings.prefix)
    if topic not in known:
        raise ShelfcastError(f"{name!r} is not one of these topics: {', '.join(known)}.")
    return topic
