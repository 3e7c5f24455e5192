"""`backup` takes a snapshot and writes it to a file, and `restore` starts a new stack from one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.operator_commands.stages import service_by_stage
from shelfcast.cli.terminal import errors, local_time, output
from shelfcast.errors import ShelfcastError


def backup(
    file: Annotated[
        Path | None, Argument(help="The file to write. Without one, the snapshot stays in Kafka.")
    ] = None,
    stack: options.StackDir = None,
) -> None:
    """Take a snapshot, and write all that a new stack needs to a file. Services may be running.

    Run it where the refitter's history files are.
    """
    from shelfcast.operations.backup import write_backup
    from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
    from shelfcast.runtime.server_clients import ServerClients

    if file and (file.is_dir() or not file.parent.is_dir()):
        raise ShelfcastError(f"{file}: name a file in a folder that exists, such as backup.zip.")
    servers = ServerClients(running_stack.stack_settings(stack))
    snapshot = servers.retrying(lambda: take_snapshot(servers.kafka, servers.redis_client))
    output.print("Took a snapshot.")
    if file:
        servers.retrying(lambda: write_backup(servers.kafka, snapshot, file))
        output.print(f"Wrote {file}, of {file.stat().st_size / 1e6:,.1f} MB.", soft_wrap=True)


def restore(
    file: Annotated[Path, Argument(help="A file from `backup`.")],
    history_only: Annotated[
        bool,
        Option("--history-only", help="Bring back only the history files, to the same stack."),
    ] = False,
    stack: options.StackDir = None,
) -> None:
    """Put a backup into a stack that has had no events. Services may be running.

    Run it where the refitter's history files are to be.
    """
    from shelfcast.operations import rebuilding
    from shelfcast.operations import restore as restoring
    from shelfcast.operations.backup_file import open_backup
    from shelfcast.runtime.server_clients import ServerClients

    settings = running_stack.stack_settings(stack)
    with open_backup(file) as (archive, contents):
        restoring.create_topics(settings, contents)
        servers = ServerClients(settings)
        kafka = servers.kafka
        redis_client = servers.redis_client
        if history_only:
            is_done = servers.retrying(
                lambda: restoring.restore_lost_history(kafka, archive, contents)
            )
            output.print("Restored the history files." if is_done else "No history is lost.")
            return
        servers.retrying(lambda: restoring.restore(kafka, redis_client, archive, contents))
    stages = list(service_by_stage())
    servers.retrying(lambda: rebuilding.rebuild(kafka, redis_client, stages, errors.print))
    output.print(
        f"Restored the backup of {local_time(contents.snapshot.taken)}. "
        "Have senders repeat what came after it.",
        soft_wrap=True,
    )
