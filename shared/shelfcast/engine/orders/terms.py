"""Lays out how each series is to be ordered, from master data and settings."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import TypeVar

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels, Skus, spans
from shelfcast.contracts.events import Depot, Product, SalePoint, Terms
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.series_index import SeriesIndex
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering import DEFAULT_POLICY, POLICIES
from shelfcast.ordering.newsvendor import critical_ratio

TERMS = (Product, SalePoint, Depot)  # the events that state them
DEFAULT_SERVICE_LEVEL = 0.8
KEEPING_SERVICE_LEVEL = 0.95  # what does not sell today sells tomorrow

# The press paper's activity classes that call for their own terms.
ACTIVITIES = {
    "subscribers": Terms(policy="fixed"),
    "mostly-subscribers": Terms(target_returns=0.1),
}

T = TypeVar("T")
_STATED = attrgetter(*Terms.__struct_fields__)
_PLACED = attrgetter(*Terms.__struct_fields__, "activity", "depot")  # all that `_chain` reads


@dataclass(frozen=True)
class SeriesTerms:
    """One entry per series. NaN is not stated."""

    sku: Labels
    family: Labels
    policy: Labels
    service_level: Floats
    target_returns: Floats
    pack: Floats
    subscribers: Floats
    minimum: Floats
    maximum: Floats

    def follow(self, policy: str) -> Bools:
        return self.policy.map(policy.__eq__, bool)


def check_policy(name: str | None) -> None:
    if name is not None and name not in POLICIES:
        raise ShelfcastError(f"there is no policy {name!r}. Choose from {', '.join(POLICIES)}.")


def terms_for(catalog: Catalog, sale_points: Sequence[str], skus: Sequence[Skus]) -> SeriesTerms:
    """The product's word comes first, then the sale point's, its activity's, depot's, settings'."""
    grid, sizes = SeriesIndex.of(catalog, skus), list(map(len, skus))
    policy, level, target = _each(grid.products, _STATED, lambda p: [p]).take(grid.sku.codes, 1)
    local_policy, local_level, local_target = _each(
        list(map(catalog.sale_point, sale_points)), _PLACED, partial(_chain, catalog)
    ).take(grid.owner, 1)
    minimum, maximum = grid.figure("minimum"), grid.figure("maximum")

    aimless = np.isnan(level) & np.isnan(target)
    level, target = np.where(aimless, local_level, level), np.where(aimless, local_target, target)
    policy = or_else(or_else(policy, local_policy), list(POLICIES).index(DEFAULT_POLICY))

    subscribers = np.zeros(len(grid))
    for name, carried, piece in zip(sale_points, skus, spans(sizes), strict=True):
        if limits := catalog.sale_point(name).limits:
            for series, carried_sku in enumerate(carried, piece.start):
                if own := limits.get(carried_sku):
                    subscribers[series] = own.subscribers
                    minimum[series] = np.fmax(minimum[series], own.minimum or 0)
                    if own.maximum is not None:
                        maximum[series] = own.maximum
    return SeriesTerms(
        sku=grid.sku,
        family=grid.family(),
        policy=Labels(policy.astype(np.intp), list(POLICIES)),
        service_level=or_else(level, _own_level(grid)),
        target_returns=target,
        pack=grid.figure("pack"),
        subscribers=subscribers,
        minimum=minimum,
        maximum=or_else(maximum, np.inf),
    )


def _each(
    events: Sequence[T], key: Callable[[T], Hashable], chain: Callable[[T], Sequence[Terms]]
) -> Floats:
    """[`_stated` figure, event], worked out once for all events with the same key."""
    keys = list(map(key, events))
    samples = dict(zip(keys, events, strict=True))
    stated = np.array([_stated(chain(event)) for event in samples.values()], np.float64)
    place = {key: row for row, key in enumerate(samples)}
    return stated.reshape(-1, 3).T.take(list(map(place.__getitem__, keys)), 1)


def _chain(catalog: Catalog, sale_point: SalePoint) -> list[Terms]:
    settings, activity = catalog.settings, sale_point.activity or ""
    stated = settings.activities.get(activity)
    by_activity = stated.terms if stated else ACTIVITIES.get(activity, Terms())
    return [sale_point, by_activity, catalog.depot(sale_point.depot), settings.terms]


def _stated(chain: Sequence[Terms]) -> tuple[int | None, float | None, float | None]:
    """The first policy (by its number), and the first aim: a service level or a target."""
    policy = next((list(POLICIES).index(terms.policy) for terms in chain if terms.policy), None)
    for terms in chain:
        if terms.margin and terms.return_cost:
            return policy, critical_ratio(terms.margin, terms.return_cost), None
        if terms.service_level or terms.target_returns:
            return policy, terms.service_level, terms.target_returns
    return policy, None, None


def _own_level(grid: SeriesIndex) -> Floats:
    """The service level where nobody states an aim."""
    price, cost = grid.figure("price"), grid.figure("cost")
    margin = np.where((price > cost) & (cost > 0), price - cost, np.nan)
    level = or_else(critical_ratio(margin, cost), DEFAULT_SERVICE_LEVEL)
    return np.where(grid.figure("shelf_life") > 1, KEEPING_SERVICE_LEVEL, level)
