"""Tells whether a series' last price is an offer, and when the usual one will be back."""

import polars as pl

from shelfcast.history.sales_history import SERIES, SalesHistory

_CHANGE = 0.08  # in the logarithm of a price; a smaller one is no offer
_USUAL_SHARE_OF_YEAR = 0.25  # the usual price is the median of so long a time
_FEWEST_USUAL = 6  # periods


def returns_to_usual(prices: pl.DataFrame, history: SalesHistory) -> pl.DataFrame:
    """A row with the usual price for each series that ends on an offer, at that offer's end.

    `prices` are sorted by series and period. An offer lasts as long as the median of the series'
    earlier ones that got as far. With none of those it ends after a single period, or two days, and
    a price that has held for longer is there to stay. A stated full price needs no such guess.
    """
    if "full_price" not in history.rows:
        return _guessed_returns(prices, history)
    stated = _returns_to_full_price(history)
    others = prices.join(stated, on=SERIES, how="anti", maintain_order="left")
    return pl.concat([stated, _guessed_returns(others, history)])


def _returns_to_full_price(history: SalesHistory) -> pl.DataFrame:
    """The full price is back after a series' last row, or after the last sales if that is later."""
    ends = history.rows.drop_nulls("price").group_by(SERIES)
    end = pl.max_horizontal(pl.col("period").last(), history.last_with_facts)
    return ends.agg(period=end + 1, price=pl.col("full_price").drop_nulls().last()).drop_nulls()


def _guessed_returns(prices: pl.DataFrame, history: SalesHistory) -> pl.DataFrame:
    calendar = history.calendar
    period = pl.col("period")
    price = pl.col("price")
    window = max(round(_USUAL_SHARE_OF_YEAR * calendar.per_year), _FEWEST_USUAL)
    is_recent = period > period.max() - window
    median = price.filter(is_recent).median()
    is_usual = _distance(price, median) < _CHANGE
    ends = prices.group_by(SERIES).agg(
        usual=price.filter(is_recent & is_usual).last().fill_null(price.filter(is_recent).first()),
        last_price=price.last(),
        last=period.last(),
    )
    ends = ends.filter(_distance(pl.col("last_price"), pl.col("usual")) >= _CHANGE)
    if ends.is_empty():
        return prices.clear()

    runs = _runs(prices.join(ends, on=SERIES, maintain_order="left"))
    length = pl.col("length")
    is_alike = pl.col("is_cut") == pl.col("is_cut").last()
    is_offer = is_alike & (_distance(price, pl.col("usual")) >= _CHANGE) & (pl.col("run") > 0)
    as_long = length.filter(is_offer & (length >= pl.col("lasted").last()))
    offers = runs.group_by(SERIES).agg(
        pl.col("usual", "last", "lasted").last(), expected=as_long.quantile(0.5, "lower")
    )
    is_short = pl.col("lasted") <= (2 if calendar.kind == "day" else 1)
    left = pl.coalesce(pl.col("expected") - pl.col("lasted"), pl.when(is_short).then(0))
    # Within the file a price holds, since a slow seller's gaps would otherwise show when it sold.
    end = pl.max_horizontal(pl.col("last") + left.cast(pl.Int64), history.last_with_facts)
    return offers.filter(left.is_not_null()).select(*SERIES, period=end + 1, price="usual")


def _runs(prices: pl.DataFrame) -> pl.DataFrame:
    """A row for each run of like prices. The last of a series has no `length` yet."""
    price = pl.col("price")
    changes = (_distance(price, price.shift()) >= _CHANGE).fill_null(False)
    runs = (
        prices.with_columns(run=changes.cum_sum().over(SERIES))
        .group_by(*SERIES, "run", maintain_order=True)
        .agg(pl.col("period", "price", "usual", "last").first())
    )
    return runs.with_columns(
        length=(pl.col("period").shift(-1) - pl.col("period")).over(SERIES),
        lasted=pl.col("last") + 1 - pl.col("period"),
        is_cut=price < pl.col("usual"),
    )


def _distance(price: pl.Expr, other: pl.Expr) -> pl.Expr:
    return (price / other).log().abs().fill_nan(0)
