"""Lays out how each series is to be ordered, from master data and settings."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from shelfcast.arrays import ORDER_DECIMALS, Bools, Floats, Labels, Skus, spans
from shelfcast.contracts.events import SUBSCRIBERS_ONLY, Depot, Product, SalePoint, Terms
from shelfcast.contracts.planning import Trial
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.series_index import SeriesIndex
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering import DEFAULT_POLICY, POLICIES
from shelfcast.ordering.expected_outcome import Costs
from shelfcast.ordering.newsvendor import critical_ratio

TERMS = (Product, SalePoint, Depot, Trial)  # the events that state them
DEFAULT_SERVICE_LEVEL = 0.8
KEEPING_SERVICE_LEVEL = 0.95  # what does not sell today sells tomorrow

# The press paper's activity classes that call for their own terms.
ACTIVITIES = {
    SUBSCRIBERS_ONLY: Terms(policy="fixed"),
    "mostly-subscribers": Terms(target_returns=0.1),
}

T = TypeVar("T")
_PRODUCT_KEY = attrgetter(*Terms.__struct_fields__, "holding_cost")
# All that `_sale_point_chain` reads.
_SALE_POINT_KEY = attrgetter(*Terms.__struct_fields__, "activity", "depot")


class _StatedTerms(NamedTuple):
    """The first policy and the first aim in a chain of terms. None where none is stated."""

    policy: int | None  # its place in POLICIES
    service_level: float | None = None
    target_returns: float | None = None
    margin: float | None = None  # only where the aim is the least cost
    return_cost: float | None = None


@dataclass(frozen=True)
class SeriesTerms:
    """How each series of a batch is to be ordered, with one entry per series. NaN is not stated."""

    sku: Labels
    family: Labels
    policy: Labels
    service_level: Floats
    target_returns: Floats
    costs: Costs
    aims_at_least_cost: Bools  # if so, `service_level` is right only for goods that do not keep
    pack: Floats
    shelf_life: Floats
    subscribers: Floats
    minimum: Floats
    maximum: Floats

    def follow(self, policy: str) -> Bools:
        return self.policy.map(policy.__eq__, bool)


def check_policy(name: str | None) -> None:
    if name is not None and name not in POLICIES:
        raise ShelfcastError(f"there is no policy {name!r}. Choose from {', '.join(POLICIES)}.")


def terms_for(catalog: Catalog, sale_points: Sequence[str], skus: Sequence[Skus]) -> SeriesTerms:
    """The terms for the `skus` of each sale point, side by side.

    The product's terms come first. Then come those of the sale point, its activity, its depot and
    the settings. A service level, a target of returns and costs are one aim, taken from one place.
    """
    index = SeriesIndex.of(catalog, skus)
    by_product = _stated_by_each(index.products, _PRODUCT_KEY, lambda product: [product])
    described = list(map(catalog.sale_point, sale_points))
    by_sale_point = _stated_by_each(described, _SALE_POINT_KEY, partial(_sale_point_chain, catalog))
    policy, *aim = by_product.take(index.sku.codes, 1)
    local_policy, *local_aim = by_sale_point.take(index.sale_point, 1)

    level, target, margin, return_cost = np.where(np.isnan(aim).all(axis=0), local_aim, aim)
    costs = _costs(index, margin, return_cost)
    shelf_life = index.product_figure("shelf_life")
    keeps = shelf_life > 1
    # With no aim, costs that are known decide. Goods that keep need a holding cost for that.
    has_costs = (costs.margin > 0) & (np.where(keeps, costs.holding, costs.waste_or_holding) > 0)
    aims_at_least_cost = ~np.isnan(margin) | (np.isnan(level) & np.isnan(target) & has_costs)
    default_level = np.where(keeps, KEEPING_SERVICE_LEVEL, DEFAULT_SERVICE_LEVEL)
    level = np.where(
        aims_at_least_cost, critical_ratio(costs.margin, costs.waste_or_holding), level
    )
    policy = or_else(or_else(policy, local_policy), list(POLICIES).index(DEFAULT_POLICY))

    minimum = index.product_figure("minimum")
    maximum = index.product_figure("maximum")
    subscribers = np.zeros(len(index))
    for name, carried, piece in zip(sale_points, skus, spans(map(len, skus)), strict=True):
        if not (stated_limits := catalog.limits(name)):
            continue
        for series, sku in enumerate(carried, piece.start):
            if limits := stated_limits.get(catalog.current_sku(sku)):
                subscribers[series] = limits.subscribers
                minimum[series] = np.fmax(minimum[series], limits.minimum or 0)
                if limits.maximum is not None:
                    maximum[series] = limits.maximum
    return SeriesTerms(
        sku=index.sku,
        family=index.family(),
        policy=Labels(policy.astype(np.intp), list(POLICIES)),
        service_level=or_else(level, default_level),
        target_returns=target,
        costs=costs,
        aims_at_least_cost=aims_at_least_cost,
        pack=index.product_figure("pack"),
        shelf_life=shelf_life,
        subscribers=subscribers,
        minimum=minimum,
        maximum=or_else(maximum, np.inf),
    )


def with_trials(
    terms: SeriesTerms,
    catalog: Catalog,
    sale_points: Sequence[str],
    skus: Sequence[Skus],
    period: int,
) -> SeriesTerms:
    """The terms with each title on trial held to the trial's quantity, rounded up to packs."""
    if not catalog.trials:
        return terms
    tried = np.full(len(terms.pack), np.nan)
    for name, carried, piece in zip(sale_points, skus, spans(map(len, skus)), strict=True):
        for sku, quantity in catalog.trials.quantities(name, period).items():
            tried[piece][carried == sku] = quantity
    pack = np.where(np.isnan(tried), terms.pack, or_else(terms.pack, 1))
    tried = np.ceil((tried / pack).round(ORDER_DECIMALS)) * pack
    minimum, maximum = or_else(tried, terms.minimum), or_else(tried, terms.maximum)
    return replace(terms, pack=pack, minimum=minimum, maximum=maximum)


