"""Says how far a launch may turn out from its forecast."""

from collections.abc import Sequence
from math import exp, hypot, log
from statistics import NormalDist, stdev

from shelfcast.contracts.launches import Scenario

NEW_SALE_POINT = "new-sale-point"

# Standard deviations of ln(true level / forecast). The less is known of the market and of the
# product, the wider. They are judgements. Only that of a line extension has been checked on data,
# in docs/reference/accuracy.md#launches.
_SPREADS = {
    "cost-reduction": 0.25,
    "improvement": 0.35,
    "line-extension": 0.6,
    "new-market": 0.7,
    "new-use": 0.7,
    "new-category": 0.9,
    "new-to-the-world": 1.2,
    NEW_SALE_POINT: 0.4,
}
_NINTH_DECILE = NormalDist().inv_cdf(0.9)


def spread_of(kind: str, estimates: Sequence[float]) -> float:
    """Return sqrt(k² + d²), the standard deviation of ln(true level / forecast).

    Here k is the spread of the kind of launch, and d the standard deviation of the logarithms of
    the `estimates`, one from each analogue or peer.
    """
    logs = [log(estimate) for estimate in estimates if estimate > 0]
    return round(hypot(_SPREADS[kind], stdev(logs) if len(logs) > 1 else 0), 3)


def scenarios(spread: float) -> list[Scenario]:
    """Return the first, fifth and ninth deciles of a lognormal with this spread.

    Swanson's weights of 0.3, 0.4 and 0.3 make three such points keep close to its mean and
    variance.
    """
    high = exp(_NINTH_DECILE * spread)
    return [
        Scenario(name="pessimistic", factor=round(1 / high, 3), probability=0.3),
        Scenario(name="neutral", factor=1.0, probability=0.4),
        Scenario(name="optimistic", factor=round(high, 3), probability=0.3),
    ]
