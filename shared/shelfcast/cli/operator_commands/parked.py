"""`parked list`, `resend` and `dismiss` deal with the messages that receivers have refused."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import local_time, output, print_columns
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.receivers.receiver_log import ReceiverLog
    from shelfcast.settings import Settings

app = Typer(help="List the messages that receivers have refused, and send them again.")

ReceiverName = Annotated[str, Argument(help="The receiver's name in the settings.")]
Ids = Annotated[list[str] | None, Argument(help="Ids from `list`. With none, all of its messages.")]


@app.command("list")
def list_parked(
    receiver: Annotated[str | None, Argument(help="Only this receiver's.")] = None,
    as_json: options.AsJson = False,
    stack: options.StackDir = None,
) -> None:
    """List the parked messages, oldest first."""
    import msgspec

    with _receiver_log(running_stack.stack_settings(stack)) as receiver_log:
        parked = receiver_log.parked(receiver)
    if as_json:
        for each in parked:
            line = {"receiver": each.receiver, "id": each.id, "at": each.at, "cause": each.cause}
            print(msgspec.json.encode(line | msgspec.structs.asdict(each.heading)).decode())
        return
    rows = [
        [
            *(each.receiver, each.id, local_time(each.at.timestamp())),
            *(each.heading.type, each.heading.subject, str(each.heading.period), each.cause),
        ]
        for each in parked
    ]
    header = ["receiver", "id", "parked", "type", "about", "period", "cause"]
    if rows:
        print_columns(header, rows, text_columns=len(header))
    else:
        output.print("No message is parked.")


@app.command()
def resend(receiver: ReceiverName, ids: Ids = None, stack: options.StackDir = None) -> None:
    """Send parked messages again, under the same ids. One that is refused is parked again."""
    settings = running_stack.stack_settings(stack)
    with _receiver_log(settings) as receiver_log:
        if parked := receiver_log.find(receiver, ids or None):
            _require_served(settings, receiver)
            receiver_log.resend(parked)
    output.print(f"Sending {len(parked):,} again." if parked else _none_for(receiver))


@app.command()
def dismiss(receiver: ReceiverName, ids: Ids = None, stack: options.StackDir = None) -> None:
    """Take parked messages off the list. The receiver will never get them."""
    with _receiver_log(running_stack.stack_settings(stack)) as receiver_log:
        parked = receiver_log.find(receiver, ids or None)
        receiver_log.dismiss(parked)
    output.print(f"Dismissed {len(parked):,}." if parked else _none_for(receiver))


def _require_served(settings: "Settings", receiver: str) -> None:
    """The messages of a receiver that has been removed would leave the list, and go nowhere."""
    from shelfcast.receivers.states import read_report
    from shelfcast.runtime.server_clients import ServerClients

    servers = ServerClients(settings)
    report = servers.retrying(lambda: read_report(servers.redis_client))
    if report is None or receiver not in {each.name for each in report.receivers}:
        raise ShelfcastError(
            f"the connector reports no receiver named {receiver}. Nothing was sent."
        )


def _none_for(receiver: str) -> str:
    return f"No message is parked for a receiver named {receiver}."


@contextmanager
def _receiver_log(settings: "Settings") -> Iterator["ReceiverLog"]:
    from confluent_kafka import KafkaException

    from shelfcast.receivers.receiver_log import ReceiverLog
    from shelfcast.runtime.kafka.kafka_client import KafkaClient

    kafka = KafkaClient(settings)
    kafka.prepare()
    try:
        with closing(ReceiverLog(kafka)) as receiver_log:
            yield receiver_log
    except KafkaException as error:
        raise kafka.explained(error) from None
