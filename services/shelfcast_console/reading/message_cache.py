"""Keeps the latest revision of each published message, by subject and period.

Redis keeps what the services need next, not what they have published. So the console keeps a
compressed copy in a temporary SQLite file, which it makes again from the topics after a restart.
"""

import sqlite3
import time
from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple, TypeVar

import msgspec
import zstandard
from msgspec import Struct

from shelfcast.arrays import plain_units
from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.messages import ForecastLine, Revised
from shelfcast.contracts.parts import join

Message = TypeVar("Message", bound=Revised)
CLUSTERS = "clusters"  # the topic, and also the subject of every message on it

_RETENTION = 90 * 86_400  # seconds, as on the topics
# `headers` names the latest whole revision. `parts` has its parts, and those of any later revision
# that is still arriving.
_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE headers (
    topic, subject, period, revision, depot, final, units, arrived,
    PRIMARY KEY (topic, subject, period)
) WITHOUT ROWID;
CREATE INDEX by_depot ON headers (topic, depot, period, subject, final, units);
CREATE INDEX by_period ON headers (topic, period);
CREATE TABLE parts (
    topic, subject, period, revision, part, units, value,
    PRIMARY KEY (topic, subject, period, revision, part)
);
"""
_HAS_KEY = "topic = ? AND subject = ? AND period = ?"


class _Header(Struct, kw_only=True):
    """A message without its lines, which the decoder then only skips."""

    period: date
    revision: int
    part: int = 1
    parts: int = 1
    sale_point: str | None = None
    depot: str | None = None
    sku: str | None = None
    final: bool = False


class _LineQuantity(Struct, gc=False):
    quantity: int | float


class _OrderHeader(_Header, kw_only=True):
    """With just enough of an order's lines to add up its units."""

    lines: list[_LineQuantity]


class LatestRevision(NamedTuple):
    """What is known of an order without reading its lines."""

    number: int
    depot: str
    final: bool


