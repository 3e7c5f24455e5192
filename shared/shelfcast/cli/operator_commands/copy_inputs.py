"""`copy-inputs` copies all that was sent to one prefix's topics to another's."""

from typing import Annotated

from typer import Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import errors, output
from shelfcast.errors import ShelfcastError


def copy_inputs(
    prefix: Annotated[
        str, Option("--to", metavar="PREFIX", help="The prefix to copy to, on the same Kafka.")
    ],
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Go on without messages that Kafka has deleted.")
    ] = False,
    stack: options.StackDir = None,
) -> None:
    """Copy the inputs and the console's users to another prefix, completely or with an error."""
    from shelfcast.operations import input_copying
    from shelfcast.runtime.kafka.kafka_client import KafkaClient

    settings = running_stack.stack_settings(stack)
    if prefix == settings.prefix:
        raise ShelfcastError(f"--to {prefix} is the prefix to copy from. Name another.")
    source = KafkaClient(settings)
    target = KafkaClient(settings.changed(prefix=prefix))
    total = input_copying.copy_inputs(source, target, skip_missing, errors.print)
    output.print(f"Copied all {total:,} messages from {settings.prefix} to {prefix}")
