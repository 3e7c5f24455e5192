"""`send` checks events from a file or standard input, and sends them to a running stack."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from shelfcast.cli import options, running_stack
from shelfcast.cli.file_flags import FileFlags
from shelfcast.cli.terminal import errors, note, progress


@options.with_flag_groups
def send(
    topic: Annotated[str, Argument(help="An input topic, such as sales or campaigns.")],
    file: Annotated[
        Path | None,
        Argument(
            help="JSON, JSON Lines, CSV, Excel or Parquet. Otherwise, JSON on standard input."
        ),
    ] = None,
    stack: options.StackDir = None,
    *,
    reading: FileFlags,
) -> None:
    """Check events and send them. If any is bad, none is sent."""
    import msgspec

    from shelfcast.cli import json_input
    from shelfcast.client import Client
    from shelfcast.contracts import topics

    settings = running_stack.stack_settings(stack)
    topic = running_stack.topic_named(topic, topics.INPUTS, settings)
    if str(file) == "-":
        file = None
    if file and not json_input.is_json(file):
        from shelfcast.files import read_events

        events, notes = read_events(file, topics.INPUTS[topic], reading.spelling(settings))
        note(notes)
        values = list(map(msgspec.json.encode, events))
        unit = "event"
    else:
        values, unit = json_input.split(file.read_bytes() if file else sys.stdin.buffer.read())
    source = str(file or "standard input")
    checked = json_input.checked(values, topic, settings.calendar, source, unit)
    with Client(settings) as client, progress() as bars:
        for value, key in bars.track(checked, description="Sending"):
            client.send_json(topic, value, key)
    errors.print(f"Sent {len(checked):,} to {settings.prefix}{topic}.")
