"""Keeps the users that masters manage, on a Kafka topic that every console follows."""

import threading
from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec
import structlog
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast_console.accounts.users import Role, Scope, User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Refusal

FORMAT = 1

_PARTITION = PartitionId(topics.USERS, 0)
_TRIES = 5  # to be the next record, while other consoles write too


class StoredUser(Struct, frozen=True):
    """A user as the topic has it. The store sets `revision` and `generation`."""

    name: str
    role: Role
    password_hash: str
    scope: tuple[str, ...] = ()
    revision: int = 0  # the number of its latest record
    generation: int = 0  # the number of the latest that changed its role or its password

    @property
    def user(self) -> User:
        scope = Scope.of(self.role, self.scope)
        return User(self.name, self.role, self.password_hash, scope, self.generation)


class UserRecord(Struct, kw_only=True):
    """One change. It counts only if its `number` is one more than the last that counted."""

    format: int
    number: int
    name: str
    user: StoredUser | None  # None removes the user


StoredUsers = Mapping[str, StoredUser]  # by name


class _Format(Struct):
    format: int


class _State(NamedTuple):
    users: StoredUsers
    last_number: int
    offset: int  # of the next message to read


_EMPTY = _State({}, 0, 0)


class UserStore:
    """The stored users, as Kafka has them at the moment of asking. Any thread may ask.

    That costs one request to Kafka, and in return a change holds at once on every console. If the
    topic cannot be read it raises, so that nobody is let in on old or missing knowledge.

    Consoles need no lock between them. If two write the same number, every reader takes the first
    and skips the second, whose writer then decides again from what it has learned.
    """

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._state = _EMPTY  # it is replaced whole, so reading it takes no lock
        self._lock = threading.Lock()

    def users(self) -> StoredUsers:
        if self._end_offset() != self._state.offset:
            with self._lock:
                self._catch_up()
        return self._state.users

    def change(
        self, name: str, decide: Callable[[StoredUsers], StoredUser | None]
    ) -> StoredUser | None:
        """Stores and returns what `decide` makes of this user, given all of them. None removes it.

        `decide` may raise, to change nothing. It is asked again if another change came first.
        """
        with self._lock:
            self._catch_up()
            for _ in range(_TRIES):
                record = self._next_record(name, decide(self._state.users))
                value = msgspec.json.encode(record)
                self._connections.kafka.publish([OutgoingRecord(topics.USERS, None, value)])
                if record in self._catch_up():
                    return record.user
        raise Refusal(409, "others are changing users at this moment. Try again.")

    def _next_record(self, name: str, user: StoredUser | None) -> UserRecord:
        number = self._state.last_number + 1
        if user:
            old = self._state.users.get(name)
            if old and (old.role, old.password_hash) == (user.role, user.password_hash):
                user = replace(user, revision=number, generation=old.generation)
            else:
                user = replace(user, revision=number, generation=number)
        return UserRecord(format=FORMAT, number=number, name=name, user=user)

    def _end_offset(self) -> int:
        self._connections.check_kafka()
        return self._connections.kafka.end_offsets([topics.USERS])[_PARTITION]

    def _catch_up(self) -> list[UserRecord]:
        """Returns the new records that count."""
        kafka = self._connections.kafka
        end = self._end_offset()
        state = self._state if self._state.offset <= end else _EMPTY  # the topic was made again
        if state.offset < end and kafka.beginning(_PARTITION) > state.offset:
            raise ShelfcastError(
                f"Kafka has deleted messages of {kafka.prefix}{topics.USERS}, so the users are "
                'not known. See "Get back in" in docs/how-to/secure.md.'
            )
        users = dict(state.users)
        counting: list[UserRecord] = []
        for message in scan(kafka, _PARTITION, state.offset, end):
            record = _decoded(message.value() or b"")
            if record and record.number == state.last_number + len(counting) + 1:
                counting.append(record)
                if record.user:
                    users[record.name] = record.user
                else:
                    users.pop(record.name, None)
        self._state = _State(users, state.last_number + len(counting), end)
        return counting


def _decoded(value: bytes) -> UserRecord | None:
    """None for a message that no console wrote."""
    try:
        stated = msgspec.json.decode(value, type=_Format).format
        if stated <= FORMAT:
            return msgspec.json.decode(value, type=UserRecord)
    except UNREADABLE:
        structlog.get_logger().warning(f"skipped a message on {topics.USERS} that is not a user")
        return None
    raise ShelfcastError(
        f"the stored users have format {stated}, and this release reads up to {FORMAT}. "
        "Upgrade Shelfcast."
    )
