"""Chooses the sale points and SKUs that a refit learns from, where it cannot learn from all."""

from collections.abc import Mapping
from math import ceil
from typing import NamedTuple

import xxhash

from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.training.network_record import NetworkRecord, quarter

MOST_SERIES = 20_000
_MOST_READ = 10 * MOST_SERIES  # series; demand is worked out for the whole range of a drawn part
_MOST_YEARS = 3  # a sale point with a longer history is no better for a refit
_PART_WIDTHS = (250, 500, 1000, 2000, 5000)  # series
_NARROW_SHARE = 0.1  # of the network's series, which are at the sale points that count as narrow
_MUCH_WIDER = 4  # times the widest of those
_DRAWS = 2**64  # the number of values that `_draw` can give


class RangePart(NamedTuple):
    """A sale point's whole range, or one of so many `parts` that its SKUs are dealt into."""

    sale_point: str
    number: int = 0
    parts: int = 1

    @classmethod
    def holding(cls, sale_point: str, sku: str, parts: int) -> "RangePart":
        number = _draw(f"{sale_point}/{sku}") * parts // _DRAWS if parts > 1 else 0
        return cls(sale_point, number, parts)

    @property
    def place(self) -> int:
        """In the draw. A range's parts are evenly spaced, so any start of it has its share."""
        return (self.number * _DRAWS + _draw(self.sale_point)) // self.parts


class SkuRank(NamedTuple):
    """A SKU's place in a fixed draw that keeps each family together."""

    family: int
    sku: int


def draw_sample(record: NetworkRecord, calendar: Calendar, period: int) -> list[RangePart]:
    """The ranges for the refit of `period`: all, or a fixed draw of about MOST_SERIES.

    Every series of the sale points that still trade has the same chance, and the others only fill
    what room is left. A long history leaves room only for the first of the sample. So those that
    still trade come first, and among them those with the most whole years. Both are judged as of
    the start of the quarter, so that the order seldom changes.
    """
    quarter_start = period - period % quarter(calendar)
    sizes = {name: record.size_before(name, period) for name in record.sizes}
    stopped_before = quarter_start - quarter(calendar)
    stopped = {name for name in sizes if record.traded_before(name, period)[1] < stopped_before}

    def rank(part: RangePart) -> tuple[bool, float, int]:
        first, _ = record.traded_before(part.sale_point, period)
        years = max(quarter_start - first, 0) // calendar.per_year
        return part.sale_point in stopped, -min(years, _MOST_YEARS), part.place

    if sum(sizes.values()) <= MOST_SERIES:
        return sorted(map(RangePart, sizes), key=rank)
    for width in _part_widths([sizes[name] for name in sizes.keys() - stopped]):
        drawn = _first_parts(sizes, stopped, width)
        if sum(sizes[name] for name in {part.sale_point for part in drawn}) <= _MOST_READ:
            break
    return sorted(drawn, key=rank)


def _part_widths(sizes: list[int]) -> list[int]:
    """The widths to try. They leave whole all ranges but those much wider than the narrow ones.

    A few whole ranges cover more SKUs than as many series from parts of many. But a sample of whole
    ranges would have either none of the very wide ones, or little else.
    """
    series_left = _NARROW_SHARE * sum(sizes)
    narrow = 0
    for narrow in sorted(sizes):
        series_left -= narrow
        if series_left <= 0:
            break
    least = min(_MUCH_WIDER * narrow, _PART_WIDTHS[-1])
    return [width for width in _PART_WIDTHS if width >= least]


def _first_parts(sizes: Mapping[str, int], stopped: set[str], width: int) -> list[RangePart]:
    """Draws parts of at most about `width` series, until they have MOST_SERIES."""
    parts: list[RangePart] = []
    for name, size in sizes.items():
        count = ceil(size / width)
        parts += (RangePart(name, number, count) for number in range(count))
    drawn = []
    series = 0.0
    for part in sorted(parts, key=lambda part: (part.sale_point in stopped, part.place)):
        if series >= MOST_SERIES:
            break
        drawn.append(part)
        series += sizes[part.sale_point] / part.parts
    return drawn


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
