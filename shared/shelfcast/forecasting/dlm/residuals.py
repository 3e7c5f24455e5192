"""Describes a family's residuals, so that a person can judge them as Boada (2017) does."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from shelfcast.arrays import Floats

MOST_SHOWN = 200
MOST_BINS = 21
MOST_NORMAL_POINTS = 60


def sample(values: Floats) -> list[float]:
    """At most MOST_SHOWN of the values, evenly spaced."""
    return values[:: math.ceil(len(values) / MOST_SHOWN)].round(3).tolist()


def bin_edges(*residuals: Floats) -> Floats:
    """Equal bins that take in all the residuals. Their number is odd, so 0 is a bin's middle."""
    reach = max(*(float(np.abs(each).max()) for each in residuals), 1e-3)
    count = min(math.isqrt(len(residuals[0])) | 1, MOST_BINS)
    return np.linspace(-reach, reach, count + 1)


def histogram(residuals: Floats, edges: Floats) -> dict[str, Any]:
    return {"edges": edges.round(4).tolist(), "counts": np.histogram(residuals, edges)[0].tolist()}


def normal_plot(residuals: Floats) -> dict[str, Any]:
    """The sorted residuals against the normal scores of (rank - 1/2) / n.

    Normal residuals lie on the line mean + deviation x score. Of many, only those at evenly spaced
    scores are kept, which spares the tails.
    """
    count = len(residuals)
    scores = ndtri((np.arange(count) + 0.5) / count)
    kept = np.arange(count)
    if count > MOST_NORMAL_POINTS:
        wanted = np.linspace(scores[0], scores[-1], MOST_NORMAL_POINTS)
        kept = np.unique(np.searchsorted(scores, wanted))
    return {
        "scores": scores[kept].round(3).tolist(),
        "residuals": np.sort(residuals)[kept].round(3).tolist(),
        "mean": round(float(residuals.mean()), 4),
        "deviation": round(float(residuals.std(ddof=1)), 4),
    }
