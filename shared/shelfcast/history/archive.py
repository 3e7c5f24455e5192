"""Keeps the long history in Parquet files, as a copy of the observations and accuracy topics.

If the files are lost, the refitter makes them again, provided that Kafka has deleted nothing. They
have a row per line, with `period` (its number), `sale_point`, `revision` and `sku`, and are sorted
by SKU so that one product is quick to read. Periods are grouped in fixed blocks, and a file holds
lines of one table and one block.
"""

import io
import os
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path

import msgspec
import polars as pl
from msgspec import Struct

from shelfcast.contracts.planning import STAGES
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.training.network_record import NetworkRecord
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive_rows import (
    KEYS,
    ArchivedMessage,
    Table,
    latest_revisions,
    observations_by_period,
    rows_of,
)
from shelfcast.history.frame_store import by_sale_point
from shelfcast.private_files import make_private_folder, open_private, restrict_tree
from shelfcast.settings import Settings

FORMAT = 3  # files of format 1 lack the columns of times, and those up to 2 the stages'
_PERIODS_PER_BLOCK = 16
_LINES_AT_ONCE = 500_000  # in memory: unsaved, or being read as observations
_LINES_PER_HEAD = 20  # what a message counts toward that limit, besides its lines
_SMALL_FILE_LINES = 250_000
_MOST_SMALL_FILES = 4  # of one table and block; the next save to it merges them


class ArchiveFile(Struct, frozen=True):
    """One Parquet file of the archive. It never changes once the index lists it."""

    name: str
    table: Table
    first_period: int = msgspec.field(name="chapter")  # of its block
    lines: int


class ArchiveIndex(NetworkRecord):
    """The archive's table of contents, stored as `index.json` beside the files.

    Only the files that it lists count. It also says how far the topics have been copied, so that
    the refitter goes on from there after a restart.
    """

    origin: str = ""  # which topic, of which cluster
    format: int = FORMAT
    positions: dict[str, int] = {}  # the next offset to copy, by partition
    first_live: int | None = None  # the first period that was not history
    last: int | None = None  # the latest period that was observed
    files: list[ArchiveFile] = []
    serial: int = 0  # the number in the newest file's name

    def files_for(self, first: int, last: int) -> list[ArchiveFile]:
        """The files that may hold any period from `first` to `last`."""
        return [file for file in self.files if _block_overlaps(file.first_period, first, last)]


def index_path(settings: Settings) -> Path:
    return settings.data_dir / "history" / "index.json"


