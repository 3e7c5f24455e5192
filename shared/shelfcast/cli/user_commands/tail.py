"""`tail` prints a topic's messages."""

import os
import sys
from contextlib import suppress
from itertools import islice
from typing import Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack


def tail(
    topic: Annotated[str, Argument(help="Such as orders, forecasts or dead-letters.")],
    follow: Annotated[bool, Option(help="Wait for more, or stop at the topic's end.")] = True,
    new: Annotated[bool, Option("--new", help="Skip what the topic already holds.")] = False,
    count: Annotated[int | None, Option("--count", "-n", min=1, help="Stop after so many.")] = None,
    stack: options.StackDir = None,
) -> None:
    """Print a topic's messages as JSON Lines, from its start."""
    from shelfcast.client import Client
    from shelfcast.contracts import topics

    settings = running_stack.stack_settings(stack)
    topic = running_stack.topic_named(topic, [*topics.INPUTS, *topics.OUTPUTS], settings)
    values = Client(settings).read(topic, follow, from_start=not new)
    try:
        with suppress(KeyboardInterrupt):
            for value in islice(values, count):
                sys.stdout.buffer.write(b" ".join(value.splitlines()) + b"\n")
                sys.stdout.buffer.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
