"""`rebuild` restores what Redis has lost, from Kafka."""

from typing import Annotated

from typer import Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.operator_commands.stages import service_by_stage
from shelfcast.cli.terminal import errors, local_time, output
from shelfcast.errors import ShelfcastError


def rebuild(
    discard: Annotated[
        bool, Option("--discard", help="First delete the state that Redis holds.")
    ] = False,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Go on without messages that Kafka has lost.")
    ] = False,
    stack: options.StackDir = None,
) -> None:
    """Restore what Redis has lost, from the last snapshot and the log. Services may be running."""
    from shelfcast.operations import rebuilding
    from shelfcast.operations.lost_messages import lost_history, lost_messages
    from shelfcast.runtime.server_clients import ServerClients
    from shelfcast.runtime.worker.service import check_settings

    settings = running_stack.stack_settings(stack)
    stages = list(service_by_stage())
    check_settings(settings)
    stateless = {stage.name for stage in stages if stage.stateless}
    servers = ServerClients(settings)
    kafka = servers.kafka
    redis_client = servers.redis_client
    losses = servers.retrying(lambda: lost_messages(kafka, redis_client, stateless, afresh=discard))
    if skip_missing:  # only the refitter's machine has history files, so they are no hindrance
        losses += servers.retrying(lambda: lost_history(kafka))
    if losses and not skip_missing:
        raise ShelfcastError(
            f"{'; '.join(map(str, losses))}. Nothing was changed. Restore the topic, or accept "
            "the loss with --skip-missing."
        )
    if discard:
        if taken := servers.retrying(lambda: rebuilding.set_snapshots_aside(kafka)).taken:
            errors.print(
                f"The log is not whole, so this begins with the snapshot of {local_time(taken)}.",
                soft_wrap=True,
            )
        servers.retrying(lambda: rebuilding.discard(kafka, redis_client))
    for loss in losses:
        loss.skip(kafka, redis_client)
        output.print(f"Skipped: {loss}.", soft_wrap=True)
    count = servers.retrying(lambda: rebuilding.rebuild(kafka, redis_client, stages, errors.print))
    output.print(f"Rebuilt {count} partitions." if count else "Redis lacks nothing.")
