"""Lays the catalog out as arrays for a batch of sale points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Labels, Skus
from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog.campaigns import EVERYWHERE
from shelfcast.engine.catalog.catalog import Catalog
from shelfcast.engine.catalog.series_index import ALL, SeriesIndex
from shelfcast.engine.catalog.stated_promotions import without_stated_effect
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Outcome, Plan


class _PlacedCampaign(NamedTuple):
    campaign: Campaign
    sale_point: int  # its place in the batch, or ALL


class OfferPlan(NamedTuple):
    """The plan as it would be with one named offer alone."""

    plan: Plan
    applies: Bools  # to the series at which it is one of several offers


def plan_for(
    catalog: Catalog,
    period: int,
    sale_points: Sequence[str],
    skus: Sequence[Skus],
    ahead: Sequence[int],
    with_launches: bool = True,
) -> Plan:
    """The plan for the `skus` of each sale point, side by side.

    `ahead` is how far the period lies beyond the last in which each sale point traded. Without
    launches, the expected means are the products' own.
    """
    return plan_for_index(SeriesIndex.of(catalog, skus), period, sale_points, ahead, with_launches)


def plan_for_index(
    index: SeriesIndex,
    period: int,
    sale_points: Sequence[str],
    ahead: Sequence[int],
    with_launches: bool = True,
) -> Plan:
    """As `plan_for`, with an index that the plans of several periods can share."""
    catalog = index.catalog
    offers = _Offers(index, _campaigns(catalog, period, sale_points))
    full_price = index.product_figure("price")
    price = or_else(offers.price, full_price)
    on_offer = (offers.promotion.codes > 0) | (price < full_price)
    rivals = index.first_among_related("competitors", offers.promotion.codes)
    drivers = [catalog.drivers(name, period) for name in sale_points]
    expected_mean = index.product_figure("expected_mean")
    if with_launches:
        expected_mean = _with_launches(expected_mean, index, period, sale_points)
    return Plan(
        period=period,
        sale_point=Labels(index.sale_point, sale_points),
        sku=index.sku,
        family=index.family(),
        price=price,
        full_price=full_price,
        promotion=offers.promotion,
        exposure=offers.exposure,
        rival_promotion=Labels(rivals, offers.promotion.names),
        other_size_on_offer=index.first_among_related("other_sizes", on_offer),
        expected_mean=expected_mean,
        drivers={
            name: np.take([values.get(name, np.nan) for values in drivers], index.sale_point)
            for name in sorted(set().union(*drivers))
        },
        ahead=np.take(ahead, index.sale_point),
    )


def separate_offers(catalog: Catalog, plan: Plan) -> dict[str, OfferPlan]:
    """By name, the offers that some series has together with another."""
    if not catalog.has_named_offers:
        return {}
    campaigns = _campaigns(catalog, plan.period, plan.sale_point.names)
    index = SeriesIndex(catalog, plan.sku, plan.sale_point.codes)
    by_offer: dict[str, list[_PlacedCampaign]] = {}
    for placed in campaigns:
        if placed.campaign.offer:
            by_offer.setdefault(placed.campaign.offer, []).append(placed)
    applies = {}
    for name, own_campaigns in by_offer.items():
        series, _ = _covered_series(index, own_campaigns)
        applies[name] = np.bincount(series, minlength=len(plan)) > 0
    has_several = np.sum(list(applies.values()), axis=0) > 1

    separate = {}
    for name in sorted(applies):
        among_several = applies[name] & has_several
        if not among_several.any():
            continue
        own = _Offers(index, [each for each in campaigns if each.campaign.offer in (None, name)])
        price = or_else(own.price, plan.full_price)
        alone = replace(plan, price=price, promotion=own.promotion, exposure=own.exposure)
        separate[name] = OfferPlan(alone, among_several)
    return separate


def outcome_to_learn(catalog: Catalog, plan: Plan, outcome: Outcome) -> Outcome:
    """The outcome as models are to learn it, which is without a promotion's stated effect."""
    if not catalog.planner_inputs.promotions:
        return outcome
    return Outcome(without_stated_effect(catalog, plan.promotion, outcome.demand), outcome.sold_out)


def _campaigns(catalog: Catalog, period: int, sale_points: Sequence[str]) -> list[_PlacedCampaign]:
    """In the order in which they overwrite each other: by start, and local ones last."""
    running = catalog.campaigns_in(period)
    placed = [_PlacedCampaign(campaign, ALL) for campaign in running.get(EVERYWHERE, ())]
    placed += [
        _PlacedCampaign(campaign, place)
        for place, name in enumerate(sale_points)
        for campaign in running.get(name, ())
    ]
    return sorted(
        placed, key=lambda each: (each.campaign.first, each.sale_point != ALL, each.campaign.id)
    )


