"""Sarmiento and Soto's similarity factor: how much of an analogue's demand to expect."""

from math import prod
from statistics import fmean

from shelfcast.contracts.events import Analogue


def similarity_factor(analogue: Analogue) -> float:
    """Below, the product (multiplicative) or mean (additive) of score / 10. Above, 2 - below."""
    shares = [score / 10 for score in analogue.scores]
    below = prod(shares) if analogue.method == "multiplicative" else fmean(shares)
    return below if analogue.direction == "below" else 2 - below
