"""Chooses the sale points that answer a question about one SKU's future."""

from dataclasses import dataclass
from typing import Self

import xxhash

from shelfcast.contracts.events import NETWORK
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.store import get_one
from shelfcast.runtime.redis.store import RedisStore
from shelfcast_console.reading.former_codes import former_codes_of, has_code
from shelfcast_console.reading.snapshot import Snapshot

# A draw stops once it has both so many series and so many sale points.
MOST_SERIES = 1000
FEWEST_SALE_POINTS = 4
_MOST_EXAMINED = 60  # sale points, whether or not they turn out to carry the SKU
_RECENT_PERIODS = 7


@dataclass(frozen=True)
class SalePointSample:
    """The forecaster's states for sale points that carry a SKU, for a `SkuPreview` to run on.

    It is one sale point, all of a small network, or a fixed draw from a large one. The draw is
    bounded, so a question costs about the same in a network of any size. `states` is empty if none
    of them carries the SKU.
    """

    sku: str
    ended: int  # the period after which the future begins
    states: list[ForecastState]
    scale: float = 1.0  # takes a total over the `states` to that of the network
    is_partial: bool = False  # whether the draw left some of the network out

    @classmethod
    def of(cls, snapshot: Snapshot, sku: str, sale_point: str | None) -> Self:
        """Without a `sale_point`, it stands for the network."""
        if sale_point is None:
            return cls._of_network(snapshot, sku)
        store = snapshot.state_reader.store("forecaster", sale_point)
        state = get_one(store, ForecastState, sale_point)
        ended = snapshot.last_ended.get(sale_point, snapshot.next_period - 1)
        if state and _carries(snapshot, state, sku):
            return cls(sku, ended, [state])
        return cls(sku, ended, [])

    @classmethod
    def _of_network(cls, snapshot: Snapshot, sku: str) -> Self:
        active = snapshot.active_sale_points
        ended = snapshot.next_period - 1
        candidates = [name for name, last_ended in active.items() if last_ended <= ended]
        states, examined = _draw(snapshot, sku, candidates)
        if examined == len(active) or not states:
            return cls(sku, ended, states)
        drawn = [state.shelf.sale_point for state in states]
        scale = _scale_by_forecasts(snapshot, sku, drawn) or len(active) / examined
        return cls(sku, ended, states, scale, is_partial=True)

    @property
    def sale_points(self) -> list[str]:
        return [state.shelf.sale_point for state in self.states]

    @property
    def size_if_partial(self) -> int | None:
        """What the API reports as `sampled`."""
        return len(self.states) if self.is_partial else None


def _draw(snapshot: Snapshot, sku: str, candidates: list[str]) -> tuple[list[ForecastState], int]:
    """The states of some candidates that carry the SKU, and how many candidates were examined."""
    state_reader = snapshot.state_reader
    stores: dict[int, RedisStore] = {}  # opening one reads the names of all its SKUs
    states: list[ForecastState] = []
    series = 0
    examined = 0
    for name in _in_order_of_draw(snapshot, sku, candidates)[:_MOST_EXAMINED]:
        if series >= MOST_SERIES and len(states) >= FEWEST_SALE_POINTS:
            break
        examined += 1
        partition = state_reader.kafka.partition_of("observations", name)
        if partition not in stores:
            stores[partition] = state_reader.store("forecaster", name)
        state = get_one(stores[partition], ForecastState, name)
        if state and _carries(snapshot, state, sku):
            states.append(state)
            series += len(state.shelf.skus)
    return states, examined


def _in_order_of_draw(snapshot: Snapshot, sku: str, candidates: list[str]) -> list[str]:
    """Those that probably carry the SKU come first. A hash makes the order arbitrary but fixed."""
    catalog = snapshot.catalog
    likely = _likely_carriers(snapshot, sku) if len(candidates) > _MOST_EXAMINED else set()
    # One that has an estimate of its own comes later, or that would be scaled up with it.
    estimates = (versions[-1] for versions in catalog.planner_inputs.versions.values())
    since = snapshot.network_forecast_date
    with_own_estimate = {
        estimate.sale_point
        for estimate in estimates
        if estimate.period >= since and catalog.current_sku(estimate.sku) == sku
    }

    def rank(name: str) -> tuple[bool, bool, int]:
        name_hash = xxhash.xxh3_64_intdigest(name.encode())
        return name not in likely, name in with_own_estimate, name_hash

    return sorted(candidates, key=rank)


def _likely_carriers(snapshot: Snapshot, sku: str) -> set[str]:
    """The sale points that have reported the SKU lately, or that its product lists."""
    first = snapshot.next_period - _RECENT_PERIODS
    is_its_line = has_code(sku, *former_codes_of(snapshot.catalog, sku))
    lines = snapshot.archive.lines("observations", is_its_line, first=first)
    reporting = lines.select("sale_point").unique().collect()["sale_point"]
    listed = snapshot.catalog.product(sku).sale_points or ()
    return {*reporting, *listed}


def _carries(snapshot: Snapshot, state: ForecastState, sku: str) -> bool:
    """Whether the sale point has the SKU under any of its codes, or is to have it next period."""
    catalog = snapshot.catalog
    shelf = state.shelf
    if sku in catalog.delisted:
        return False
    recoded = catalog.sku_codes.recode(shelf.skus)
    current_skus = recoded[0] if recoded else shelf.skus
    if sku in current_skus:
        return True
    periods = range(snapshot.next_period, snapshot.next_period + 1)
    return sku in catalog.expected_at(shelf.sale_point, periods, shelf.last_traded is None)


def _scale_by_forecasts(snapshot: Snapshot, sku: str, sale_points: list[str]) -> float | None:
    """The network's published mean over that of these sale points."""
    day = snapshot.network_forecast_date
    network_line = snapshot.messages.forecast_line(NETWORK, day, sku)
    lines = [snapshot.messages.forecast_line(name, day, sku) for name in sale_points]
    total = sum(line.mean for line in lines if line)
    return network_line.mean / total if network_line and total else None
