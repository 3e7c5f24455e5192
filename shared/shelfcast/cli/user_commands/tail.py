"""`tail` prints a topic's messages."""

import os
import sys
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
    """Print a topic's messages as JSON Lines, from its start.

    If `--no-follow` cannot reach the end, it fails. Its output then ends with a line that is not
    JSON, so that `send` refuses the part before it.
    """
    from shelfcast.client import Client
    from shelfcast.contracts import topics

    try:
        settings = running_stack.stack_settings(stack)
        topic = running_stack.topic_named(topic, [*topics.INPUTS, *topics.OUTPUTS], settings)
        for value in islice(Client(settings).read(topic, follow, from_start=not new), count):
            _print_line(b" ".join(value.splitlines()))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _discard_output()
    except (Exception, KeyboardInterrupt) as error:
        if not follow:
            _mark_as_incomplete()
        if not (follow and isinstance(error, KeyboardInterrupt)):
            raise


def _print_line(line: bytes) -> None:
    sys.stdout.buffer.write(line + b"\n")
    sys.stdout.buffer.flush()


def _mark_as_incomplete() -> None:
    """A shell gives a pipeline the exit status of its last command, which must fail too."""
    if not sys.stdout.isatty():
        try:
            _print_line(b"shelfcast tail stopped before the end of the topic.")
        except OSError:
            _discard_output()


def _discard_output() -> None:
    """Python would otherwise fail again at its exit, when it flushes what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
