"""Adds up the network's sales, returns and forecast errors by period, for the Today page."""

from typing import NamedTuple

import polars as pl

from shelfcast.history.archive import Archive, ArchiveFile
from shelfcast.history.archive_rows import KEYS, Table, without_repeats
from shelfcast.history.frame_store import FrameStore

PERIODS = 28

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


class _PeriodSum(NamedTuple):
    files: list[ArchiveFile]  # that it was added up from
    totals: dict[str, float]
    has_silent: bool  # whether any sale point did not report


class NetworkTotals:
    """Totals over all sale points and SKUs, for each of the last `PERIODS` periods.

    A handler calls `update` and then reads the attributes, one thread at a time. Only the latest
    revision of a sale point's period counts. History files never change, so each is read once. Its
    totals by sale point wait in a temporary file, and a period is added up again from there when
    one of its files comes or goes.
    """

    def __init__(self) -> None:
        self.by_period: dict[int, dict[str, float]] = {}
        # The sale points whose latest period was silent, with the last one that they did report.
        self.silent: dict[str, int | None] = {}
        self._sale_point_totals = FrameStore()  # by file and period
        self._periods_in: dict[ArchiveFile, set[int]] = {}
        self._sums: dict[tuple[Table, int], _PeriodSum] = {}
        self._made_from: tuple[list[ArchiveFile], int] | None = None

    def update(self, archive: Archive, last: int) -> None:
        """Makes the totals those of the periods up to and including `last`."""
        files = archive.index.files_for(last - PERIODS, last)
        if self._made_from == (files, last):
            return
        self._made_from = None  # a failure may leave it half done
        self._keep_only(archive, files)
        periods = range(last + 1 - PERIODS, last + 1)
        sums = {(table, period): self._sum(table, period) for table in _TERMS for period in periods}
        self._sums = {key: each for key, each in sums.items() if each}
        self.by_period = {}
        for (_, period), each in self._sums.items():
            self.by_period.setdefault(period, {}).update(each.totals)
        self.silent = self._silent_sale_points()
        self._made_from = files, last

    def _keep_only(self, archive: Archive, files: list[ArchiveFile]) -> None:
        for file in self._periods_in.keys() - files:
            for period in self._periods_in.pop(file):
                self._sale_point_totals.remove(_key(file, period))
        for file in files:
            if file not in self._periods_in:
                by_period = _sale_point_totals(archive, file).partition_by("period", as_dict=True)
                for (period,), rows in by_period.items():
                    self._sale_point_totals.add(_key(file, period), rows)
                self._periods_in[file] = {period for (period,) in by_period}

    def _sum(self, table: Table, period: int) -> _PeriodSum | None:
        files = [
            file
            for file, periods in self._periods_in.items()
            if file.table == table and period in periods
        ]
        if not files:
            return None
        kept = self._sums.get((table, period))
        if kept and kept.files == files:
            return kept
        latest = self._latest(files, period)
        totals = latest.select(pl.sum(*_TERMS[table])).row(0, named=True)
        has_silent = table == "observations" and not (latest["reported"] > 0).all()
        return _PeriodSum(files, totals, has_silent)

    def _latest(self, files: list[ArchiveFile], period: int) -> pl.DataFrame:
        """One row for each sale point."""
        rows = pl.concat(self._sale_point_totals.get(_key(file, period)) for file in files)
        return rows.sort("revision").unique("sale_point", keep="last")

    def _silent_sale_points(self) -> dict[str, int | None]:
        if not any(each.has_silent for each in self._sums.values()):
            return {}
        reported = pl.when(pl.col("reported") > 0).then("period")
        latest: list[pl.DataFrame] = []
        for (table, period), each in self._sums.items():
            if table == "observations":
                rows = self._latest(each.files, period)
                latest.append(rows.select("sale_point", "period", last_reported=reported))
                latest = [pl.concat(latest).group_by("sale_point").max()]
        silent = latest[0].filter(pl.col("last_reported").ne_missing(pl.col("period")))
        return dict(silent.drop("period").rows())


def _key(file: ArchiveFile, period: int) -> str:
    return f"{file.name}/{period}"


def _sale_point_totals(archive: Archive, file: ArchiveFile) -> pl.DataFrame:
    """One row for each period, sale point and revision in the file."""
    lines = without_repeats(pl.scan_parquet(archive.folder / file.name, glob=False))
    terms = {name: term.cast(float) for name, term in _TERMS[file.table].items()}
    return lines.select(*KEYS, **terms).group_by(*KEYS).sum().collect()
