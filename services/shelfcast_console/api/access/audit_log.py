"""Writes the log of who changed what, to a Kafka topic. `audit_index` reads it."""

import uuid
from datetime import UTC, datetime

import msgspec
import structlog
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_console.accounts.users import User
from shelfcast_console.reading.connections import Connections

FORMAT = 1
USERS = "users"  # the subject that only masters may read

_LONGEST_TEXT = 2000  # characters


class Change(Struct):
    """One entry of the audit log.

    `subject` is a topic or another kind of thing, `thing` says which one, and `change` says in
    words what was done.
    """

    at: datetime
    user: str
    subject: str
    thing: str
    change: str


class AuditRecord(Struct):
    """An entry as the topic has it. The id tells a repeat, such as a second restore makes."""

    format: int
    id: str
    entry: Change


def note_change(
    connections: Connections, user: User, subject: str, change: str, thing: str = ""
) -> None:
    """Logs a change that has been made, and that `publish` has not logged.

    The change cannot be taken back. So if Kafka does not take the entry, this does not raise, and
    the entry goes to the process's own log as an error.
    """
    try:
        connections.check_kafka()
        connections.kafka.publish([audit_record(user, subject, change, thing)])
    except ShelfcastError as error:
        structlog.get_logger().error(
            f"a change is missing from the audit log: {error}",
            user=user.name,
            subject=subject,
            thing=thing,
            change=change,
        )


def audit_record(user: User, subject: str, change: str, thing: str) -> OutgoingRecord:
    texts = (shortened(text, _LONGEST_TEXT) for text in (thing, change))
    entry = Change(datetime.now(UTC), user.name, subject, *texts)
    record = AuditRecord(FORMAT, uuid.uuid4().hex, entry)
    return OutgoingRecord(topics.AUDIT_LOG, None, msgspec.json.encode(record))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
