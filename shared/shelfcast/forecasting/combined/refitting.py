"""Runs a refit of `combined`: whether one is due, the fit itself, and how good it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.features import Vocabulary, features_of, vocabulary_of
from shelfcast.forecasting.combined.fit import CombinedFit, under_campaigns
from shelfcast.forecasting.combined.members.forecasts import MEMBERS, MemberForecasts
from shelfcast.forecasting.combined.members.member_fit import MemberFit, impute_sell_outs
from shelfcast.forecasting.combined.members.published import PastFamilyFits
from shelfcast.forecasting.combined.period_correlation import PeriodCorrelation
from shelfcast.forecasting.combined.series_state import window_depth
from shelfcast.forecasting.combined.training.sample import (
    EarlierForecast,
    TrainingSample,
    training_samples,
)
from shelfcast.forecasting.combined.yearly.estimation import estimate_seasons
from shelfcast.forecasting.distribution import pinball
from shelfcast.forecasting.history_table import HistoryTable, means_by
from shelfcast.forecasting.price_index import INFLATION
from shelfcast.forecasting.protocol import LABELLED, History

FEWEST_PERIODS = 8
WORTH_A_REFIT = 0.025  # the share of rows that must be new, unless STALE_DAYS have passed
STALE_DAYS = 28
# The share of sell-outs beyond which their draws from the earlier model are not trusted: in a first
# fit, whose earlier model knew far less, and in any other.
FEW_SELL_OUTS = 0.02
MANY_SELL_OUTS = 1 / 3


def is_worth_refitting(history: History, calendar: Calendar, parameters: Mapping[str, Any]) -> bool:
    """Whether enough is new since these parameters: rows, days, a kind of campaign or a driver."""
    if len(history.periods) < FEWEST_PERIODS:
        return False
    if not parameters or "later" not in parameters["fit"]:  # the latter is of format 1
        return True
    known = parameters["fit"]["words"]
    if known["price"] and INFLATION in known["drivers"]:  # an earlier release's, on nominal prices
        return True
    fitted_rows = parameters["rows"]
    fitted_period = parameters["period"]
    rows = sum(len(past.series) for past in history.periods)
    if abs(rows - fitted_rows) >= WORTH_A_REFIT * fitted_rows:
        return True
    since = [past for past in history.periods if past.plan.period > fitted_period]
    if not since:
        return False
    table = HistoryTable.of(since)
    vocabulary = vocabulary_of(table, calendar)
    days = (calendar.start(table.plan.period) - calendar.start(fitted_period)).days
    novel = any(set(vocabulary[kind]) - set(known[kind]) for kind in (*LABELLED, "drivers"))
    return novel or days >= STALE_DAYS or len(table.period) >= WORTH_A_REFIT * fitted_rows


@dataclass(frozen=True)
class HeldOutFit:
    """The members for one range of distances, with what they forecast for rows kept from them."""

    members: MemberFit
    sample: TrainingSample
    forecasts: MemberForecasts
    weights: Floats  # [member, row]

    @classmethod
    def of(
        cls,
        sample: TrainingSample,
        vocabulary: Vocabulary,
        family_fits: PastFamilyFits,
        start: MemberFit | None,
        *,
        later: bool,
    ) -> Self:
        inputs = sample.inputs
        features = features_of(inputs, vocabulary, later)
        if sample.censored.mean() > (MANY_SELL_OUTS if start else FEW_SELL_OUTS):
            sample = impute_sell_outs(sample, features)
        members, forecasts = MemberFit.of(sample, features, family_fits.point_means(inputs), start)
        weights = under_campaigns(members.family_weights(inputs.plan), inputs.plan, vocabulary)
        return cls(members, sample, forecasts, weights)

    def blend(self) -> tuple[Floats, Floats]:
        """The mean and the quantiles of each row."""
        mean = (self.weights * self.forecasts.means).sum(axis=0)
        return mean, np.maximum(self.forecasts.blend(self.weights), 0)

    def row_losses(self) -> Floats:
        return pinball(self.blend()[1], self.sample.demand)

    def losses(self) -> dict[str, float]:
        """Twice the pinball loss over mean demand, of each member alone and of their blend."""
        sample = self.sample
        by_name = {}
        for name, alone in zip(MEMBERS, np.eye(len(MEMBERS)), strict=True):
            quantiles = self.forecasts.blend(np.outer(alone, np.ones(len(sample.demand))))
            by_name[name] = pinball(np.maximum(quantiles, 0), sample.demand)
        by_name["combined"] = self.row_losses()
        demand = max(float(sample.demand @ sample.weight), 1e-9)
        return {name: 2 * float(loss @ sample.weight) / demand for name, loss in by_name.items()}


@dataclass(frozen=True)
class Refit:
    """A new fit, with the forecasts out of sample by which the model judges it."""

    fit: CombinedFit
    next: HeldOutFit
    diagnostics: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        history: History,
        calendar: Calendar,
        earlier: CombinedFit | None,
        earlier_forecast: EarlierForecast,
    ) -> Self | None:
        """None if the history is too short or the fit fails. Networks go on from `earlier`'s."""
        table = HistoryTable.of(history.periods)
        vocabulary = vocabulary_of(table, calendar)
        seasons = estimate_seasons(table, calendar)
        next_sample, later_sample = training_samples(
            calendar, history, table, seasons, earlier_forecast
        )
        if next_sample.periods < FEWEST_PERIODS - 1:
            return None
        family_fits = PastFamilyFits.of(history, calendar)

        start = earlier.next if earlier else None
        nearest = HeldOutFit.of(next_sample, vocabulary, family_fits, start, later=False)
        later = None
        correlation = None
        if later_sample.periods >= FEWEST_PERIODS - 2:
            start = earlier.later if earlier else None
            later = HeldOutFit.of(later_sample, vocabulary, family_fits, start, later=True)
            correlation = PeriodCorrelation.fit(later.sample, *later.blend())

        fit = CombinedFit(
            vocabulary=vocabulary,
            family_means=_family_means(nearest),
            family_fits=family_fits.latest,
            next=nearest.members,
            later=later.members if later else None,
            correlation=correlation,
            seasons=seasons.since(table.plan.period - window_depth(calendar)) if seasons else None,
        )
        diagnostics = _diagnostics(nearest, later)
        losses = [*diagnostics["loss"].values(), *diagnostics["later_loss"].values()]
        return cls(fit, nearest, diagnostics) if np.isfinite(losses).all() else None


def _family_means(fitted: HeldOutFit) -> Floats:
    groups = fitted.members.regression.groups
    sample = fitted.sample
    informative = sample.weight > 0
    family = groups.of_family(sample.inputs.plan)[informative]
    return np.nan_to_num(means_by(family, sample.demand[informative], 1 + len(groups.families)))


def _diagnostics(nearest: HeldOutFit, later: HeldOutFit | None) -> dict[str, Any]:
    families: dict[str, dict[str, Any]] = {}
    for key, fitted in (("weights", nearest), ("later_weights", later)):
        if fitted:
            members = fitted.members
            for family, weights in zip(
                members.regression.groups.families, members.weights[1:], strict=True
            ):
                families.setdefault(family, {})[key] = dict(
                    zip(MEMBERS, weights.tolist(), strict=True)
                )
    return {
        "rows": int((nearest.sample.weight > 0).sum()),
        "inputs": list(nearest.members.feature_names),
        "loss": nearest.losses(),
        "later_loss": later.losses() if later else {},
        "families": families,
    }
