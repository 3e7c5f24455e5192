"""The latest revision of each published message, by subject and period.

Redis keeps what the services need next, not what they said. So the console keeps a compressed
copy in a temporary SQLite file, which it makes again from the topics after a restart.
"""

import sqlite3
import time
from collections.abc import Iterator
from datetime import date
from typing import TypeVar

import msgspec
import zstandard
from msgspec import Struct

from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.messages import ForecastLine, Revised
from shelfcast.contracts.parts import join

M = TypeVar("M", bound=Revised)
CLUSTERS = "clusters"

_KEPT = 90 * 86_400  # seconds, as on the topics
_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE heads (
    topic, subject, period, revision, depot, final, units, arrived,
    PRIMARY KEY (topic, subject, period)
) WITHOUT ROWID;
CREATE INDEX by_depot ON heads (topic, depot, period, subject, final, units);
CREATE TABLE parts (
    topic, subject, period, revision, part, units, value,
    PRIMARY KEY (topic, subject, period, revision, part)
);
"""
_ONE = "topic = ? AND subject = ? AND period = ?"


class _Head(Struct, kw_only=True):
    """A message without its lines, which the decoder then only skips."""

    period: date
    revision: int
    part: int = 1
    parts: int = 1
    sale_point: str | None = None
    depot: str | None = None
    sku: str | None = None
    final: bool = False


class _Quantity(Struct, gc=False):
    quantity: int


class _OrderHead(_Head, kw_only=True):
    lines: list[_Quantity]


class MessageCache:
    """One thread at a time. A subject is a sale point, a manifest's depot or a launch's SKU."""

    TOPICS = ("forecasts", "orders", "manifests", "launches", CLUSTERS)

    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._db.executescript(_SCHEMA)
        self._pack = zstandard.ZstdCompressor(level=1).compress
        self._unpack = zstandard.ZstdDecompressor().decompress

    def add(self, topic: str, value: bytes) -> None:
        """A revision replaces the one before it only once all its parts are here."""
        try:
            head = msgspec.json.decode(value, type=_OrderHead if topic == "orders" else _Head)
        except UNREADABLE:
            return  # not one of Shelfcast's own
        key = topic, head.sale_point or head.depot or head.sku or topic, str(head.period)
        run = self._db.execute
        known = run(f"SELECT revision FROM heads WHERE {_ONE}", key).fetchone()
        if known and known[0] >= head.revision:
            return
        units = sum(line.quantity for line in head.lines) if isinstance(head, _OrderHead) else 0
        edition = *key, head.revision
        part = head.part, units, self._pack(value)
        run("REPLACE INTO parts VALUES (?, ?, ?, ?, ?, ?, ?)", (*edition, *part))
        parts, units = run(
            f"SELECT count(*), sum(units) FROM parts WHERE {_ONE} AND revision = ?", edition
        ).fetchone()
        if parts == head.parts:
            summary = head.depot, head.final, units, time.time()
            run("REPLACE INTO heads VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*edition, *summary))
            run(f"DELETE FROM parts WHERE {_ONE} AND revision < ?", edition)

    def message(self, topic: str, subject: str, day: date, kind: type[M]) -> M | None:
        """Whole, even if it travelled in parts."""
        parts = [msgspec.json.decode(v, type=kind) for v in self._values(topic, subject, day)]
        return join(parts) if parts else None

    def forecast(self, sale_point: str, day: date, sku: str) -> ForecastLine | None:
        """One line, found without decoding the others. Quotes inside a name are escaped, so no
        name can pass for the start of a line."""
        opening = b'{"sku":%b,' % msgspec.json.encode(sku)
        for value in self._values("forecasts", sale_point, day):
            if (start := value.find(opening)) >= 0:
                stop = value.index(b"}", start + len(opening)) + 1
                return msgspec.json.decode(value[start:stop], type=ForecastLine)
        return None

    def periods(self, topic: str, subject: str, most: int = 1) -> list[date]:
        """A subject's latest periods, the latest first."""
        query = "SELECT period FROM heads WHERE topic = ? AND subject = ? ORDER BY 1 DESC LIMIT ?"
        return [
            date.fromisoformat(day) for (day,) in self._db.execute(query, (topic, subject, most))
        ]

    def latest(self, topic: str, subject: str, kind: type[M]) -> M | None:
        days = self.periods(topic, subject)
        return self.message(topic, subject, days[0], kind) if days else None

    def orders_of(self, depot: str, day: date) -> list[tuple[str, int, bool]]:
        """Each order's sale point, its units, and whether it is final."""
        query = (
            "SELECT subject, units, final FROM heads "
            "WHERE topic = 'orders' AND depot = ? AND period = ? ORDER BY subject"
        )
        return [
            (name, n, bool(final)) for name, n, final in self._db.execute(query, (depot, str(day)))
        ]

    def subjects(self, topic: str) -> list[str]:
        query = "SELECT DISTINCT subject FROM heads WHERE topic = ? ORDER BY subject"
        return [subject for (subject,) in self._db.execute(query, (topic,))]

    def expire(self) -> None:
        """Forgets the results that their topics have dropped by now."""
        old = "heads WHERE topic IN ('forecasts', 'orders', 'manifests') AND arrived < ?"
        key, before = "topic, subject, period", (time.time() - _KEPT,)
        self._db.execute(f"DELETE FROM parts WHERE ({key}) IN (SELECT {key} FROM {old})", before)
        self._db.execute(f"DELETE FROM {old}", before)

    def _values(self, topic: str, subject: str, day: date) -> Iterator[bytes]:
        query = (
            "SELECT value FROM heads JOIN parts USING (topic, subject, period, revision) "
            f"WHERE {_ONE} ORDER BY part"
        )
        rows = self._db.execute(query, (topic, subject, str(day))).fetchall()
        return (self._unpack(value) for (value,) in rows)
