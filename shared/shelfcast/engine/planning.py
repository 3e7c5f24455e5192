"""Lays the catalog out as arrays for a batch of sale points."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shelfcast.arrays import Bools, Floats, Ints, Labels, Skus, spans
from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog import EVERYWHERE, Catalog
from shelfcast.forecasting.protocol import Outcome, Plan

Placed = tuple[Campaign, int | None]  # with its sale point's place in the batch, or None for all


def plan_for(
    catalog: Catalog,
    period: int,
    sale_points: Sequence[str],
    skus: Sequence[Skus],
    ahead: Sequence[int],
) -> Plan:
    """The plan for the `skus` of each sale point, side by side."""
    sizes = [len(carried) for carried in skus]
    sale_point = Labels(np.repeat(np.arange(len(sizes)), sizes), sale_points)
    sku = Labels.of(np.concatenate(skus).tolist())
    products = [catalog.product(name) for name in sku.names]
    families = Labels.of([product.family for product in products])
    full_price = np.array([product.price for product in products], np.float64)[sku.codes]

    grid = _Grid(sku, sizes, catalog)
    offers = _Offers(grid, catalog, _campaigns(catalog, period, sale_points))
    price = np.where(np.isnan(offers.price), full_price, offers.price)
    on_offer = (offers.promotion.codes > 0) | (price < full_price)
    rivals = grid.among([p.competitors for p in products], offers.promotion.codes)
    drivers = [catalog.drivers(name, period) for name in sale_points]
    expected = np.array([p.expected_mean for p in products], np.float64)[sku.codes]
    return Plan(
        period=period,
        sale_point=sale_point,
        sku=sku,
        family=families[sku.codes],
        price=price,
        full_price=full_price,
        promotion=offers.promotion,
        exposure=offers.exposure,
        rival_promotion=Labels(rivals, offers.promotion.names),
        other_size_on_offer=grid.among([p.other_sizes for p in products], on_offer),
        expected_mean=_with_launches(expected, catalog, grid, sale_points),
        drivers={
            name: np.repeat([values.get(name, np.nan) for values in drivers], sizes)
            for name in sorted(set().union(*drivers))
        },
        ahead=np.repeat(ahead, sizes),
    )


def separate_offers(catalog: Catalog, plan: Plan) -> dict[str, tuple[Plan, Bools]]:
    """For series with several offers at once: by offer, its own plan and where it applies."""
    if not catalog.has_named_offers:
        return {}
    campaigns = _campaigns(catalog, plan.period, plan.sale_point.names)
    sizes = np.bincount(plan.sale_point.codes, minlength=len(plan.sale_point.names)).tolist()
    grid = _Grid(plan.sku, sizes, catalog)
    applies: dict[str, Bools] = defaultdict(lambda: np.zeros(len(plan), bool))
    for campaign, row in campaigns:
        if campaign.offer:
            applies[campaign.offer][grid.find(campaign.skus, row)] = True
    several, separate = np.sum(list(applies.values()), axis=0) > 1, {}
    for name in sorted(name for name in applies if (applies[name] & several).any()):
        own = _Offers(grid, catalog, [c for c in campaigns if c[0].offer in (None, name)])
        price = np.where(np.isnan(own.price), plan.full_price, own.price)
        alone = replace(plan, price=price, promotion=own.promotion, exposure=own.exposure)
        separate[name] = alone, applies[name] & several
    return separate


def index_factor(catalog: Catalog, plan: Plan) -> Floats:
    """What each series' promotion is stated to multiply demand by."""
    stated = catalog.opinions.promotions
    return 1 + plan.promotion.map(lambda name: (name in stated and stated[name].index) or 0) / 100


def ordinary(catalog: Catalog, plan: Plan, outcome: Outcome) -> Outcome:
    """The outcome as models are to learn it: of one offer, and without a stated index."""
    demand = outcome.demand
    if offers := separate_offers(catalog, plan):
        demand = demand / np.maximum(np.sum([applies for _, applies in offers.values()], axis=0), 1)
    if catalog.opinions.promotions:
        demand = demand / index_factor(catalog, plan)
    return Outcome(demand, outcome.sold_out)


def _campaigns(catalog: Catalog, period: int, sale_points: Sequence[str]) -> list[Placed]:
    """In the order in which they overwrite each other: by start, and local ones last."""
    running = catalog.offers(period)
    placed: list[Placed] = [(campaign, None) for campaign in running.get(EVERYWHERE, ())]
    placed += [(c, row) for row, name in enumerate(sale_points) for c in running.get(name, ())]
    return sorted(placed, key=lambda p: (p[0].first, p[1] is not None, p[0].id))


def _with_launches(
    expected: Floats, catalog: Catalog, grid: "_Grid", sale_points: Sequence[str]
) -> Floats:
    opinions = catalog.opinions
    launched = {sku: means for sku, means in opinions.by_sku.items() if sku in grid.code}
    for row, name in enumerate(sale_points if launched or opinions.by_sale_point else ()):
        own = {sku: means[name] for sku, means in launched.items() if name in means}
        for sku, mean in (opinions.by_sale_point.get(name, {}) | own).items():
            expected[grid.find([sku], row)] = mean
    return expected


class _Grid:
    """Finds series by sale point and SKU."""

    def __init__(self, sku: Labels, sizes: list[int], catalog: Catalog) -> None:
        self.count = len(sku)
        self._sku, self._current = sku, catalog.current
        self._sizes = sizes
        self.code = {name: code for code, name in enumerate(sku.names)}
        self._series: Ints | None = None

    def find(self, skus: list[str], row: int | None) -> Ints:
        """The series of these SKUs, at the sale point in `row` or at all of them."""
        codes = [self.code[name] for name in map(self._current, skus) if name in self.code]
        found = self._table()[slice(None) if row is None else row, codes]
        return found[found >= 0]

    def among(self, related: list[list[str] | None], values: Ints | Bools) -> NDArray[Any]:
        """For each series, the first value that is set among its SKU's related ones nearby."""
        result = np.zeros_like(values)
        for code, others in enumerate(related):
            for other in map(self._current, reversed(others or ())):
                if other in self.code:
                    own, theirs = self._table()[:, [code, self.code[other]]].T
                    found = (own >= 0) & (theirs >= 0) & (values[theirs] > 0)
                    result[own[found]] = values[theirs[found]]
        return result

    def _table(self) -> Ints:
        if self._series is None:
            self._series = np.full((len(self._sizes), len(self.code)), -1, np.int32)
            for row, span in enumerate(spans(self._sizes)):
                self._series[row, self._sku.codes[span]] = np.arange(span.start, span.stop)
        return self._series


class _Offers:
    """Each series' price, promotion and exposure under some campaigns."""

    def __init__(self, grid: _Grid, catalog: Catalog, campaigns: list[Placed]) -> None:
        labels, stated = {NONE: 0}, catalog.opinions.promotions
        self.price = np.full(grid.count, np.nan)
        promotion, exposure = np.zeros((2, grid.count), np.int32)
        for campaign, row in campaigns:
            series = grid.find(campaign.skus, row)
            if campaign.price is not None:
                self.price[series] = campaign.price
            if (kind := campaign.promotion) is not None:
                kind = (kind in stated and stated[kind].like) or kind
                promotion[series] = labels.setdefault(kind, len(labels))
            if campaign.exposure is not None:
                exposure[series] = labels.setdefault(campaign.exposure, len(labels))
        self.promotion, self.exposure = Labels(promotion, [*labels]), Labels(exposure, [*labels])