class Archive:
    """The history files as they were when it was opened, and whatever was added to it since.

    The refitter is the only writer: it calls `add` for each message and `save` every few seconds.
    The console and the commands only read, and open a new one to see later saves. The index is
    replaced last, so a crash leaves it whole. A merged file is deleted one save later, so that
    readers can finish.
    """

    def __init__(self, settings: Settings, origin: str | None = None) -> None:
        """A writer names its `origin`, and starts afresh if the files have another."""
        self._calendar = settings.calendar
        self._correction_window = settings.correction_window
        self._index_path = index_path(settings)
        self.folder = self._index_path.parent
        self.index = _read_index(self._index_path)
        if origin is not None:
            restrict_tree(self.folder)  # earlier releases let every user read the files
        if origin is not None and origin != self.index.origin:
            self.index.origin = origin
            self.start_afresh()
        # By table, and the first period of the block.
        self._unsaved: dict[tuple[Table, int], list[ArchivedMessage]] = {}
        self._unsaved_lines = 0

    @property
    def is_saved(self) -> bool:
        return not self._unsaved

    @property
    def is_full(self) -> bool:
        """Whether so much waits in memory that it should be saved now."""
        return self._unsaved_lines > _LINES_AT_ONCE

    @property
    def first_period(self) -> int | None:
        """No line is earlier than this, though the first may be up to a block later."""
        saved = (file.first_period for file in self.index.files)
        unsaved = (each.head["period"] for messages in self._unsaved.values() for each in messages)
        return min(chain(saved, unsaved), default=None)

    def start_afresh(self) -> None:
        """Forgets the files, which the next save deletes."""
        self.index = ArchiveIndex(self.index.origin, serial=self.index.serial)

    def add(self, revision: int, item: Observation | AccuracyRecord) -> None:
        """Keeps the item in memory until the next save. This archive's queries see it at once."""
        table: Table = "reviews"
        if isinstance(item, Observation):
            table = "observations"
            self._note_in_index(item)
        block = item.period - item.period % _PERIODS_PER_BLOCK
        message = ArchivedMessage.of(revision, item)
        self._unsaved.setdefault((table, block), []).append(message)
        self._unsaved_lines += len(item.skus) + _LINES_PER_HEAD

    def save(self, positions: dict[str, int]) -> None:
        """Writes what was added, and notes how far the topics have been read."""
        make_private_folder(self.folder)
        listed_before = {file.name for file in self.index.files}
        for (table, block), messages in self._unsaved.items():
            self._write_file(table, block, rows_of(table, messages))
        self.index.positions = positions
        self.index.format = FORMAT
        self.index.forget_before((self.index.last or 0) - self._correction_window)
        self._unsaved = {}
        self._unsaved_lines = 0
        self._write_index()
        kept = listed_before | {file.name for file in self.index.files}
        for path in self.folder.glob("*.parquet"):
            if path.name not in kept:
                path.unlink()

    def replace_with(self, index: ArchiveIndex, files: Iterable[tuple[str, bytes]]) -> None:
        """Puts a copy in place of these files. It has the index, and each file by its name."""
        make_private_folder(self.folder)
        self._index_path.unlink(missing_ok=True)
        for name, content in files:
            _write_to_disk(self.folder / name, content)
        self.index = index
        self._write_index()

    def lines(
        self, table: Table, *where: pl.Expr, first: int = -(2**31), last: int = 2**31 - 1
    ) -> pl.LazyFrame:
        """The latest revision of each line, from period `first` to `last`. Unknown is NaN.

        `where` may speak of `sku` and `sale_point`. An observation with no lines has one row,
        with a null `sku`. Reviews have a column for each stage, which is null without an override.
        """
        frames = [self._unsaved_rows(table, first, last)]
        if files := self._files(table, first, last):
            frames.append(self._scan(files))
        return latest_revisions(
            pl.concat(frames).filter(pl.col("period").is_between(first, last), *where)
        )

    def lines_by_sale_point(
        self, columns: list[str], first: int, last: int, groups: int
    ) -> Iterator[pl.LazyFrame]:
        """The observations' `lines`, with these columns too, in `groups` of whole sale points.

        The files are sorted by SKU, so a filter for each group would read all of them every time.
        """
        frames = [self._unsaved_rows("observations", first, last)]
        frames += [
            self._scan([file]).slice(start, _SMALL_FILE_LINES)
            for file in self._files("observations", first, last)
            for start in range(0, file.lines, _SMALL_FILE_LINES)
        ]
        in_range = pl.col("period").is_between(first, last)
        rows = (each.filter(in_range).select(*KEYS, "sku", *columns).collect() for each in frames)
        return (latest_revisions(group.lazy()) for group in by_sale_point(rows, groups))

    def observations(
        self, sale_points: Collection[str], after: int, before: int
    ) -> Iterator[tuple[int, list[Observation]]]:
        """These sale points' observations between two periods, both left out, period by period.

        Only a few periods are in memory at a time. `sale_points` is read anew for each few, so a
        caller that removes some on the way is spared their later lines.
        """
        blocks = {file.first_period for file in self.index.files}
        blocks.update(block for _, block in self._unsaved)
        for block in sorted(blocks):
            first = max(block, after + 1)
            end = min(block + _PERIODS_PER_BLOCK, before)
            while first < end:
                width = sum(self.index.sizes.get(name, 0) + _LINES_PER_HEAD for name in sale_points)
                last = min(first + max(_LINES_AT_ONCE // max(width, 1), 1), end) - 1
                chosen = pl.col("sale_point").is_in(list(sale_points))
                rows = self.lines("observations", chosen, first=first, last=last).collect()
                yield from observations_by_period(rows).items()
                first = last + 1

    def _unsaved_rows(self, table: Table, first: int, last: int) -> pl.LazyFrame:
        messages = [
            message
            for (its_table, _), messages in self._unsaved.items()
            if its_table == table
            for message in messages
            if first <= message.head["period"] <= last
        ]
        return rows_of(table, messages).lazy()

    def _note_in_index(self, observation: Observation) -> None:
        index = self.index
        period = observation.period
        index.note(observation, self._calendar)
        index.last = period if index.last is None else max(index.last, period)
        if not observation.history and (index.first_live is None or period < index.first_live):
            index.first_live = period

    def _write_file(self, table: Table, block: int, rows: pl.DataFrame) -> None:
        """Adds a file with these rows, and merges the block's small files into it if it is time.

        The index changes only once the file is whole, since a save that fails may be repeated.
        """
        index = self.index
        small = [f for f in self._files(table, block, block) if f.lines < _SMALL_FILE_LINES]
        merged = small if len(small) >= _MOST_SMALL_FILES else []
        if merged:
            rows = latest_revisions(pl.concat([self._scan(merged), rows.lazy()])).collect()
        if table == "reviews":
            rows = rows.drop(stage for stage in STAGES if rows[stage].null_count() == len(rows))
        content = io.BytesIO()  # Polars would report a full disk as a malformed file
        rows.sort("sku").write_parquet(content, row_group_size=16_384)
        name = f"{table}-{index.serial + 1}.parquet"
        _write_to_disk(self.folder / name, content.getvalue())
        index.serial += 1
        index.files = [file for file in index.files if file not in merged]
        index.files.append(ArchiveFile(name, table, block, len(rows)))

    def _write_index(self) -> None:
        draft = self.folder / "index.new"
        _write_to_disk(draft, msgspec.json.encode(self.index))
        draft.replace(self._index_path)

    def _files(self, table: Table, first: int, last: int) -> list[ArchiveFile]:
        return [file for file in self.index.files_for(first, last) if file.table == table]

    def _scan(self, files: list[ArchiveFile]) -> pl.LazyFrame:
        paths = [self.folder / file.name for file in files]
        schema = rows_of(files[0].table, []).schema
        return pl.scan_parquet(paths, glob=False, schema=schema, missing_columns="insert")


def _block_overlaps(block: int, first: int, last: int) -> bool:
    return first - _PERIODS_PER_BLOCK < block <= last


def _write_to_disk(path: Path, content: bytes) -> None:
    with open_private(path) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _read_index(path: Path) -> ArchiveIndex:
    if not path.exists():
        return ArchiveIndex()
    stored = msgspec.json.decode(path.read_bytes())
    if stored["format"] > FORMAT:
        raise ShelfcastError(
            f"{path} has format {stored['format']}, and this release reads up to {FORMAT}. "
            "Upgrade Shelfcast; nothing was changed."
        )
    return msgspec.convert(stored, ArchiveIndex)
