"""The members of `combined`, and how their forecasts are blended."""

from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Floats, Ints

# All but the first need a fit. Those after the network give a mean alone.
MEMBERS = ("levels", "regression", "network", "median", "dlm", "family regression")
LEVELS_MEMBER, REGRESSION, NETWORK, MEDIAN_MEMBER, DLM, FAMILY_REGRESSION = range(len(MEMBERS))
WITH_QUANTILES = NETWORK + 1


@dataclass(frozen=True)
class MemberForecasts:
    """Each member's forecast. Quantiles are smooth, so those of a rare count may lie below 0.

    A member that gives only a mean borrows the regression's quantiles, moved to that mean.
    """

    means: Floats  # [member, series]
    quantiles: Floats  # [one of the first WITH_QUANTILES members, level, series]

    def blend(self, weights: Floats) -> Floats:
        """The weighted sum of the members' quantiles, for weights as [member, series]."""
        own = weights[:WITH_QUANTILES].copy()
        borrowed = weights[WITH_QUANTILES:]
        lift = (borrowed * self._lifts()).sum(axis=0)
        own[REGRESSION] += borrowed.sum(axis=0) + lift
        return np.einsum("ms,mls->ls", own, self.quantiles) + lift

    def at(self, levels: Ints) -> Floats:
        """Every member's quantiles at these rows of LEVELS, as [member, level, series]."""
        own = self.quantiles[:, levels]
        borrowed = own[REGRESSION] + self._lifts()[:, None] * (own[REGRESSION] + 1)
        return np.concatenate([own, borrowed])

    def rows(self, chosen: Ints) -> "MemberForecasts":
        return MemberForecasts(self.means[:, chosen], self.quantiles[:, :, chosen])

    def _lifts(self) -> Floats:
        """Quantiles move as 1 + demand does: in proportion if large, and by a shift if small."""
        return (self.means[WITH_QUANTILES:] + 1) / (self.means[REGRESSION] + 1) - 1
