"""Lays the catalog out as arrays for a batch of sale points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Labels, Skus
from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog.catalog import EVERYWHERE, Catalog
from shelfcast.engine.catalog.series_index import ALL, SeriesIndex
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Outcome, Plan

Placed = tuple[Campaign, int]  # with its sale point's place in the batch, or ALL


def plan_for(
    catalog: Catalog,
    period: int,
    sale_points: Sequence[str],
    skus: Sequence[Skus],
    ahead: Sequence[int],
) -> Plan:
    """The plan for the `skus` of each sale point, side by side."""
    grid = SeriesIndex.of(catalog, skus)
    offers = _Offers(grid, _campaigns(catalog, period, sale_points))
    full_price = grid.figure("price")
    price = or_else(offers.price, full_price)
    on_offer = (offers.promotion.codes > 0) | (price < full_price)
    rivals = grid.among("competitors", offers.promotion.codes)
    drivers = [catalog.drivers(name, period) for name in sale_points]
    return Plan(
        period=period,
        sale_point=Labels(grid.owner, sale_points),
        sku=grid.sku,
        family=grid.family(),
        price=price,
        full_price=full_price,
        promotion=offers.promotion,
        exposure=offers.exposure,
        rival_promotion=Labels(rivals, offers.promotion.names),
        other_size_on_offer=grid.among("other_sizes", on_offer),
        expected_mean=_expected_means(grid, sale_points),
        drivers={
            name: np.take([values.get(name, np.nan) for values in drivers], grid.owner)
            for name in sorted(set().union(*drivers))
        },
        ahead=np.take(ahead, grid.owner),
    )


def separate_offers(catalog: Catalog, plan: Plan) -> dict[str, tuple[Plan, Bools]]:
    """For series with several offers at once: by offer, its own plan and where it applies."""
    if not catalog.has_named_offers:
        return {}
    campaigns = _campaigns(catalog, plan.period, plan.sale_point.names)
    grid = SeriesIndex(catalog, plan.sku, plan.sale_point.codes)
    named: dict[str, list[Placed]] = {}
    for campaign, owner in campaigns:
        if campaign.offer:
            named.setdefault(campaign.offer, []).append((campaign, owner))
    applies = {
        name: np.bincount(_reach(grid, own)[0], minlength=len(plan)) > 0
        for name, own in named.items()
    }
    several, separate = np.sum(list(applies.values()), axis=0) > 1, {}
    for name in sorted(name for name in applies if (applies[name] & several).any()):
        own = _Offers(grid, [c for c in campaigns if c[0].offer in (None, name)])
        price = or_else(own.price, plan.full_price)
        alone = replace(plan, price=price, promotion=own.promotion, exposure=own.exposure)
        separate[name] = alone, applies[name] & several
    return separate


def index_factor(catalog: Catalog, plan: Plan) -> Floats:
    """What each series' promotion is stated to multiply demand by."""
    stated = catalog.planner_inputs.promotions
    return 1 + plan.promotion.map(lambda name: (name in stated and stated[name].index) or 0) / 100


def ordinary(catalog: Catalog, plan: Plan, outcome: Outcome) -> Outcome:
    """The outcome as models are to learn it: of one offer, and without a stated index."""
    demand = outcome.demand
    if offers := separate_offers(catalog, plan):
        demand = demand / np.maximum(np.sum([applies for _, applies in offers.values()], axis=0), 1)
    if catalog.planner_inputs.promotions:
        demand = demand / index_factor(catalog, plan)
    return Outcome(demand, outcome.sold_out)


def _campaigns(catalog: Catalog, period: int, sale_points: Sequence[str]) -> list[Placed]:
    """In the order in which they overwrite each other: by start, and local ones last."""
    running = catalog.offers(period)
    placed = [(campaign, ALL) for campaign in running.get(EVERYWHERE, ())]
    placed += [(c, owner) for owner, name in enumerate(sale_points) for c in running.get(name, ())]
    return sorted(placed, key=lambda p: (p[0].first, p[1] != ALL, p[0].id))


def _reach(grid: SeriesIndex, campaigns: list[Placed]) -> tuple[Ints, Ints]:
    """Pairs of a series and the place of a campaign that covers it."""
    place = np.repeat(np.arange(len(campaigns)), [len(c.skus) for c, _ in campaigns])
    owners = np.array([owner for _, owner in campaigns], np.intp)[place]
    series, pair = grid.find([sku for c, _ in campaigns for sku in c.skus], owners)
    return series, place[pair]


def _expected_means(grid: SeriesIndex, sale_points: Sequence[str]) -> Floats:
    """A SKU's launch beats a sale point's, which beats the product's own figure."""
    expected, planner_inputs = grid.figure("expected_mean"), grid.catalog.planner_inputs
    if not (planner_inputs.by_sku or planner_inputs.by_sale_point):
        return expected
    launched = {
        sku: planner_inputs.by_sku[sku] for sku in grid.sku.names if sku in planner_inputs.by_sku
    }
    skus, owners, stated = list[str](), list[int](), list[float]()
    for owner, name in enumerate(sale_points):
        own = {sku: means[name] for sku, means in launched.items() if name in means}
        own = planner_inputs.by_sale_point.get(name, {}) | own
        skus += own
        owners += [owner] * len(own)
        stated += own.values()
    return or_else(_latest(stated, *grid.find(skus, owners), len(grid)), expected)


def _latest(stated: Sequence[float | None], series: Ints, place: Ints, count: int) -> Floats:
    """For each series, the last figure that is stated at any of its places, or NaN."""
    figures, latest = np.array([*stated, None], np.float64), np.full(count, -1)
    np.maximum.at(latest, series, np.where(np.isnan(figures[place]), -1, place))
    return figures[latest]


class _Offers:
    """Each series' price, promotion and exposure under some campaigns."""

    def __init__(self, grid: SeriesIndex, campaigns: list[Placed]) -> None:
        codes, stated = {NONE: 0}, grid.catalog.planner_inputs.promotions
        prices, promotions, exposures = [], [], []
        for campaign, _ in campaigns:
            kind, shown = campaign.promotion, campaign.exposure
            kind = (kind in stated and stated[kind].like) or kind
            prices.append(campaign.price)
            promotions.append(None if kind is None else codes.setdefault(kind, len(codes)))
            exposures.append(None if shown is None else codes.setdefault(shown, len(codes)))
        reach = *_reach(grid, campaigns), len(grid)
        self.price = _latest(prices, *reach)
        self.promotion, self.exposure = (
            Labels(or_else(_latest(each, *reach), 0).astype(np.int32), [*codes])
            for each in (promotions, exposures)
        )
