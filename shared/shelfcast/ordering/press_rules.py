"""The delivery rules that Sabiri, Riane and Semma (2015) give for newspapers and magazines."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.nan_math import count, nanmean, or_else
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs

DEFAULT_TARGET_RETURNS = 0.2

# The paper names the classes below and leaves their borders open. These are ours.
SPARSE_BELOW = 2.0  # units per period
RARE_BELOW = 1 / 3  # of periods with a sale
FREQUENT_ABOVE = 2 / 3
BUNDLES = ((30.0, 5), (10.0, 3), (2.0, 2))  # from this average on, multiples of that


def average(inputs: PolicyInputs, aims: Aims) -> Floats:
    """The paper's baseline: D = mean sales per period / (1 - target returns), on every weekday.

    The paper gives only the simple average. The margin is the seasonal rule's, so that the two
    differ in nothing but the weekday index.
    """
    # Where the forecast stands in for past sales, it is already that of all the periods served.
    is_forecast = inputs.average == inputs.mean
    level = inputs.average * np.where(is_forecast, 1, aims.periods_served)
    return _with_target_returns(np.where(inputs.average > 0, level, inputs.like_median), aims)


def median(inputs: PolicyInputs, aims: Aims) -> Floats:
    """D = median(S) + (1 - a) k SD(S): sales S in like periods, returned share a on the latest."""
    margin = (1 - inputs.returned_share) * aims.safety_factor * inputs.like_spread
    return inputs.like_median + margin


def seasonal(inputs: PolicyInputs, aims: Aims) -> Floats:
    """D = MA x Se / (1 - target returns), for the moving average MA and weekday index Se."""
    return _with_target_returns(inputs.seasonal_level, aims)


def fixed(inputs: PolicyInputs, aims: Aims) -> Floats:
    """The usual amount and no margin, for sale points that serve subscribers only."""
    return inputs.like_median


def sample_spread(like: Floats) -> Floats:
    """The sample standard deviation down each column of [age, series]; 0 for under two values."""
    squares = or_else((like - nanmean(like)) ** 2, 0).sum(axis=0)
    return np.sqrt(squares / np.maximum(count(~np.isnan(like)) - 1, 1))


def sparse(inputs: PolicyInputs, aims: Aims) -> Floats:
    """Amounts for sparse sellers, and NaN for the rest.

    Class A sells rarely, and gets one unit if a sale is likely enough for its service level.
    Class C sells often, and always gets its usual amount. Class B, between them, gets its usual
    amount on A's condition.
    """
    share = inputs.selling_share
    usual = np.maximum(inputs.average / np.maximum(share, 1e-9), 1)
    worth_it = (share >= 1 - aims.service_level) | (share > FREQUENT_ABOVE)
    amount = worth_it * np.where(share < RARE_BELOW, 1, usual)
    return np.where(inputs.average < SPARSE_BELOW, amount, np.nan)


def bundle(average: Floats) -> Floats:
    """The multiple in which a series is delivered: larger for higher average sales."""
    return np.select([average >= least for least, _ in BUNDLES], [size for _, size in BUNDLES], 1.0)


def _with_target_returns(sales: Floats, aims: Aims) -> Floats:
    return sales / (1 - or_else(aims.target_returns, DEFAULT_TARGET_RETURNS))