def _stated_by_each(
    events: Sequence[T], key: Callable[[T], Hashable], chain: Callable[[T], Sequence[Terms]]
) -> Floats:
    """The rows of `_StatedTerms`, with a column per event. Events of one key are read once."""
    keys = list(map(key, events))
    samples = dict(zip(keys, events, strict=True))
    stated = np.array([_first_stated(chain(event)) for event in samples.values()], np.float64)
    place = {key: column for column, key in enumerate(samples)}
    by_key = stated.reshape(-1, len(_StatedTerms._fields)).T
    return by_key.take(list(map(place.__getitem__, keys)), 1)


def _sale_point_chain(catalog: Catalog, sale_point: SalePoint) -> list[Terms]:
    """The terms that apply to a sale point, the strongest first."""
    activity = sale_point.activity or ""
    configured = catalog.settings.activities.get(activity)
    by_activity = configured.terms if configured else ACTIVITIES.get(activity, Terms())
    return [sale_point, by_activity, catalog.depot(sale_point.depot), catalog.settings.terms]


def _first_stated(chain: Sequence[Terms]) -> _StatedTerms:
    policy = next((list(POLICIES).index(terms.policy) for terms in chain if terms.policy), None)
    for terms in chain:
        if terms.aims_at_least_cost:
            return _StatedTerms(policy, margin=terms.margin, return_cost=terms.return_cost)
        if terms.service_level or terms.target_returns:
            return _StatedTerms(policy, terms.service_level, terms.target_returns)
    return _StatedTerms(policy)


def _costs(index: SeriesIndex, margin: Floats, return_cost: Floats) -> Costs:
    """Those of the aim, or else the product's, or else what its price and cost imply."""
    price = index.product_figure("price")
    cost = index.product_figure("cost")
    implied_margin = np.where((price > cost) & (cost > 0), price - cost, np.nan)
    margin = or_else(margin, or_else(index.product_figure("margin"), implied_margin))
    waste = or_else(return_cost, or_else(index.product_figure("return_cost"), or_else(cost, 0)))
    return Costs(margin, or_else(index.product_figure("holding_cost"), 0), waste)
