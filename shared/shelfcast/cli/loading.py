"""`import`, `send` and `refit`: what puts things into a running stack."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from shelfcast.cli import options
from shelfcast.cli.files import FileFlags, HistoryFile
from shelfcast.cli.terminal import errors, note, output, progress

app = Typer()


@app.command("import")
@options.grouped
def import_(
    file: HistoryFile,
    stack: options.StackDir = None,
    period: options.Period = None,
    *,
    reading: FileFlags,
) -> None:
    """Load a history file into a running stack, so that forecasts start warm.

    Returns once the next orders are out. Loading a file twice counts it once.
    """
    from shelfcast.history.importing import import_history
    from shelfcast.history.stack_driver import StackDriver

    settings = options.stack_settings(stack, period=period)
    record, _ = reading.record(file, settings, calendar_is_fixed=True)
    with StackDriver(settings) as live, progress() as bars:
        task = bars.add_task("Importing", total=record.last - record.first + 1)
        sent, skipped = import_history(live, record, lambda _: bars.advance(task))
    output.print(f"Imported {sent:,} rows, by {settings.period}, sale point and SKU.")
    if skipped:
        output.print(
            f"Left out {skipped:,} that lie more than {settings.correction_window} periods before "
            "what their sale point has already reported.",
            soft_wrap=True,
        )


@app.command()
@options.grouped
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

    settings = options.stack_settings(stack)
    topic = options.topic_named(topic, topics.INPUTS, settings)
    file = None if str(file) == "-" else file
    if file and not json_input.is_json(file):
        from shelfcast.files import read_events

        events, notes = read_events(file, topics.INPUTS[topic], reading.spelling(settings))
        note(notes)
        values, unit = list(map(msgspec.json.encode, events)), "event"
    else:
        values, unit = json_input.split(file.read_bytes() if file else sys.stdin.buffer.read())
    source = str(file or "standard input")
    checked = json_input.checked(values, topic, settings.calendar, source, unit)
    with Client(settings) as client, progress() as bars:
        for value, key in bars.track(checked, description="Sending"):
            client.send_json(topic, value, key)
    errors.print(f"Sent {len(checked):,} to {settings.prefix}{topic}.")


@app.command()
def refit(stack: options.StackDir = None) -> None:
    """Ask the refitter for a new model now. It appears on the topic `models`."""
    from shelfcast.client import Client
    from shelfcast.contracts.events import Refit

    settings = options.stack_settings(stack)
    with Client(settings) as client:
        client.send(Refit(reason="asked for"))
    errors.print("Asked for a refit.")
