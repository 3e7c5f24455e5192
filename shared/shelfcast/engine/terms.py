"""Lays out how each series is to be ordered, from master data and settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels, Skus, spans
from shelfcast.contracts.events import Depot, Product, SalePoint, Terms
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError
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
    sizes = [len(carried) for carried in skus]
    sku = Labels.of(np.concatenate(skus).tolist())
    products = [catalog.product(name) for name in sku.names]
    by_product = np.array(
        [(*_stated([p]), _own_level(p), p.pack, p.minimum, p.maximum) for p in products], np.float64
    ).reshape(-1, 7)
    policy, level, target, own_level, pack, minimum, maximum = by_product[sku.codes].T
    by_place = np.array([_stated(_chain(catalog, name)) for name in sale_points], np.float64)
    local_policy, local_level, local_target = np.repeat(by_place, sizes, axis=0).T

    aimless = np.isnan(level) & np.isnan(target)
    level, target = np.where(aimless, local_level, level), np.where(aimless, local_target, target)
    policy = np.where(np.isnan(policy), local_policy, policy)
    policy = np.nan_to_num(policy, nan=list(POLICIES).index(DEFAULT_POLICY))

    subscribers = np.zeros(len(sku))
    for name, carried, piece in zip(sale_points, skus, spans(sizes), strict=True):
        if limits := catalog.sale_point(name).limits:
            for series, carried_sku in enumerate(carried, piece.start):
                if own := limits.get(carried_sku):
                    subscribers[series] = own.subscribers
                    minimum[series] = np.fmax(minimum[series], own.minimum or 0)
                    if own.maximum is not None:
                        maximum[series] = own.maximum
    return SeriesTerms(
        sku=sku,
        family=Labels.of([product.family for product in products])[sku.codes],
        policy=Labels(policy.astype(np.intp), list(POLICIES)),
        service_level=np.where(np.isnan(level), own_level, level),
        target_returns=target,
        pack=pack,
        subscribers=subscribers,
        minimum=minimum,
        maximum=np.nan_to_num(maximum, nan=np.inf),
    )


def _chain(catalog: Catalog, name: str) -> list[Terms]:
    sale_point, settings = catalog.sale_point(name), catalog.settings
    activity = sale_point.activity or ""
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


def _own_level(product: Product) -> float:
    """The service level where nobody states an aim."""
    if product.shelf_life > 1:
        return KEEPING_SERVICE_LEVEL
    if product.price and product.cost and product.price > product.cost:
        return critical_ratio(product.price - product.cost, product.cost)
    return DEFAULT_SERVICE_LEVEL
