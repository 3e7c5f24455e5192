"""Decides how much of a swing that other years showed will come again."""

from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.forecasting.combined.yearly.like_dates import NO_MATCH, LikeDates

LARGE_COUNT = 30.0  # units, beyond which more demand hardly makes a ratio more certain
ORDINARY = 3.5  # standard deviations, within which a swing is no spike
SIGNIFICANT = 3.5  # standard errors, beyond which a peak speaks for itself
SIGNIFICANT_AT_A_FEAST = 2.5
COUNTING_NOISE = 1.0  # the least variance of demand, over its mean
# The share of swings that repeats: before any evidence, and the weight of that in observations.
FIRST_SHARE = 0.4
FIRST_SHARE_WEIGHT = 3.0
SHARED_WEIGHT = 20.0  # of the other groups' share, in one group's own


@dataclass(frozen=True)
class Swings:
    """How demand departed from a smoother curve of itself, as [group, period]."""

    ratio: Floats
    expected: Floats  # the units that the ratio rests on, or 0 where nothing was seen
    periods: int  # how long a swing lasts

    def beyond(self, foretold: Floats) -> "Swings":
        """What is left of these swings once `foretold` is expected, so that none counts twice."""
        foretold = foretold[:, : self.ratio.shape[1]]
        return Swings(self.ratio / foretold, self.expected * foretold, self.periods)


def repeated(swings: Swings, like: LikeDates, prior: Floats) -> Floats:
    """Each period's ratio as the other years foretell it, drawn toward `prior`.

    estimate = prior + (mean of the like dates - prior) x signal / (signal + noise)

    The signal is the part of a group's swings that has come back from year to year, or more where
    a peak stands out. The noise is the rest, or more where the years disagree. A spike in just one
    of several years is as large as the disagreement that it causes, and so is not repeated.
    """
    precision = swings.expected / (1 + swings.expected / LARGE_COUNT)
    ratios = swings.ratio[:, like.matches]  # [group, other year, period]
    weights = precision[:, like.matches] * (like.matches != NO_MATCH)
    weight = weights.sum(axis=1) + 1e-12
    mean = (weights * ratios).sum(axis=1) / weight
    years = weight**2 / ((weights**2).sum(axis=1) + 1e-12)
    several = years > 1.5
    scatter = (weights * (ratios - mean[:, None]) ** 2).sum(axis=1) / weight
    disagreement = several * scatter / np.maximum(years - 1, 0.5)
    departure = (mean - prior) * (years > 0.5)

    past = slice(swings.ratio.shape[1])
    own, variance, whole_variance = _standardised(swings.ratio - prior[:, past], precision)
    foretold = (departure * np.sqrt(weight / np.maximum(years, 1) / variance))[:, past]
    compared = (precision > 0) & (years > 0.5)[:, past] & ~like.unlikely[past]
    share = _repeating_share(own, foretold.clip(-ORDINARY, ORDINARY), compared, swings.periods)
    usual_precision = precision.sum(axis=1) / np.maximum((precision > 0).sum(axis=1), 1)
    usual_swing = variance / (usual_precision[:, None] + 1e-12)

    # With one other year, a spike is believed at a feast, or of a group whose swings do repeat.
    belief = np.where(several | like.feast, 1, ((share - 0.3) / 0.3).clip(0, 1) * ~like.unlikely)
    reach = ORDINARY * np.sqrt(usual_swing)
    ordinary = departure.clip(-reach, reach)
    departure = ordinary + belief * (departure - ordinary)

    # Counts vary less about a low ratio, and more about a high one.
    units = (swings.expected[:, like.matches] * (weights > 0)).sum(axis=1) + 1e-12
    chance = (
        np.maximum((1 - share) * variance / weight, COUNTING_NOISE / units) * (mean + prior) / 2
    )
    significant = np.where(like.feast, SIGNIFICANT_AT_A_FEAST, SIGNIFICANT)
    # Where sales come in rare lots, two of them may well fall on the same date.
    lumpiness = np.where(like.feast, 1, np.maximum(whole_variance / variance, 1))
    peak = belief * (departure**2 - significant**2 * chance * lumpiness - 2 * disagreement)
    signal = np.maximum(share * usual_swing * ~like.unlikely, peak)
    noise = np.maximum(chance, disagreement)
    return prior + departure * signal / (signal + noise + 1e-12)


def _standardised(departure: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
    """Departures in standard deviations, and each group's variance at a precision of 1.

    Spikes are cut, so that they do not hide the ordinary swings. The last result is the variance
    with the spikes in full.
    """
    scaled = departure * np.sqrt(precision)
    seen = np.maximum((precision > 0).sum(axis=1, keepdims=True), 1)
    whole_variance = (scaled**2).sum(axis=1, keepdims=True) / seen
    variance = whole_variance
    for _ in range(3):
        reach = ORDINARY * np.sqrt(variance)
        scaled = scaled.clip(-reach, reach)
        variance = (scaled**2).sum(axis=1, keepdims=True) / seen + 1e-9
    return scaled / np.sqrt(variance), variance, whole_variance


def _repeating_share(own: Floats, foretold: Floats, compared: Bools, periods: int) -> Floats:
    """[group, 1]: the covariance of a year's swings with the other years', over their variance."""
    covariance = (own * foretold * compared).sum(axis=1)
    variance = (own**2 * compared).sum(axis=1)
    share = (covariance / (variance + 1e-9)).clip(-1, 1)
    # Each pair of years is compared both ways, and the periods of one swing say the same.
    evidence = variance / (2 * periods)
    shared = (share @ evidence + FIRST_SHARE * FIRST_SHARE_WEIGHT) / (
        evidence.sum() + FIRST_SHARE_WEIGHT
    )
    # Like a correlation, a share near 1 is known more surely than a small one.
    evidence = evidence / np.maximum(1 - share.clip(0) ** 2, 0.1)
    share = (share * evidence + shared * SHARED_WEIGHT) / (evidence + SHARED_WEIGHT)
    return share.clip(0, 0.95)[:, None]
