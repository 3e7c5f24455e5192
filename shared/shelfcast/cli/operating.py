"""`status`, `rebuild` and `dead-letters`: the operator's commands."""

import sys
from collections.abc import Iterator
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, FileBinaryRead, Option, Typer

from shelfcast.cli import options
from shelfcast.cli.terminal import errors, output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.runtime.stages.stage import Stage

app = Typer()
dead_letters = Typer(help="List refused messages, mend them and send them again.")
app.add_typer(dead_letters, name="dead-letters", no_args_is_help=True)

AsJson = Annotated[bool, Option("--json", help="Print JSON, for programs.")]

_SERVICES = ("ledger", "refitter", "forecaster", "dispatcher")
_MOST_SHOWN = 20


@app.command()
def status(
    patience: Annotated[
        float, Option(min=0, metavar="SECONDS", help="How long a stage with work may stand still.")
    ] = 10,
    as_json: AsJson = False,
    stack: options.StackDir = None,
) -> None:
    """Say what is running, behind or broken. Exits with 1 if anything needs an operator."""
    import msgspec

    from shelfcast.operations.status import check_status
    from shelfcast.runtime.kafka.kafka_client import KafkaClient
    from shelfcast.runtime.redis.redis_client import RedisClient

    settings, services = options.stack_settings(stack), dict(_stages())
    found = check_status(KafkaClient(settings), RedisClient(settings), list(services), patience)
    if as_json:
        print(msgspec.json.encode(found).decode())
        raise Exit(bool(found.problems))
    service = {kind.name: name for kind, name in services.items()}
    rows = [
        [s.stage, service[s.stage], s.condition, str(s.workers), f"{s.waiting:,}"]
        for s in found.stages
    ]
    if rows:
        header = ["stage", "service", "condition", "workers", "waiting"]
        output.print(table("Stages", header, rows, f"Dead letters: {found.dead_letters:,}"))
    for label, lines in (("Warning", found.warnings), ("Problem", found.problems)):
        for line in lines:
            output.print(f"{label}: {line}", soft_wrap=True)
    raise Exit(bool(found.problems))


@app.command()
def rebuild(
    discard: Annotated[
        bool, Option("--discard", help="First delete the state that Redis holds.")
    ] = False,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Go on without messages that Kafka has lost.")
    ] = False,
    stack: options.StackDir = None,
) -> None:
    """Restore what Redis has lost, from the log. Publishes nothing; services may be running."""
    from shelfcast.operations import rebuilding
    from shelfcast.operations.lost_messages import lost_messages
    from shelfcast.runtime.server_clients import ServerClients
    from shelfcast.runtime.worker.service import check_settings

    settings, stages = options.stack_settings(stack), [kind for kind, _ in _stages()]
    check_settings(settings)
    servers, stateless = ServerClients(settings), {kind.name for kind in stages if kind.stateless}
    kafka, redis_client = servers.kafka, servers.redis_client
    missing = servers.retrying(
        lambda: lost_messages(kafka, redis_client, stateless, afresh=discard)
    )
    if missing and not skip_missing:
        raise ShelfcastError(
            f"{'; '.join(map(str, missing))}. Nothing was changed. Restore the topic, or accept "
            "the loss with --skip-missing."
        )
    if discard:
        servers.retrying(lambda: rebuilding.discard(kafka, redis_client))
    for gap in missing:
        gap.skip(kafka, redis_client)
        output.print(f"Skipped: {gap}.", soft_wrap=True)
    count = servers.retrying(lambda: rebuilding.rebuild(kafka, redis_client, stages, errors.print))
    output.print(f"Rebuilt {count} partitions." if count else "Redis lacks nothing.")


@dead_letters.command("list")
def list_letters(
    topic: Annotated[str | None, Option(metavar="NAME", help="Only those of this topic.")] = None,
    error: Annotated[str, Option(metavar="TEXT", help="Only those whose error has this.")] = "",
    since: Annotated[int, Option(min=0, metavar="NUMBER", help="Start at this letter.")] = 0,
    count: Annotated[
        int | None, Option("--count", "-n", min=1, help="At most so many; in a table, 20.")
    ] = None,
    as_json: AsJson = False,
    stack: options.StackDir = None,
) -> None:
    """List refused messages, oldest first. With --json, as lines for `resend`."""
    import msgspec

    from shelfcast.contracts import topics
    from shelfcast.operations.dead_letters import read_dead_letters
    from shelfcast.runtime.server_clients import ServerClients

    settings = options.stack_settings(stack)
    name = topic and settings.prefix + options.topic_named(topic, topics.ALL, settings)
    chosen = (
        (number, letter)
        for number, letter in read_dead_letters(ServerClients(settings).kafka, since)
        if name in (None, letter.topic) and error in letter.error
    )
    if as_json:
        for number, letter in islice(chosen, count):
            line = {"number": number, **msgspec.structs.asdict(letter)}
            sys.stdout.buffer.write(msgspec.json.encode(line) + b"\n")
        return
    rows = [
        [str(number), x.topic.removeprefix(settings.prefix), _shown(x.error), _shown(x.payload)]
        for number, x in islice(chosen, count or _MOST_SHOWN)
    ]
    more = sum(1 for _ in chosen)
    note = f"{more:,} more. Use --count, --since or --json." if more else ""
    header = ["number", "topic", "error", "payload"]
    output.print(table("Dead letters", header, rows, note) if rows else "No dead letters.")


@dead_letters.command()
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

    changes, servers = parse_changes(assignments or ()), ServerClients(options.stack_settings(stack))
    messages = []
    for number, line in enumerate(file, 1):
        try:
            if line.strip():
                messages.append(mended_record(servers.kafka, parse_dead_letter(line), changes))
        except BadEvent as error:
            raise ShelfcastError(f"line {number}: {error}. Nothing was sent.") from None
    servers.retrying(lambda: send_again(servers.kafka, messages))
    output.print(f"Sent {len(messages):,} again.")


def _stages() -> Iterator[tuple[type["Stage"], str]]:
    for service in _SERVICES:
        for kind in import_module(f"shelfcast_{service}").STAGES:
            yield kind, service


def _shown(text: str) -> str:
    """A payload is anybody's bytes, and must not get to steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text[:200]) + "…" * (len(text) > 200)
