"""Finds the series that have died, that have an outlier, or whose level has suddenly changed."""

from collections.abc import Iterator

import polars as pl

from shelfcast.history.checks.findings import Finding, Oddity, amount, series_name
from shelfcast.history.row_blocks import blocks_by
from shelfcast.history.sales_history import SERIES, SalesHistory

_SALES_EXPECTED = 10  # periods with a sale that a dead series should have had since its last
_FEWEST_DEAD = {"day": 21}  # periods without a sale; otherwise three
_FEWEST_SALES = 8  # periods, before a series' own past says what is odd
_OUTLIER = 5  # times what nine in ten of its sales stay under
_CHANGE = 3  # times the earlier level
_UNITS_ON_TOP = 10
_RECENT = {"day": 14}  # periods that show a new level; otherwise four
_EARLIER = 4  # times as many show the old one


def series_findings(history: SalesHistory) -> Iterator[Finding]:
    """Only the last year is searched for outliers. A period with an offer has none."""
    is_offer = pl.lit(False)
    if "promotion" in history.rows:
        is_offer |= pl.col("promotion").is_not_null()
    if "price" in history.rows:
        is_offer |= (pl.col("price") < 0.9 * pl.col("price").median().over(SERIES)).fill_null(False)
    for rows in blocks_by(history.rows, "sku"):
        sold = rows.select(*SERIES, "period", units=history.sales(), is_offer=is_offer)
        sold = sold.filter(pl.col("units") > 0)
        if not sold.is_empty():
            yield from _dead(sold, history)
            yield from _outliers(sold, history)
            yield from _changes(sold, history)


def _dead(sold: pl.DataFrame, history: SalesHistory) -> Iterator[Finding]:
    period = pl.col("period")
    series = sold.group_by(SERIES).agg(
        last=period.max(),
        rate=pl.len() / (period.max() + 1 - period.min()),
        usual=pl.col("units").median(),
    )
    idle = history.last_with_facts - pl.col("last")
    fewest = _FEWEST_DEAD.get(history.calendar.kind, 3)
    is_unlikely = (idle * pl.col("rate") >= _SALES_EXPECTED) | (pl.col("rate") == 1)
    for name, sku, last, rate, usual in series.filter(idle >= fewest, is_unlikely).rows():
        text = (
            f"{series_name(name, sku)} last sold {_when(history, last)}. Until then it sold "
            f"about {amount(usual)} a {history.calendar.kind}."
        )
        yield Finding(Oddity.DEAD_SERIES, text, usual * rate)


def _outliers(sold: pl.DataFrame, history: SalesHistory) -> Iterator[Finding]:
    units = pl.col("units")
    usual = sold.group_by(SERIES).agg(
        usual=units.median(), high=units.quantile(0.9, "lower"), count=pl.len()
    )
    recent = sold.filter(pl.col("period") > history.last_with_facts - history.calendar.per_year)
    odd = recent.join(usual, on=SERIES).filter(
        pl.col("count") >= _FEWEST_SALES,
        units > _OUTLIER * pl.col("high") + _UNITS_ON_TOP,
        ~pl.col("is_offer"),
    )
    for row in odd.iter_rows(named=True):
        text = (
            f"{series_name(row['sale_point'], row['sku'])} sold {amount(row['units'])} "
            f"{_when(history, row['period'])}, and usually sells {amount(row['usual'])}."
        )
        yield Finding(Oddity.OUTLIER, text, row["units"] - row["usual"])


def _changes(sold: pl.DataFrame, history: SalesHistory) -> Iterator[Finding]:
    """By the median of the latest periods with a sale, against that of those before them."""
    recent = _RECENT.get(history.calendar.kind, 4)
    units = pl.col("units").sort_by("period")
    latest = units.tail(recent)
    earlier = units.tail((1 + _EARLIER) * recent).reverse().slice(recent)
    series = (
        sold.filter(~pl.col("is_offer"))
        .group_by(SERIES)
        .agg(now=latest.median(), before=earlier.median(), count=pl.len(), last=pl.max("period"))
    )
    higher = pl.max_horizontal("now", "before")
    lower = pl.min_horizontal("now", "before")
    changed = series.filter(
        pl.col("count") >= 2 * recent,
        pl.col("last") > history.last_with_facts - recent,
        higher > _CHANGE * lower + _UNITS_ON_TOP / 2,
    )
    for name, sku, now, before, *_ in changed.rows():
        text = (
            f"{series_name(name, sku)} has lately sold about {amount(now)} a "
            f"{history.calendar.kind}, and before that {amount(before)}."
        )
        yield Finding(Oddity.CHANGE_OF_LEVEL, text, abs(now - before))


def _when(history: SalesHistory, period: int) -> str:
    kind = history.calendar.kind
    start = history.calendar.start(period)
    return f"on {start}" if kind == "day" else f"in the {kind} of {start}"
