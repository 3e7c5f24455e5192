"""Estimates how much an analogue's demand rises under promotions, exposure and lower prices."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from msgspec.structs import astuple

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.launches import OfferLifts

# The precision of the prior that promotion, exposure and ln price have no effect, where a row of
# average demand has a precision of 1.
_PRIOR = np.array([0.25, 0.25, 0.02])
_LOWEST = np.array([0, 0, -5])
_HIGHEST = np.array([3, 3, 0])
_STEPS = 8


def offer_lifts(history: pl.DataFrame, stretch: int, with_prices: bool) -> OfferLifts:
    """Fit ln mean demand = level + a promotion + b exposure + c ln price, by Poisson regression.

    `history` has `demand`, `promotion`, `exposure` and `relative_price`, by `period` and
    `sale_point`. A sale point has a level for each `stretch` of periods, so that a trend is not
    taken for an offer's work. A Poisson fit keeps the total of demand, which one on logarithms does
    not. Without prices, the lifts include the price cuts that came with the offers.
    """
    keys = "sale_point", (pl.max("period") - pl.col("period")) // stretch
    rows = history.with_columns(level=pl.struct(keys).rank("dense") - 1)
    if not rows["demand"].sum():
        return OfferLifts()
    price = rows["relative_price"].fill_null(1).clip(0.05).log().to_numpy() * with_prices
    inputs = np.array([rows["promotion"], rows["exposure"], price], float)
    demand = rows["demand"].to_numpy()
    effects = _poisson_effects(inputs, demand / demand.mean(), rows["level"].to_numpy().astype(int))
    promotion, exposure, elasticity = effects.tolist()
    offer_prices = price[inputs[:2].any(axis=0)]
    usual_discount = np.exp(elasticity * offer_prices).mean() if len(offer_prices) else 1
    return OfferLifts(
        promotion=round(np.exp(promotion).item(), 3),
        exposure=round(np.exp(exposure).item(), 3),
        elasticity=round(elasticity, 3),
        usual_discount=round(float(usual_discount), 3),
    )


def mean_lifts(all_lifts: Sequence[OfferLifts], demands: Sequence[float]) -> OfferLifts:
    """Return the lifts of the sum of these ordinary demands, each of which has its own."""
    means = np.average(list(map(astuple, all_lifts)), axis=0, weights=np.add(demands, 1e-9))
    return OfferLifts(
        **dict(zip(OfferLifts.__struct_fields__, means.round(3).tolist(), strict=True))
    )


def _poisson_effects(inputs: Floats, demand: Floats, level: Ints) -> Floats:
    """Take Newton's steps on the effects. Each level is whatever makes its rows add up."""
    totals = np.bincount(level, demand)
    effects = np.zeros(len(inputs))
    for _ in range(_STEPS):
        factor = np.exp(effects @ inputs)
        share = factor / np.bincount(level, factor)[level]
        centred = np.array([row - np.bincount(level, share * row)[level] for row in inputs])
        slope = centred @ demand - _PRIOR * effects
        curvature = (centred * share * totals[level]) @ centred.T + np.diag(_PRIOR)
        # An effect that is held at its bound must not steer the others.
        is_free = np.where(slope > 0, effects < _HIGHEST, effects > _LOWEST)
        step = np.linalg.solve(curvature[np.ix_(is_free, is_free)], slope[is_free])
        effects[is_free] += step.clip(-1, 1)
        effects = effects.clip(_LOWEST, _HIGHEST)
    return effects
