"""`import`, `send` and `refit`: what puts things into a running stack."""

import codecs
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from shelfcast.cli import options
from shelfcast.cli.files import FileFlags, HistoryFile
from shelfcast.cli.terminal import errors, note, output, progress
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.settings import Settings

app = Typer()

_MOST_ERRORS = 10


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
    from shelfcast.history.live import Live
    from shelfcast.history.loading import load

    settings = options.stack_settings(stack, period=period)
    record, _ = reading.record(file, settings, calendar_is_fixed=True)
    with Live(settings) as live, progress() as bars:
        task = bars.add_task("Importing", total=record.last - record.first + 1)
        sent, skipped = load(live, record, lambda _: bars.advance(task))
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
        Argument(help="JSON Lines, or a CSV, Excel or Parquet table. Otherwise, standard input."),
    ] = None,
    stack: options.StackDir = None,
    *,
    reading: FileFlags,
) -> None:
    """Check events and send them. If any is bad, none is sent."""
    import msgspec

    from shelfcast.client import Client
    from shelfcast.contracts import topics

    settings = options.stack_settings(stack)
    topic = options.topic_named(topic, topics.INPUTS, settings)
    if file and str(file) != "-" and not _is_json_lines(file):
        from shelfcast.files import read_events

        events, notes = read_events(file, topics.INPUTS[topic], reading.spelling(settings))
        note(notes)
        lines = list(map(msgspec.json.encode, events))
    else:
        lines = _lines(file.read_bytes() if file and str(file) != "-" else sys.stdin.buffer.read())
    checked = _checked(lines, topic, settings, str(file or "standard input"))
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


def _is_json_lines(file: Path) -> bool:
    if file.suffix.lower() in (".jsonl", ".ndjson", ".json") or not file.is_file():
        return True
    with file.open("rb") as opened:
        return opened.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _lines(data: bytes) -> list[bytes]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        try:
            data = data.decode("utf-16").encode()
        except UnicodeDecodeError as error:
            raise ShelfcastError(f"the input is broken UTF-16, at byte {error.start}.") from None
    return data.removeprefix(codecs.BOM_UTF8).splitlines()


def _checked(
    lines: list[bytes], topic: str, settings: "Settings", where: str
) -> list[tuple[bytes, str | None]]:
    """Each line that is not blank, with its key."""
    from shelfcast.contracts.decoding import BadEvent, decode

    checked, problems = [], []
    for number, line in enumerate(lines, 1):
        try:
            if value := line.strip():
                event = decode(topic, value, settings.calendar)
                checked.append((value, getattr(event, "sale_point", None)))
        except BadEvent as error:
            problems.append(f"{where}, line {number}: {error}")
    if problems:
        shown = "\n".join(problems[:_MOST_ERRORS])
        raise ShelfcastError(
            f"{shown}\nNothing was sent: {len(problems)} bad of {len(lines)} lines."
        )
    return checked
