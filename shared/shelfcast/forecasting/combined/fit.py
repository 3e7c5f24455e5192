"""All that a refit of `combined` finds, and the members' forecasts from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import format_1
from shelfcast.forecasting.combined.features import Features, Vocabulary, features_of
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.members.forecasts import (
    LEVELS_MEMBER,
    MEDIAN_MEMBER,
    MEMBERS,
    REGRESSION,
    WITH_QUANTILES,
    MemberForecasts,
)
from shelfcast.forecasting.combined.members.member_fit import MemberFit
from shelfcast.forecasting.combined.members.published import point_means
from shelfcast.forecasting.combined.period_correlation import PeriodCorrelation
from shelfcast.forecasting.combined.yearly.seasons import YearlySeasons
from shelfcast.forecasting.dlm.family_fits import FamilyFits
from shelfcast.forecasting.protocol import LEVELS, Plan


@dataclass(frozen=True)
class CombinedFit:
    """The yearly seasons, the fitted members for each distance, and how their errors correlate.

    `refitting` learns it, and the model then asks it for `member_forecasts` and `prior_weights` at
    each forecast. It never changes, and holds nothing about a single series. `stored` turns it into
    a model's parameters, and `restored` back.
    """

    vocabulary: Vocabulary
    family_means: Floats  # [family row]: mean demand, for a series with nothing else to go on
    family_fits: FamilyFits
    next: MemberFit  # for the next period, and for all if there is no `later`
    later: MemberFit | None = None
    correlation: PeriodCorrelation | None = None
    seasons: YearlySeasons | None = None  # None for less than about a year of history
    date_effects: Mapping[str, Any] | None = None  # in a fit of format 1, in place of `seasons`

    @property
    def farthest(self) -> int:
        """The longest distance, in periods, at which errors were measured."""
        return self.vocabulary["farthest"] if self.later else 1

    def is_later(self, plan: Plan) -> Bools:
        """The series that `later` forecasts."""
        return (plan.ahead > 1) & bool(self.later)

    def member_forecasts(self, inputs: ForecastInputs) -> MemberForecasts:
        count = len(inputs.plan)
        means = np.empty((len(MEMBERS), count))
        quantiles = np.empty((WITH_QUANTILES, len(LEVELS), count))
        for chosen, members in self._by_distance(inputs.plan):
            own = inputs if chosen.all() else inputs.rows(chosen)
            points = point_means(own, self.family_fits)
            forecasts = members.member_forecasts(own, self._features(own, members), points)
            if own is inputs:
                return forecasts
            means[:, chosen] = forecasts.means
            quantiles[:, :, chosen] = forecasts.quantiles
        return MemberForecasts(means, quantiles)

    def season(self, inputs: ForecastInputs) -> Floats:
        """The factor that the regression puts down to the date, beyond what the levels do."""
        factor = np.ones(len(inputs.plan))
        for chosen, members in self._by_distance(inputs.plan):
            own = inputs.rows(chosen)
            factor[chosen] = members.season(own, self._features(own, members))
        return factor

    def prior_weights(self, plan: Plan) -> Floats:
        """[member, series]: the weights that suited each series' family at this distance."""
        weights = self.next.family_weights(plan)
        if self.later and self.is_later(plan).any():
            weights = np.where(self.is_later(plan), self.later.family_weights(plan), weights)
        return under_campaigns(weights, plan, self.vocabulary)

    def family_mean(self, plan: Plan) -> Floats:
        return self.family_means[self.next.regression.groups.of_family(plan)]

    def stored(self) -> dict[str, Any]:
        """The keys here and in the parts' own `stored` belong to the stored format."""
        return {
            **self.next.stored(),
            "words": self.vocabulary,
            "means": self.family_means,
            "family_fits": self.family_fits.stored(),
            "later": self.later and self.later.stored(),
            "correlation": self.correlation and self.correlation.stored(),
            "seasons": self.seasons and self.seasons.stored(),
            "almanac": self.date_effects,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any], calendar: Calendar) -> Self:
        """A fit of format 1 lacks the keys that are read with `get`."""
        later = stored.get("later")
        correlation = stored.get("correlation")
        seasons = stored.get("seasons")
        return cls(
            vocabulary=stored["words"],
            family_means=stored["means"],
            family_fits=FamilyFits.restored(stored.get("family_fits", {})),
            next=MemberFit.restored(stored),
            later=MemberFit.restored(later) if later else None,
            correlation=PeriodCorrelation.restored(correlation) if correlation else None,
            seasons=YearlySeasons.restored(seasons, calendar) if seasons else None,
            date_effects=stored["almanac"],
        )

    def _by_distance(self, plan: Plan) -> Iterator[tuple[Bools, MemberFit]]:
        is_later = self.is_later(plan)
        if not is_later.all():
            yield ~is_later, self.next
        if self.later and is_later.any():
            yield is_later, self.later

    def _features(self, inputs: ForecastInputs, members: MemberFit) -> Features:
        features = features_of(inputs, self.vocabulary, later=members is self.later)
        if self.date_effects:
            return {**features, **format_1.date_features(self.date_effects, inputs)}
        return features


def under_campaigns(weights: Floats, plan: Plan, vocabulary: Vocabulary) -> Floats:
    """The levels and the median know nothing of campaigns, so the regression takes their share."""
    promoted = plan.promotion.map(vocabulary["promotion"].__contains__)
    if rivals := vocabulary["rival_promotion"]:
        promoted = np.maximum(promoted, plan.rival_promotion.map(rivals.__contains__))
    weights = weights.copy()
    for member in (LEVELS_MEMBER, MEDIAN_MEMBER):
        ceded = weights[member] * promoted
        weights[member] -= ceded
        weights[REGRESSION] += ceded
    return weights
