"""Keeps tables in a temporary file, where they would otherwise grow in memory with the network."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator

import polars as pl


class FrameStore:
    """Data frames by key, for one thread at a time. A key's frames are read back as one.

    They are compressed, and SQLite holds 2 MB of them in memory, so a small store never touches the
    disk. The file has no name, and goes with this object or with the process.
    """

    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        weakref.finalize(self, self._db.close)
        self._db.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE frames (key, content);"
            "CREATE INDEX by_key ON frames (key);"
        )

    def __iter__(self) -> Iterator[pl.DataFrame]:
        """The rows of each key, in the order of the keys."""
        keys = self._db.execute("SELECT DISTINCT key FROM frames ORDER BY key").fetchall()
        return (self.get(key) for (key,) in keys)

    def add(self, key: int | str, frame: pl.DataFrame) -> None:
        content = frame.write_ipc_stream(None, compression="lz4").getbuffer()
        self._db.execute("INSERT INTO frames VALUES (?, ?)", (key, content))

    def get(self, key: int | str) -> pl.DataFrame:
        """All that was added under the key, which must be something."""
        rows = self._db.execute("SELECT content FROM frames WHERE key = ? ORDER BY rowid", (key,))
        return pl.concat([pl.read_ipc_stream(content) for (content,) in rows], rechunk=True)

    def remove(self, key: int | str) -> None:
        self._db.execute("DELETE FROM frames WHERE key = ?", (key,))


def by_sale_point(frames: Iterable[pl.DataFrame], groups: int) -> Iterable[pl.DataFrame]:
    """Deals the rows of one or more frames into about equal `groups` of whole sale points.

    Each frame is read once, and only one frame or one group is in memory at a time.
    """
    if groups == 1:
        return [pl.concat(frames)]
    store = FrameStore()
    for number, frame in enumerate(frames):
        if number == 0:
            store.add(0, frame.clear())  # so that there is a group even if there is no row
        numbered = frame.with_columns(group=pl.col("sale_point").hash() % groups)
        for (group,), rows in numbered.partition_by("group", as_dict=True).items():
            store.add(group, rows.drop("group"))
    return store
