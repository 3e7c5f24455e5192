"""The network's totals by period. History files never change, so each is added up once."""

from typing import Any

import polars as pl

from shelfcast.history.archive import Archive, ArchiveFile, Table

PERIODS = 28

_KEYS = ["period", "sale_point", "revision"]
_counted = pl.col("delivered").is_not_nan() & pl.col("returned").is_not_nan()
_on_sale = (pl.col("status") == "traded") & pl.any_horizontal(
    pl.col("sold", "delivered").fill_nan(0) > 0
)
_judged = pl.col("demand").is_not_nan()
_error = pl.col("mean") - pl.col("demand")
_SUMS: dict[Table, dict[str, pl.Expr]] = {
    "observations": {
        "sold": pl.col("sold").fill_nan(0),
        "delivered": pl.when(_counted).then("delivered"),
        "returned": pl.when(_counted).then("returned"),
        "on_sale": _on_sale,
        "sold_out": _on_sale & (pl.col("sold_out") > 0),
        "heard": pl.col("status") != "silent",
    },
    "reviews": {
        "demand": pl.when(_judged).then("demand"),
        "lost": pl.when(_judged).then("lost"),
        "error": pl.when(_judged).then(_error),
        "absolute_error": pl.when(_judged).then(_error.abs()),
    },
}


class NetworkTotals:
    """Over the last PERIODS. Call `update` first, from one thread at a time."""

    def __init__(self) -> None:
        self.by_period: dict[int, dict[str, Any]] = {}
        self.silent: dict[str, int | None] = {}  # when each one that is silent now last spoke
        self._files: dict[ArchiveFile, pl.DataFrame] = {}
        self._last: int | None = None

    def update(self, archive: Archive, last: int) -> None:
        recent = archive.index.files_for(last - PERIODS, last)
        if recent == list(self._files) and last == self._last:
            return
        self._files = {
            file: self._files[file] if file in self._files else _added_up(archive, file)
            for file in recent
        }
        self.by_period, self.silent, self._last = {}, {}, last
        for table, sums in _SUMS.items():
            if frames := [frame for file, frame in self._files.items() if file.table == table]:
                rows = pl.concat(frames).filter(
                    pl.col("period").is_between(last + 1 - PERIODS, last)
                )
                rows = rows.sort("revision").unique(["period", "sale_point"], keep="last")
                for totals in rows.group_by("period").agg(pl.sum(*sums)).iter_rows(named=True):
                    self.by_period.setdefault(totals["period"], {}).update(totals)
                if table == "observations":
                    self.silent = _silent(rows)


def _added_up(archive: Archive, file: ArchiveFile) -> pl.DataFrame:
    lines = pl.scan_parquet(archive.folder / file.name, glob=False).unique([*_KEYS, "sku"])
    sums = _SUMS[file.table]
    figures = lines.select(*_KEYS, **{name: term.cast(float) for name, term in sums.items()})
    return figures.group_by(_KEYS).sum().collect()


def _silent(rows: pl.DataFrame) -> dict[str, int | None]:
    spoke = pl.col("period").filter(pl.col("heard") > 0).max()
    last = rows.group_by("sale_point").agg(pl.max("period"), spoke=spoke)
    return dict(last.filter(pl.col("spoke").ne_missing(pl.col("period"))).drop("period").rows())
