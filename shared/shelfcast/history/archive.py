"""Long history in Parquet files: a copy of two topics, which the refitter keeps.

Delete the files, and they are made again. They have a row per line, with `period` (its number),
`sale_point`, `revision` and `sku`, and are sorted by SKU so that one product is quick to read.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np
import polars as pl
from msgspec import Struct

from shelfcast.arrays import Floats, Skus, spans
from shelfcast.engine.forecasts.accuracy import ACCURACY_FIGURES, AccuracyRecord
from shelfcast.engine.observations.observation import Observation
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings

FORMAT = 1
OBSERVED = ["sold", "unmet", "delivered", "returned", "stock", "sold_out"]

Table = Literal["observations", "reviews"]
Edition = tuple[dict[str, Any], Skus, Floats]

_KEYS = {"period": pl.Int32, "sale_point": pl.String, "revision": pl.Int64}
_HEADS: dict[Table, dict[str, Any]] = {
    "observations": _KEYS | {"status": pl.String, "history": pl.Boolean},
    "reviews": _KEYS,
}
_FIGURES: dict[Table, list[str]] = {"observations": OBSERVED, "reviews": ACCURACY_FIGURES}
_PERIODS_PER_CHAPTER = 16
_MOST_UNSAVED = 500_000  # lines
_SMALL, _MOST_SMALL = 250_000, 4  # lines in a file, and how many of those a chapter may have


class ArchiveFile(Struct, frozen=True):
    name: str
    table: Table
    first_period: int = msgspec.field(name="chapter")  # the first that it may hold
    lines: int


class ArchiveIndex(Struct):
    """What the files hold."""

    origin: str = ""  # which topic, of which cluster
    format: int = FORMAT
    positions: dict[str, int] = {}
    sizes: dict[str, int] = {}  # the most lines that each sale point has had
    first_live: int | None = None  # the first period that was not history
    last: int | None = None
    files: list[ArchiveFile] = []
    serial: int = 0

    def files_for(self, first: int, last: int) -> list[ArchiveFile]:
        """Those that may hold any of these periods."""
        return [
            file for file in self.files if first - _PERIODS_PER_CHAPTER < file.first_period <= last
        ]


def index_path(settings: Settings) -> Path:
    return settings.data_dir / "history" / "index.json"


class Archive:
    """The files as they were when it was opened, and what has been added since.

    The index is replaced last, so a crash leaves it whole. A merged file is deleted one save
    later, so that readers can finish.
    """

    def __init__(self, settings: Settings, origin: str | None = None) -> None:
        """A writer names its `origin`, and starts afresh if the files have another."""
        self._index_path = index_path(settings)
        self.folder, self.index = self._index_path.parent, _read_index(self._index_path)
        if origin is not None and origin != self.index.origin:
            self.index.origin = origin
            self.start_afresh()
        self._unsaved: dict[tuple[Table, int], list[Edition]] = {}
        self._lines = 0

    @property
    def is_saved(self) -> bool:
        return not self._unsaved

    @property
    def is_full(self) -> bool:
        return self._lines > _MOST_UNSAVED

    def start_afresh(self) -> None:
        """Forgets the files, which the next save deletes."""
        self.index = ArchiveIndex(self.index.origin, serial=self.index.serial)

    def add(self, revision: int, item: Observation | AccuracyRecord) -> None:
        head = {"period": item.period, "sale_point": item.sale_point, "revision": revision}
        table: Table = "reviews"
        if isinstance(item, Observation):
            table, index = "observations", self.index
            head |= {"status": item.status, "history": item.history}
            index.sizes[item.sale_point] = max(index.sizes.get(item.sale_point, 0), len(item.skus))
            index.last = max(index.last or item.period, item.period)
            if not item.history:
                index.first_live = min(index.first_live or item.period, item.period)
        chapter = item.period - item.period % _PERIODS_PER_CHAPTER
        self._unsaved.setdefault((table, chapter), []).append((head, item.skus, item.figures))
        self._lines += len(item.skus) + 20

    def save(self, positions: dict[str, int]) -> None:
        """Writes what was added, and notes how far the topics have been read."""
        self.folder.mkdir(parents=True, exist_ok=True)
        index, listed = self.index, {file.name for file in self.index.files}
        for (table, chapter), editions in self._unsaved.items():
            rows = _rows(table, editions)
            small = [f for f in self._files(table, chapter, chapter) if f.lines < _SMALL]
            if len(small) >= _MOST_SMALL:
                rows = _latest(pl.concat([self._scan(small), rows.lazy()])).collect()
                index.files = [file for file in index.files if file not in small]
            index.serial += 1
            index.files.append(
                ArchiveFile(f"{table}-{index.serial}.parquet", table, chapter, len(rows))
            )
            with (self.folder / index.files[-1].name).open("wb") as file:
                rows.sort("sku").write_parquet(file, row_group_size=16_384)
                os.fsync(file.fileno())
        index.positions, self._unsaved, self._lines = positions, {}, 0
        with (draft := self.folder / "index.new").open("wb") as file:
            file.write(msgspec.json.encode(index))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._index_path)
        listed.update(file.name for file in index.files)
        for path in self.folder.glob("*.parquet"):
            if path.name not in listed:
                path.unlink()

    def lines(
        self, table: Table, *where: pl.Expr, first: int = -(2**31), last: int = 2**31 - 1
    ) -> pl.LazyFrame:
        """The latest revision of each line, from period `first` to `last`. Unknown is NaN.

        `where` may speak of `sku` and `sale_point`. An observation with no lines has one row,
        with a null `sku`.
        """
        unsaved = [
            edition
            for (kind, chapter), editions in self._unsaved.items()
            if kind == table and first - _PERIODS_PER_CHAPTER < chapter <= last
            for edition in editions
        ]
        frames = [_rows(table, unsaved).lazy()]
        if files := self._files(table, first, last):
            frames.append(self._scan(files))
        return _latest(pl.concat(frames).filter(pl.col("period").is_between(first, last), *where))

    def observations(
        self, sale_points: frozenset[str], after: int, before: int
    ) -> Iterator[tuple[int, list[Observation]]]:
        """These sale points' observations between two periods, period by period."""
        chapters = {file.first_period for file in self.index.files} | {c for _, c in self._unsaved}
        chosen = pl.col("sale_point").is_in(list(sale_points))
        for chapter in sorted(chapters):
            first, last = max(chapter, after + 1), min(chapter + _PERIODS_PER_CHAPTER, before) - 1
            if first > last:
                continue
            rows = self.lines("observations", chosen, first=first, last=last).collect()
            rows = rows.sort("period", "sale_point", "sku")
            heads = rows.group_by("period", "sale_point", maintain_order=True).agg(
                pl.first("status", "history"), pl.count("sku")
            )
            rows = rows.drop_nulls("sku")
            skus, figures = rows["sku"].to_numpy(), rows.select(OBSERVED).to_numpy().T
            by_period: dict[int, list[Observation]] = {}
            for (period, name, *how, _), piece in zip(
                heads.rows(), spans(heads["sku"]), strict=True
            ):
                seen = Observation(name, period, how[0], how[1], skus[piece], figures[:, piece])
                by_period.setdefault(period, []).append(seen)
            yield from by_period.items()

    def _files(self, table: Table, first: int, last: int) -> list[ArchiveFile]:
        return [file for file in self.index.files_for(first, last) if file.table == table]

    def _scan(self, files: list[ArchiveFile]) -> pl.LazyFrame:
        return pl.scan_parquet([self.folder / file.name for file in files], glob=False)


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


def _latest(rows: pl.LazyFrame) -> pl.LazyFrame:
    newest = pl.col("revision") == pl.col("revision").max().over("period", "sale_point")
    return rows.filter(newest).unique(["period", "sale_point", "sku"])


def _rows(table: Table, editions: list[Edition]) -> pl.DataFrame:
    names = _FIGURES[table]
    blank = np.full((len(names), 1), np.nan)
    heads = pl.DataFrame([head for head, _, _ in editions], _HEADS[table])
    skus = [sku for _, own, _ in editions for sku in (own.tolist() or [None])]
    figures = np.hstack([blank[:, :0], *(own if own.size else blank for *_, own in editions)])
    owner = np.repeat(np.arange(len(editions)), [len(own) or 1 for _, own, _ in editions])
    columns = dict(zip(names, figures.astype(np.float32), strict=True))
    return heads[owner].with_columns(sku=pl.Series(skus, dtype=pl.String), **columns)
