"""Searches the audit log, in a temporary SQLite file that is made again after a restart."""

import sqlite3
from datetime import datetime

import msgspec

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.runtime.kafka.topic_follower import TopicFollower
from shelfcast_console.api.access.audit_log import USERS, AuditRecord, Change
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.paging import Page, Paging
from shelfcast_console.web.refusals import Refusal

_FIELDS = Change.__struct_fields__
_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE entries (id UNIQUE, words, at, user, subject, thing, change);
CREATE INDEX by_time ON entries (at, subject);
"""


class AuditIndex:
    """A copy of the audit log, which catches up with Kafka when somebody looks at it.

    The application has one. It pages in SQL, and not with `Paging.page_of`, since the log only
    grows and must not be held in memory.
    """

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        # Without a name, SQLite makes a temporary file and deletes it on closing.
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._db.executescript(_SCHEMA)
        self._follower = TopicFollower(connections.kafka, [topics.AUDIT_LOG], self._add)

    def page(self, paging: Paging, with_users: bool) -> Page[Change]:
        """The latest first, unless `paging` asks for another order."""
        sort = paging.sort or "-at"
        if (field := sort.removeprefix("-")) not in _FIELDS:
            raise Refusal.bad_input("sort", f"choose from {', '.join(_FIELDS)}")
        order = f"{field} {'DESC' if sort.startswith('-') else 'ASC'}, at DESC"
        words = paging.search.casefold().split()
        conditions = ["subject IS NOT ?", *["instr(words, ?)"] * len(words)]
        matching = f"FROM entries WHERE {' AND '.join(conditions)}"
        values = [None if with_users else USERS, *words]

        self._connections.check_kafka()
        with self._follower.caught_up():
            (total,) = self._db.execute(f"SELECT count(*) {matching}", values).fetchone()
            page = paging.page_number(total)
            rows = self._db.execute(
                f"SELECT {', '.join(_FIELDS)} {matching} ORDER BY {order} LIMIT ? OFFSET ?",
                [*values, paging.size, (page - 1) * paging.size],
            ).fetchall()
        self._follower.close_if_idle()
        changes = [Change(datetime.fromisoformat(at), *texts) for at, *texts in rows]
        return Page(rows=changes, total=total, page=page, size=paging.size)

    def _add(self, topic: str, value: bytes) -> None:
        try:
            record = msgspec.json.decode(value, type=AuditRecord)
        except UNREADABLE:
            return  # not one of Shelfcast's own
        entry = record.entry
        at = entry.at.isoformat(timespec="microseconds")
        texts = entry.user, entry.subject, entry.thing, entry.change
        self._db.execute(
            "INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?)",
            (record.id, " ".join(texts).casefold(), at, *texts),
        )
