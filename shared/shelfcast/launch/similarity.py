"""Computes Sarmiento and Soto's similarity factor: how much of an analogue's demand to expect."""

from math import prod
from statistics import fmean

from shelfcast.contracts.events import Analogue


def similarity_factor(analogue: Analogue) -> float:
    """Turn the scores, from 1 to 10, into a factor on the analogue's demand.

    For a product expected to sell below its analogue, it is the product (multiplicative) or the
    mean (additive) of score / 10. For one expected above, it is 2 minus that.
    """
    shares = [score / 10 for score in analogue.scores]
    below = prod(shares) if analogue.method == "multiplicative" else fmean(shares)
    return below if analogue.direction == "below" else 2 - below
