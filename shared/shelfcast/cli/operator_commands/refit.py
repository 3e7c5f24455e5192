"""`refit` asks a running stack for a new model."""

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import errors


def refit(stack: options.StackDir = None) -> None:
    """Ask the refitter for a new model now. It appears on the topic `models`."""
    from shelfcast.client import Client
    from shelfcast.contracts.events import Refit

    settings = running_stack.stack_settings(stack)
    with Client(settings) as client:
        client.send(Refit(reason="asked for"))
    errors.print("Asked for a refit.")