def _covered_series(index: SeriesIndex, campaigns: list[_PlacedCampaign]) -> tuple[Ints, Ints]:
    """Pairs of a series and the place of a campaign that covers it."""
    skus = [sku for campaign, _ in campaigns for sku in campaign.skus]
    place = np.repeat(np.arange(len(campaigns)), [len(campaign.skus) for campaign, _ in campaigns])
    sale_points = np.array([sale_point for _, sale_point in campaigns], np.intp)[place]
    series, pair = index.find(skus, sale_points)
    return series, place[pair]


def _with_launches(
    of_products: Floats, index: SeriesIndex, period: int, sale_points: Sequence[str]
) -> Floats:
    """A SKU's launch, in its season, beats a sale point's, which beats the product's own figure."""
    inputs = index.catalog.planner_inputs
    if not (inputs.sku_launches or inputs.sale_point_launches):
        return of_products
    patterns = inputs.launch_patterns
    launched = [
        (sku, inputs.sku_launches[sku], patterns[sku].season(period) if sku in patterns else 1)
        for sku in index.sku.names
        if sku in inputs.sku_launches
    ]
    skus: list[str] = []
    places: list[int] = []
    stated: list[float] = []
    for place, name in enumerate(sale_points):
        of_skus = {sku: means[name] * season for sku, means, season in launched if name in means}
        by_sku = inputs.sale_point_launches.get(name, {}) | of_skus
        skus += by_sku.keys()
        places += [place] * len(by_sku)
        stated += by_sku.values()
    series, pair = index.find(skus, places)
    return or_else(_latest(stated, series, pair, len(index)), of_products)


def _latest(stated: Sequence[float | None], series: Ints, place: Ints, count: int) -> Floats:
    """For each of `count` series, the last figure that is stated at any of its places, or NaN."""
    figures = np.array([*stated, None], np.float64)  # a place of -1 finds the NaN
    latest = np.full(count, -1)
    np.maximum.at(latest, series, np.where(np.isnan(figures[place]), -1, place))
    return figures[latest]


def _of_leading_offer(campaigns: list[_PlacedCampaign], series: Ints, place: Ints) -> Bools:
    """Which pairs of a series and a campaign are of its leading offer, or of no named one.

    The leading offer is the one with a promotion, then with the lowest price, then with exposure.
    """

    def appeal(at: int) -> tuple[bool, float, bool, str]:
        campaign = campaigns[at].campaign
        return (
            campaign.promotion not in (None, NONE),
            -np.inf if campaign.price is None else -campaign.price,
            campaign.exposure not in (None, NONE),
            campaign.offer or "",
        )

    offers = Labels.of(["", *(campaign.offer or "" for campaign, _ in campaigns)]).codes[1:]
    by_appeal = np.array(sorted(range(len(campaigns)), key=appeal), np.intp)
    is_named = offers[place] > 0
    best = np.zeros(series.max(initial=0) + 1, np.intp)
    np.maximum.at(best, series[is_named], by_appeal.argsort()[place[is_named]])
    return ~is_named | (offers[place] == offers[by_appeal[best[series]]])


class _Offers:
    """Each series' price, promotion and exposure: those of the last campaign that states one.

    Of several named offers, only the leading one counts.
    """

    def __init__(self, index: SeriesIndex, campaigns: list[_PlacedCampaign]) -> None:
        stated = index.catalog.planner_inputs.promotions
        codes = {NONE: 0}

        def code_of(label: str | None) -> int | None:
            return None if label is None else codes.setdefault(label, len(codes))

        prices = []
        promotions = []
        exposures = []
        for campaign, _ in campaigns:
            promotion = campaign.promotion
            if promotion in stated:
                promotion = stated[promotion].like or promotion
            prices.append(campaign.price)
            promotions.append(code_of(promotion))
            exposures.append(code_of(campaign.exposure))
        series, place = _covered_series(index, campaigns)
        if index.catalog.has_named_offers:
            counts = _of_leading_offer(campaigns, series, place)
            series, place = series[counts], place[counts]

        def labels(by_campaign: list[int | None]) -> Labels:
            latest = _latest(by_campaign, series, place, len(index))
            return Labels(or_else(latest, 0).astype(np.int32), [*codes])

        self.price = _latest(prices, series, place, len(index))
        self.promotion = labels(promotions)
        self.exposure = labels(exposures)
