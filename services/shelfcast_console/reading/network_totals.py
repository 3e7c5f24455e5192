"""Adds up the network's sales, returns and forecast errors by period, for the Today page."""

from typing import Any

import polars as pl

from shelfcast.history.archive import Archive, ArchiveFile, Table

PERIODS = 28

_KEYS = ["period", "sale_point", "revision"]
_has_returns = pl.col("delivered").is_not_nan() & pl.col("returned").is_not_nan()
_has_units = pl.any_horizontal(pl.col("sold", "delivered").fill_nan(0) > 0)
_on_sale = (pl.col("status") == "traded") & _has_units
_has_demand = pl.col("demand").is_not_nan()
_error = pl.col("mean") - pl.col("demand")
# What one line of each table adds to each total.
_TERMS: dict[Table, dict[str, pl.Expr]] = {
    "observations": {
        "sold": pl.col("sold").fill_nan(0),
        "delivered": pl.when(_has_returns).then("delivered"),
        "returned": pl.when(_has_returns).then("returned"),
        "on_sale": _on_sale,
        "sold_out": _on_sale & (pl.col("sold_out") > 0),
        "reported": pl.col("status") != "silent",
    },
    "reviews": {
        "demand": pl.when(_has_demand).then("demand"),
        "lost": pl.when(_has_demand).then("lost"),
        "error": pl.when(_has_demand).then(_error),
        "absolute_error": pl.when(_has_demand).then(_error.abs()),
    },
}


class NetworkTotals:
    """Totals over all sale points and SKUs, for each of the last `PERIODS` periods.

    A handler calls `update` and then reads the attributes, one thread at a time. Only the latest
    revision of a sale point's period counts. History files never change, so each is read once.
    """

    def __init__(self) -> None:
        self.by_period: dict[int, dict[str, Any]] = {}
        # The sale points whose latest period was silent, with the last one that they did report.
        self.silent: dict[str, int | None] = {}
        self._totals_by_file: dict[ArchiveFile, pl.DataFrame] = {}
        self._last: int | None = None

    def update(self, archive: Archive, last: int) -> None:
        """Makes the totals those of the periods up to and including `last`."""
        files = archive.index.files_for(last - PERIODS, last)
        if files == list(self._totals_by_file) and last == self._last:
            return
        cached = self._totals_by_file
        self._totals_by_file = {
            file: cached[file] if file in cached else _sale_point_totals(archive, file)
            for file in files
        }
        self.by_period = {}
        self.silent = {}
        self._last = last
        for table in _TERMS:
            self._add_table(table, last)

    def _add_table(self, table: Table, last: int) -> None:
        frames = [frame for file, frame in self._totals_by_file.items() if file.table == table]
        if not frames:
            return
        rows = pl.concat(frames).filter(pl.col("period").is_between(last + 1 - PERIODS, last))
        latest = rows.sort("revision").unique(["period", "sale_point"], keep="last")
        for totals in latest.group_by("period").agg(pl.sum(*_TERMS[table])).iter_rows(named=True):
            self.by_period.setdefault(totals["period"], {}).update(totals)
        if table == "observations":
            self.silent = _silent_sale_points(latest)


def _sale_point_totals(archive: Archive, file: ArchiveFile) -> pl.DataFrame:
    """One row for each period, sale point and revision in the file."""
    lines = pl.scan_parquet(archive.folder / file.name, glob=False).unique([*_KEYS, "sku"])
    terms = {name: term.cast(float) for name, term in _TERMS[file.table].items()}
    return lines.select(*_KEYS, **terms).group_by(_KEYS).sum().collect()


def _silent_sale_points(totals: pl.DataFrame) -> dict[str, int | None]:
    last_reported = pl.col("period").filter(pl.col("reported") > 0).max()
    latest = totals.group_by("sale_point").agg(pl.max("period"), last_reported=last_reported)
    silent = latest.filter(pl.col("last_reported").ne_missing(pl.col("period")))
    return dict(silent.drop("period").rows())
