"""The sale points that answer a question about one SKU: one of them, or a sample of the network.

The sample holds a bounded number of series, so a question costs the same in a network of any size.
"""

from dataclasses import dataclass
from typing import Self

import polars as pl
import xxhash

from shelfcast.contracts.events import NETWORK
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.store import one
from shelfcast.runtime.redis.store import RedisStore
from shelfcast_console.reading.snapshot import Snapshot

MOST_SERIES, FEWEST_SALE_POINTS = 1000, 4
_MOST_ASKED = 60  # sale points; those that are known to carry the SKU come first
_LATELY = 7  # periods


@dataclass(frozen=True)
class SalePointSample:
    """`scale` takes a total over the `memories` to that of the network."""

    sku: str
    ended: int
    states: list[ForecastState]
    scale: float = 1.0
    is_sample: bool = False

    @classmethod
    def of(cls, now: Snapshot, sku: str, sale_point: str | None) -> Self:
        if sale_point is not None:
            memory = one(
                now.state_reader.store("forecaster", sale_point), ForecastState, sale_point
            )
            ended = now.ended.get(sale_point, now.coming - 1)
            carries = memory is not None and _carries(now, memory, sku)
            return cls(sku, ended, [memory] if memory and carries else [])
        names = [name for name, ended in now.active.items() if ended < now.coming]
        states, asked = _draw(now, sku, names)
        if asked == len(now.active) or not states:
            return cls(sku, now.coming - 1, states)
        chosen = [memory.shelf.sale_point for memory in states]
        scale = _scale(now, sku, chosen) or len(now.active) / asked
        return cls(sku, now.coming - 1, states, scale, is_sample=True)

    @property
    def sale_points(self) -> list[str]:
        return [memory.shelf.sale_point for memory in self.states]


def _draw(now: Snapshot, sku: str, names: list[str]) -> tuple[list[ForecastState], int]:
    """A fixed draw among those that carry the SKU, and how many were asked."""
    likely = _known_carriers(now, sku) if len(names) > _MOST_ASKED else set()
    # One that has an estimate of its own comes last, or that would be scaled up with it.
    latest = (versions[-1] for versions in now.catalog.planner_inputs.versions.values())
    since = now.totalled
    special = {e.sale_point for e in latest if e.sku == sku and e.period >= since}
    names.sort(key=lambda n: (n not in likely, n in special, xxhash.xxh3_64_intdigest(n.encode())))
    stores: dict[int, RedisStore] = {}  # opening one reads the names of all its SKUs
    states, series, asked = list[ForecastState](), 0, 0
    for name in names[:_MOST_ASKED]:
        if series >= MOST_SERIES and len(states) >= FEWEST_SALE_POINTS:
            break
        asked += 1
        if (partition := now.state_reader.kafka.partition_of("observations", name)) not in stores:
            stores[partition] = now.state_reader.store("forecaster", name)
        if (memory := one(stores[partition], ForecastState, name)) and _carries(now, memory, sku):
            states.append(memory)
            series += len(memory.shelf.skus)
    return states, asked


def _known_carriers(now: Snapshot, sku: str) -> set[str]:
    lines = now.archive.lines("observations", pl.col("sku") == sku, first=now.coming - _LATELY)
    seen = lines.select("sale_point").unique().collect()["sale_point"]
    return {*seen, *(now.catalog.product(sku).sale_points or ())}


def _carries(now: Snapshot, memory: ForecastState, sku: str) -> bool:
    catalog, shelf = now.catalog, memory.shelf
    coming = range(now.coming, now.coming + 1)
    folded = catalog.sku_codes.recode(shelf.skus)
    return sku not in catalog.delisted and (
        sku in (folded[0] if folded else shelf.skus)
        or sku in catalog.expected_at(shelf.sale_point, coming, shelf.last_traded is None)
    )


def _scale(now: Snapshot, sku: str, sale_points: list[str]) -> float | None:
    """The network's published mean over that of these sale points."""
    network, *own = (now.mirror.forecast(n, now.totalled, sku) for n in (NETWORK, *sale_points))
    total = sum(line.mean for line in own if line)
    return network.mean / total if network and total else None