class MessageCache:
    """The forecasts, orders, purchases, launches and so on that the services have published.

    `Connections` adds each message that it reads, and handlers look them up through a `Snapshot`,
    one thread at a time. A message's subject is its sale point, or else its depot or its SKU. Parts
    may repeat or come in any order: a revision shows only once it is whole, and an older one never
    replaces it.
    """

    TOPICS = ("forecasts", "orders", "manifests", "purchase-orders", "launches", CLUSTERS)

    def __init__(self) -> None:
        # Without a name, SQLite makes a temporary file and deletes it on closing.
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._db.executescript(_SCHEMA)
        self.changes = Counter[str]()  # by topic, so that a reader can tell when to look again
        self._compress = zstandard.ZstdCompressor(level=1).compress
        self._decompress = zstandard.ZstdDecompressor().decompress

    def add(self, topic: str, value: bytes) -> None:
        """Takes in one part of a message, as Kafka has it."""
        try:
            header = msgspec.json.decode(value, type=_OrderHeader if topic == "orders" else _Header)
        except UNREADABLE:
            return  # not one of Shelfcast's own
        subject = header.sale_point or header.depot or header.sku or topic
        key = topic, subject, str(header.period)
        execute = self._db.execute
        shown = execute(f"SELECT revision FROM headers WHERE {_HAS_KEY}", key).fetchone()
        if shown and shown[0] >= header.revision:
            return
        revision_key = *key, header.revision
        part = header.part, _units_in(header), self._compress(value)
        execute("REPLACE INTO parts VALUES (?, ?, ?, ?, ?, ?, ?)", (*revision_key, *part))
        parts_here, units = execute(
            f"SELECT count(*), sum(units) FROM parts WHERE {_HAS_KEY} AND revision = ?",
            revision_key,
        ).fetchone()
        if parts_here == header.parts:
            row = *revision_key, header.depot, header.final, units, time.time()
            execute("REPLACE INTO headers VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            execute(f"DELETE FROM parts WHERE {_HAS_KEY} AND revision < ?", revision_key)
            self.changes[topic] += 1

    def message(
        self, topic: str, subject: str, day: date, message_type: type[Message]
    ) -> Message | None:
        """The message for the period that starts on `day`, with its parts joined."""
        values = self._part_values(topic, subject, day)
        parts = [msgspec.json.decode(value, type=message_type) for value in values]
        return join(parts) if parts else None

    def forecast_line(self, sale_point: str, day: date, sku: str) -> ForecastLine | None:
        """One SKU's line, which is searched for in the JSON so that no other need be decoded."""
        # Quotes inside a name are escaped, so no name can pass for the start of a line.
        opening = b'{"sku":%b,' % msgspec.json.encode(sku)
        for value in self._part_values("forecasts", sale_point, day):
            start = value.find(opening)
            if start >= 0:
                stop = value.index(b"}", start + len(opening)) + 1
                return msgspec.json.decode(value[start:stop], type=ForecastLine)
        return None

    def periods(self, topic: str, subject: str, most: int = 1) -> list[date]:
        """A subject's latest periods, the latest first."""
        query = "SELECT period FROM headers WHERE topic = ? AND subject = ? ORDER BY 1 DESC LIMIT ?"
        rows = self._db.execute(query, (topic, subject, most))
        return [date.fromisoformat(day) for (day,) in rows]

    def periods_of_depot(self, topic: str, depot: str, after: date) -> list[date]:
        """The later periods for which any of a depot's sale points has a message, in order."""
        query = "SELECT min(period) FROM headers WHERE topic = ? AND depot = ? AND period > ?"
        days = [after]
        while later := self._db.execute(query, (topic, depot, str(days[-1]))).fetchone()[0]:
            days.append(date.fromisoformat(later))
        return days[1:]

    def latest(self, topic: str, subject: str, message_type: type[Message]) -> Message | None:
        """The message for the subject's latest period."""
        days = self.periods(topic, subject)
        return self.message(topic, subject, days[0], message_type) if days else None

    def orders_of(self, depot: str, day: date) -> list[tuple[str, float, bool]]:
        """Each order's sale point, its units, and whether it is final."""
        query = (
            "SELECT subject, units, final FROM headers "
            "WHERE topic = 'orders' AND depot = ? AND period = ? ORDER BY subject"
        )
        rows = self._db.execute(query, (depot, str(day)))
        return [(sale_point, plain_units(units), bool(final)) for sale_point, units, final in rows]

    def revisions(self, topic: str, day: date) -> dict[str, LatestRevision]:
        """Those of one period, by subject."""
        query = "SELECT subject, revision, depot, final FROM headers WHERE topic = ? AND period = ?"
        rows = self._db.execute(query, (topic, str(day)))
        return {subject: LatestRevision(*fields) for subject, *fields in rows}

    def subjects(self, topic: str) -> list[str]:
        query = "SELECT DISTINCT subject FROM headers WHERE topic = ? ORDER BY subject"
        return [subject for (subject,) in self._db.execute(query, (topic,))]

    def forget(self, topic: str) -> None:
        for table in ("parts", "headers"):
            self._db.execute(f"DELETE FROM {table} WHERE topic = ?", (topic,))
        self.changes[topic] += 1

    def expire(self) -> None:
        """Forgets the results that their topics have dropped by now."""
        expired = f"headers WHERE topic IN {topics.RESULTS} AND arrived < ?"
        key = "topic, subject, period"
        cutoff = (time.time() - _RETENTION,)
        self._db.execute(
            f"DELETE FROM parts WHERE ({key}) IN (SELECT {key} FROM {expired})", cutoff
        )
        self._db.execute(f"DELETE FROM {expired}", cutoff)

    def _part_values(self, topic: str, subject: str, day: date) -> Iterator[bytes]:
        query = (
            "SELECT value FROM headers JOIN parts USING (topic, subject, period, revision) "
            f"WHERE {_HAS_KEY} ORDER BY part"
        )
        rows = self._db.execute(query, (topic, subject, str(day))).fetchall()
        return (self._decompress(value) for (value,) in rows)


def _units_in(header: _Header) -> int | float:
    if isinstance(header, _OrderHeader):
        return plain_units(sum(line.quantity for line in header.lines))
    return 0
