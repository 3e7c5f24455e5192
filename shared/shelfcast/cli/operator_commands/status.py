"""`status` says what is running, behind or broken."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.operator_commands.stages import service_by_stage
from shelfcast.cli.terminal import local_time, output, table

if TYPE_CHECKING:
    from shelfcast.operations.status import SystemStatus
    from shelfcast.receivers.states import ReceiverState


def status(
    patience: Annotated[
        float, Option(min=0, metavar="SECONDS", help="How long a stage with work may stand still.")
    ] = 10,
    as_json: options.AsJson = False,
    stack: options.StackDir = None,
) -> None:
    """Say what is running, behind or broken. Exits with 1 if anything needs an operator."""
    import msgspec

    from shelfcast.operations.status import check_status
    from shelfcast.runtime.kafka.kafka_client import KafkaClient
    from shelfcast.runtime.redis.redis_client import RedisClient

    settings = running_stack.stack_settings(stack)
    services = service_by_stage()
    found = check_status(KafkaClient(settings), RedisClient(settings), list(services), patience)
    if as_json:
        print(msgspec.json.encode(found).decode())
    else:
        _print(found, {stage.name: service for stage, service in services.items()})
    raise Exit(bool(found.problems))


def _print(found: "SystemStatus", service_of: dict[str, str]) -> None:
    rows = [
        [s.stage, service_of[s.stage], s.condition, str(s.workers), f"{s.waiting:,}"]
        for s in found.stages
    ]
    if rows:
        header = ["stage", "service", "condition", "workers", "waiting"]
        output.print(table("Stages", header, rows, f"Dead letters: {found.dead_letters:,}"))
    if found.receivers:
        header = ["receiver", "depot", "condition", "last delivery", "waiting since", "parked"]
        output.print(table("Receivers", header, map(_receiver_row, found.receivers)))
    if found.last_snapshot:
        output.print(f"Last snapshot: {local_time(found.last_snapshot.timestamp())}")
    for warning in found.warnings:
        output.print(f"Warning: {warning}", soft_wrap=True)
    for problem in found.problems:
        output.print(f"Problem: {problem}", soft_wrap=True)


def _receiver_row(state: "ReceiverState") -> list[str]:
    times = (state.last_delivery, state.waiting_since)
    shown_times = [local_time(time.timestamp()) if time else "" for time in times]
    return [state.name, state.depot, state.condition, *shown_times, f"{state.parked:,}"]
