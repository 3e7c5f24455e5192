"""Chooses the sale points and SKUs that a refit learns from, where it cannot learn from all."""

from collections.abc import Mapping
from typing import NamedTuple

import xxhash

from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER

MOST_SERIES = 20_000
_MOST_YEARS = 3  # a sale point with a longer history is no better for a refit

TradingSpans = dict[str, tuple[int, int]]  # by sale point, the first and last period it traded in


class SkuRank(NamedTuple):
    """A SKU's place in a fixed draw that keeps each family together."""

    family: int
    sku: int


def note_trading(spans: TradingSpans, observation: Observation) -> None:
    """Widens the sale point's span to the observation's period, if it traded then."""
    if observation.status == "traded":
        period = observation.period
        first, last = spans.get(observation.sale_point, (period, period))
        spans[observation.sale_point] = (min(first, period), max(last, period))


def sample_sale_points(
    sizes: Mapping[str, int], spans: TradingSpans, calendar: Calendar, period: int
) -> list[str]:
    """The sale points for the refit of `period`: all, or a fixed draw of about MOST_SERIES.

    A long history leaves room only for the first of them. So those that still trade come first,
    and among them those with the most whole years. Both are judged as of the start of the quarter,
    so that the order seldom changes.
    """
    chosen = []
    series = 0
    for name in sorted(sizes, key=_draw):
        if series >= MOST_SERIES:
            break
        chosen.append(name)
        series += sizes[name]

    quarter = max(round(calendar.per_year / 4), 1)
    quarter_start = period - period % quarter

    def rank(name: str) -> tuple[bool, float]:
        first, last = spans.get(name, (period, NEVER))
        years = max(quarter_start - first, 0) // calendar.per_year
        return last < quarter_start - quarter, -min(years, _MOST_YEARS)

    return sorted(chosen, key=rank)


def sku_rank(catalog: Catalog, sku: str) -> SkuRank:
    return SkuRank(_draw(catalog.product(sku).family), _draw(sku))


def first_rank_left_out(rows_by_rank: Mapping[SkuRank, int], room: float) -> SkuRank:
    """Where to cut the draw of two or more SKUs, so that those before the cut fit in `room` rows.

    The cut falls between families, unless that would leave over a quarter of the room unused. At
    least one SKU stays.
    """
    first, *others = sorted(rows_by_rank)
    rows = rows_by_rank[first]
    family_start = SkuRank(first.family, 0)
    rows_before_family = 0
    for rank in others:
        if rank.family != family_start.family:
            family_start = SkuRank(rank.family, 0)
            rows_before_family = rows
        rows += rows_by_rank[rank]
        if rows > room:
            break
    return family_start if rows_before_family >= 0.75 * room else rank


def _draw(name: str) -> int:
    return xxhash.xxh3_64_intdigest(name.encode())
