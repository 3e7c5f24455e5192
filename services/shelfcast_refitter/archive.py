"""Long history: the latest revision of every observation, in Parquet files.

The files are a copy of the `observations` topic. Delete them, and they are made again.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
from msgspec import Struct

from shelfcast.arrays import spans
from shelfcast.engine.observation import Observation
from shelfcast.errors import ShelfcastError

FORMAT = 1

_FIGURES = ["sold", "unmet", "delivered", "returned", "stock", "sold_out"]
_MOST_UNSAVED = 500_000  # lines
_PERIODS_PER_FILE = 8

Edition = tuple[int, Observation]  # with its revision


class Index(Struct):
    """What the files hold."""

    origin: str  # which topic, of which cluster
    format: int = FORMAT
    positions: dict[str, int] = {}
    sizes: dict[str, int] = {}  # the most lines that each sale point has had
    first_live: int | None = None  # the first period that was not history
    last: int | None = None
    files: dict[int, list[str]] = {}  # by the first period that they may hold
    serial: int = 0


class Archive:
    """Files are only ever added, and the index is replaced last, so a crash leaves it whole."""

    def __init__(self, folder: Path, origin: str) -> None:
        self.folder, self._path = folder, folder / "index.json"
        self.index = Index(origin)
        if self._path.exists():
            stored = msgspec.json.decode(self._path.read_bytes())
            if stored["format"] > FORMAT:
                raise ShelfcastError(
                    f"{self._path} has format {stored['format']}, and this release reads up to "
                    f"{FORMAT}. Upgrade Shelfcast; nothing was changed."
                )
            if stored["origin"] == origin:
                self.index = msgspec.convert(stored, Index, str_keys=True)
        self._unsaved: dict[int, list[Edition]] = {}
        self._lines = 0

    @property
    def is_full(self) -> bool:
        return self._lines > _MOST_UNSAVED

    def add(self, revision: int, seen: Observation) -> None:
        index = self.index
        self._unsaved.setdefault(_chapter(seen.period), []).append((revision, seen))
        self._lines += len(seen.skus) + 20
        index.sizes[seen.sale_point] = max(index.sizes.get(seen.sale_point, 0), len(seen.skus))
        index.last = seen.period if index.last is None else max(index.last, seen.period)
        if not seen.history and (index.first_live is None or seen.period < index.first_live):
            index.first_live = seen.period

    def save(self, positions: dict[str, int]) -> None:
        """Writes what was added, and notes that the topic has been read up to `positions`."""
        self.folder.mkdir(parents=True, exist_ok=True)
        index = self.index
        for chapter, editions in self._unsaved.items():
            index.serial += 1
            name = f"{chapter}-{index.serial}.parquet"
            with (self.folder / name).open("wb") as file:
                _table(editions).write_parquet(file)
                os.fsync(file.fileno())
            index.files.setdefault(chapter, []).append(name)
        index.positions, self._unsaved, self._lines = positions, {}, 0
        draft = self._path.with_suffix(".new")
        with draft.open("wb") as file:
            file.write(msgspec.json.encode(index))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)

    def read(
        self, sale_points: frozenset[str], after: int, before: int
    ) -> Iterator[tuple[int, list[Observation]]]:
        """These sale points' observations between two periods, period by period."""
        for chapter in sorted(self.index.files.keys() | self._unsaved.keys()):
            if not after - _PERIODS_PER_FILE < chapter < before:
                continue
            editions = [*self._saved(chapter, sale_points), *self._unsaved.get(chapter, ())]
            latest: dict[int, dict[str, Observation]] = {}
            for _, seen in sorted(editions, key=lambda edition: edition[0]):
                if after < seen.period < before and seen.sale_point in sale_points:
                    latest.setdefault(seen.period, {})[seen.sale_point] = seen
            for period in sorted(latest):
                yield period, list(latest[period].values())

    def _saved(self, chapter: int, sale_points: frozenset[str]) -> Iterator[Edition]:
        for name in self.index.files.get(chapter, ()):
            chosen = pl.col("sale_point").is_in(list(sale_points))
            table = pl.scan_parquet(self.folder / name, glob=False).filter(chosen).collect()
            lines = table.filter(pl.col("sku").list.len() > 0).select("sku", *_FIGURES)
            lines = lines.explode(lines.columns)
            skus, figures = lines["sku"].to_numpy(), lines.select(_FIGURES).to_numpy().T
            heads = table.select("revision", "sale_point", "period", "status", "history").rows()
            for (revision, *head), piece in zip(heads, spans(table["sku"].list.len()), strict=True):
                yield revision, Observation(*head, skus[piece], figures[:, piece])  # type: ignore[call-arg]


def _chapter(period: int) -> int:
    return period - period % _PERIODS_PER_FILE


def _table(editions: list[Edition]) -> pl.DataFrame:
    """A row per observation, with its lines as lists."""
    heads = pl.DataFrame(
        [(r, o.sale_point, o.period, o.status, o.history) for r, o in editions],
        schema=["revision", "sale_point", "period", "status", "history"],
        orient="row",
    ).with_row_index()
    observations = [seen for _, seen in editions]
    figures = np.hstack([seen.figures for seen in observations])
    owner = np.repeat(
        np.arange(len(editions), dtype=np.uint32), [len(o.skus) for o in observations]
    )
    skus = pl.Series([sku for seen in observations for sku in seen.skus], dtype=pl.String)
    lines = pl.DataFrame({"index": owner, "sku": skus, **dict(zip(_FIGURES, figures, strict=True))})
    table = heads.join(lines.group_by("index").agg(pl.all()), on="index", how="left")
    return table.with_columns(pl.col("sku", *_FIGURES).fill_null([])).drop("index")
