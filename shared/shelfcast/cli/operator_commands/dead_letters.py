"""`dead-letters list` and `dead-letters resend` show and mend refused messages."""

import sys
from itertools import islice
from typing import Annotated

from typer import Argument, FileBinaryRead, Option, Typer

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

app = Typer(help="List refused messages, mend them and send them again.")

_MOST_SHOWN = 20  # letters
_LONGEST_TEXT = 200  # characters


@app.command("list")
def list_letters(
    topic: Annotated[str | None, Option(metavar="NAME", help="Only those of this topic.")] = None,
    error: Annotated[str, Option(metavar="TEXT", help="Only those whose error has this.")] = "",
    since: Annotated[int, Option(min=0, metavar="NUMBER", help="Start at this letter.")] = 0,
    count: Annotated[
        int | None, Option("--count", "-n", min=1, help="At most so many; in a table, 20.")
    ] = None,
    as_json: options.AsJson = False,
    stack: options.StackDir = None,
) -> None:
    """List refused messages, oldest first. With --json, as lines for `resend`."""
    import msgspec

    from shelfcast.contracts import topics
    from shelfcast.operations.dead_letters import read_dead_letters
    from shelfcast.runtime.server_clients import ServerClients

    settings = running_stack.stack_settings(stack)
    if topic:
        topic = settings.prefix + running_stack.topic_named(topic, topics.ALL, settings)
    chosen = (
        (number, letter)
        for number, letter in read_dead_letters(ServerClients(settings).kafka, since)
        if topic in (None, letter.topic) and error in letter.error
    )
    if as_json:
        for number, letter in islice(chosen, count):
            line = {"number": number, **msgspec.structs.asdict(letter)}
            sys.stdout.buffer.write(msgspec.json.encode(line) + b"\n")
        return
    rows = [
        [
            str(number),
            letter.topic.removeprefix(settings.prefix),
            _printable(letter.error),
            _printable(letter.payload),
        ]
        for number, letter in islice(chosen, count or _MOST_SHOWN)
    ]
    more = sum(1 for _ in chosen)
    note = f"{more:,} more. Use --count, --since or --json." if more else ""
    header = ["number", "topic", "error", "payload"]
    output.print(table("Dead letters", header, rows, note) if rows else "No dead letters.")


@app.command()
def resend(
    file: Annotated[
        FileBinaryRead, Argument(help="Lines of `list --json`, with `payload` mended; - for stdin.")
    ],
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="FIELD=TEXT", help="Change each payload. FIELD:=JSON for numbers."),
    ] = None,
    stack: options.StackDir = None,
) -> None:
    """Send mended messages to the topics that refused them. If one is still bad, none is sent."""
    from shelfcast.contracts.decoding import BadEvent
    from shelfcast.operations.dead_letters import (
        mended_record,
        parse_changes,
        parse_dead_letter,
        send_again,
    )
    from shelfcast.runtime.server_clients import ServerClients

    changes = parse_changes(assignments or ())
    servers = ServerClients(running_stack.stack_settings(stack))
    messages = []
    for number, line in enumerate(file, 1):
        try:
            if line.strip():
                messages.append(mended_record(servers.kafka, parse_dead_letter(line), changes))
        except BadEvent as error:
            raise ShelfcastError(f"line {number}: {error}. Nothing was sent.") from None
    servers.retrying(lambda: send_again(servers.kafka, messages))
    output.print(f"Sent {len(messages):,} again.")


def _printable(text: str) -> str:
    """A payload is anybody's bytes, and must not get to steer the terminal."""
    start = "".join(c if c.isprintable() else "?" for c in text[:_LONGEST_TEXT])
    return f"{start}…" if len(text) > _LONGEST_TEXT else start
