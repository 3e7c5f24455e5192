"""Mends the typing slips that would move an order: a year, a price, and a code as a quantity."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from shelfcast.files import Table
from shelfcast.history.checks.findings import Finding, Oddity, amount, series_name
from shelfcast.history.sales_history import SERIES

_KEEP_IT = "If it is right, add --as-written."
_RARE = 0.02  # slips are at most this share of the rows, or a single one

_FEWEST_DATES = 8
_MOST_STRAY_DATES = 3
_LEAST_GAP = 45  # days between a stray date and the rest
_ABOUT_A_YEAR = 300  # days

_LEAST_CODE = 1000
_TIMES_THE_REST = 50  # a code is so much larger than any of the SKU's quantities
_FEWEST_OTHERS = 5
_FEAST_MOVES_BY = 36  # days from one year to the next

_TIMES_THE_PRICE = 5
_TIMES_THE_SALES = 3  # so much more sells at a price that was really given


def mend_slips(table: Table) -> tuple[pl.DataFrame, list[Finding]]:
    """The rows without their slips, and a finding for each."""
    rows = table.rows.with_columns(line=table.lines)
    findings = []
    for mend in (_mend_years, _mend_quantities, _mend_prices):
        rows, slips = mend(rows)
        findings += [
            Finding(Oddity.SLIP, f"{table.unit.capitalize()} {line}: {text} {_KEEP_IT}")
            for line, text in slips
        ]
    return rows.drop("line"), findings


_Mended = tuple[pl.DataFrame, list[tuple[int, str]]]  # with the line and the story of each slip


def _mend_years(rows: pl.DataFrame) -> _Mended:
    """A stray date moves to the one year in which its series lacks that day. Otherwise it goes."""
    sold = rows.lazy().filter(pl.col("quantity").is_not_null())
    counts = dict(sold.group_by("date").len().sort("date").collect().rows())
    body, lone = _body_and_lone_dates(list(counts))
    if not lone:
        return rows, []
    usual_count = sorted(counts.values())[len(counts) // 2]
    longest_gap = max((later - earlier).days for earlier, later in pairwise(body))
    slips = []
    for day in lone:
        own = sold.filter(pl.col("date") == day).collect()
        of_its_series = sold.join(own.lazy().select(SERIES).unique(), on=SERIES)
        dates = set(of_its_series.select("date").unique().collect()["date"])
        free = [twin for twin in _same_day_in_other_years(day, body) if twin not in dates]
        distance = max(body[0] - day, day - body[-1]).days
        signs = (
            distance > max(_ABOUT_A_YEAR, 1.5 * longest_gap),
            2 * own.height <= usual_count,
            bool(free),
            body[-1] <= date.today() < day,
        )
        if sum(signs) < 2:  # a shop's first day after a long break shows one at most
            continue
        is_stray = (pl.col("date") == day) & pl.col("quantity").is_not_null()
        if len(free) == 1:
            rows = rows.with_columns(date=pl.when(is_stray).then(free[0]).otherwise("date"))
        else:
            rows = rows.filter(~is_stray)
        outcome = f"read it as {free[0]}" if len(free) == 1 else "left it out"
        text = f"{day} is far from the other dates, {body[0]} to {body[-1]}, so {outcome}."
        slips.append((own["line"][0], text))
    return rows, slips


def _body_and_lone_dates(days: list[date]) -> tuple[list[date], list[date]]:
    """Split off the few dates at either end that lie far from any other."""
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    if len(gaps) < _FEWEST_DATES:
        return days, []
    far = timedelta(max(_LEAST_GAP, 6 * gaps[len(gaps) // 2]))
    first = 0
    last = len(days) - 1
    while first < _MOST_STRAY_DATES and days[first + 1] - days[first] > far:
        first += 1
    while last > len(days) - 1 - _MOST_STRAY_DATES and days[last] - days[last - 1] > far:
        last -= 1
    return days[first : last + 1], days[:first] + days[last + 1 :]


def _same_day_in_other_years(day: date, body: list[date]) -> Iterator[date]:
    """Those that fit among the other dates, or right beside them, on a weekday that they have."""
    step = min(later - earlier for earlier, later in pairwise(body))
    weekdays = {each.weekday() for each in body}
    for year in range(body[0].year - 1, body[-1].year + 2):
        twin = date(year, day.month, 1) + timedelta(day.day - 1)
        fits = body[0] - step <= twin <= body[-1] + step and twin.weekday() in weekdays
        if fits and twin.day == day.day:
            yield twin


def _mend_quantities(rows: pl.DataFrame) -> _Mended:
    """A lone quantity far above all others of its SKU becomes unknown, unless it has a cause."""
    size = pl.col("quantity").abs()
    large = rows.filter(size >= _LEAST_CODE)["sku"].unique()
    if large.is_empty():
        return rows, []
    rows = rows.with_row_index("row")
    ranked = rows.filter(pl.col("sku").is_in(large.implode()), size > 0).sort("sku", size)
    place = pl.int_range(pl.len())
    is_rare = pl.len() - place <= pl.max_horizontal(_RARE * pl.len(), 1)
    is_leap = (size >= _LEAST_CODE) & (size > _TIMES_THE_REST * size.shift())
    is_above = (is_leap & is_rare & (place >= _FEWEST_OTHERS)).fill_null(False).cum_max()
    ranked = ranked.with_columns(is_above=is_above.over("sku"))
    ranked = ranked.with_columns(most=size.filter(~pl.col("is_above")).max().over("sku"))
    step = rows["date"].unique().sort().diff().min()
    codes = []
    for _, own in ranked.filter("is_above").group_by("sku", maintain_order=True):
        for row in own.iter_rows(named=True):
            distances = [abs(row["date"] - day) for day in own["date"]]
            lasts = step in distances or (distances.count(timedelta(0)) > 1 and _differ(own, row))
            is_yearly = any(abs(each.days - 365) < _FEAST_MOVES_BY for each in distances)
            if not (lasts or is_yearly or row.get("promotion") not in (None, "none")):
                codes.append(row)
    is_code = pl.col("row").is_in([row["row"] for row in codes])
    slips = [
        (
            row["line"],
            f"{row['quantity']:.0f} of {series_name(row['sale_point'], row['sku'])} looks like a "
            f"code, since no other quantity is above {amount(row['most'])}. Took it as unknown.",
        )
        for row in codes
    ]
    return rows.with_columns(quantity=pl.when(~is_code).then("quantity")).drop("row"), slips


def _differ(own: pl.DataFrame, row: dict[str, object]) -> bool:
    """Whether the day's large quantities differ, as those of several sale points' real peak do."""
    return own.filter(pl.col("date") == row["date"])["quantity"].n_unique() > 1


def _mend_prices(rows: pl.DataFrame) -> _Mended:
    """A price far from its SKU's on the dates around it goes, unless the sales bear it out."""
    if "price" not in rows:
        return rows, []
    price = pl.col("price")
    spans = rows.lazy().filter(price > 0).group_by("sku").agg(span=price.max() / price.min())
    skus = spans.filter(pl.col("span") >= _TIMES_THE_PRICE).collect()["sku"]
    if skus.is_empty():
        return rows, []
    rows = rows.with_row_index("row")
    priced = rows.filter(pl.col("sku").is_in(skus.implode()), price > 0).sort("date", "row")
    usual = price.rolling_median(9, min_samples=_FEWEST_OTHERS, center=True)
    priced = priced.with_columns(
        usual=usual.over(SERIES), usual_sales=pl.col("quantity").median().over(SERIES)
    )
    is_far = ~(price / pl.col("usual")).is_between(1 / _TIMES_THE_PRICE, _TIMES_THE_PRICE, "none")
    is_beside = is_far.shift(1).fill_null(False) | is_far.shift(-1).fill_null(False)
    sold_more = (pl.col("quantity") > _TIMES_THE_SALES * pl.col("usual_sales")).fill_null(False)
    is_slip = is_far & ~is_beside & ~(sold_more & (price < pl.col("usual")))
    if "promotion" in rows:
        is_slip &= pl.col("promotion").fill_null("none") == "none"
    wrong = priced.filter(is_slip.over(SERIES))
    slips = [
        (
            row["line"],
            f"the price {row['price']:g} of {series_name(row['sale_point'], row['sku'])} is far "
            f"from its usual {row['usual']:g}, so left it out.",
        )
        for row in wrong.iter_rows(named=True)
    ]
    is_wrong = pl.col("row").is_in(wrong["row"].implode())
    return rows.with_columns(price=pl.when(~is_wrong).then(price)).drop("row"), slips
