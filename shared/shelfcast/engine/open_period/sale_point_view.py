"""Reads where sale points stand, from the stores of the stages that own them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from msgspec import Struct

from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.journal import Journal
from shelfcast.engine.forecasts.nowcast import Nowcast
from shelfcast.engine.observations.observation import SalesSoFar
from shelfcast.engine.store import StoreOf, get_one


class OpenSales(Struct):
    """A sale point's sales so far, by period. A second period opens before the first has ended."""

    stored_as: ClassVar[str] = "OpenSales"

    by_period: dict[int, SalesSoFar] = {}


@dataclass(frozen=True)
class SalePointView:
    """One sale point in the period after `ended`."""

    name: str
    state: ForecastState
    ended: int
    so_far: SalesSoFar | None


def ended_period(store_of: StoreOf, name: str) -> int | None:
    """The last period that has ended and was forecast from. None in the middle of an import."""
    journal = get_one(store_of("forecaster", name), Journal, name)
    if journal is None or journal.entries[max(journal.entries)].history:
        return None
    return max(journal.entries)


def open_sales(store_of: StoreOf, name: str) -> OpenSales | None:
    return get_one(store_of("nowcaster", name), OpenSales, name)


def view_of(
    forecaster: Forecaster, store_of: StoreOf, name: str, ended: int, sales: OpenSales | None
) -> SalePointView:
    stored = get_one(store_of("forecaster", name), ForecastState, name)
    state = forecaster.restore(stored) if stored else forecaster.start(name)
    return SalePointView(name, state, ended, sales.by_period.get(ended + 1) if sales else None)


def batches(views: Iterable[SalePointView]) -> Iterator[list[SalePointView]]:
    """Those that are in the same period, and so can be forecast together."""
    by_period: dict[int, list[SalePointView]] = defaultdict(list)
    for view in views:
        if view.state.shelf.period <= view.ended:  # or else that period has ended meanwhile
            by_period[view.ended].append(view)
    return iter(by_period.values())


def look_ahead(
    forecaster: Forecaster, batch: list[SalePointView], periods: int
) -> tuple[Nowcast, HorizonForecast]:
    states = [view.state for view in batch]
    all_so_far = [view.so_far for view in batch]
    return forecaster.look_ahead_from_now(states, all_so_far, batch[0].ended, periods)
