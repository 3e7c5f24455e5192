"""Brings what people expect into the model's forecast.

In this order: a launch's expected mean, several offers, a promotion's stated index, partners'
estimates, and a planner's override. Where nobody has said anything, none of it costs any time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shelfcast.arrays import Bools, Floats, Skus, spans
from shelfcast.contracts.planning import STEPS, Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import index_factor, separate_offers
from shelfcast.forecasting.distribution_sums import gamma_quantiles
from shelfcast.forecasting.protocol import LEVELS, Forecast, Model, Plan

HANDOVER = 28  # traded periods after which a launch's expectation counts for nothing
Q10, Q90 = np.searchsorted(LEVELS, [0.1, 0.9])

# For each partner, two rows per SKU: the discounted sums of (demand - own)(partner - own) and of
# (partner - own)^2, in units of the variance. Their ratio is the weight of least squared error.
Trust = dict[str, Floats]
_FIRST_WEIGHT, _FIRST_EVIDENCE, _DISCOUNT = 0.2, 4.0, 0.95


@dataclass(frozen=True)
class AppliedEstimate:
    """One estimate, as it bears on one series."""

    estimate: Estimate
    owner: int  # the sale point's place in the batch
    column: int  # the SKU's place on its shelf
    series: int
    quantity: float
    against: tuple[float, float, float]  # the mean, q10 and q90 that it met
    weight: float = 1.0


@dataclass(frozen=True)
class Offer:
    mean: Floats  # 0 where it is not one of several
    price: Floats


@dataclass(frozen=True)
class BaselineForecast:
    """A model's forecast from `state` and `plan`, and what is known of its series."""

    model: Model
    state: Floats
    plan: Plan
    forecast: Forecast
    skus: Sequence[Skus]
    age: Floats  # the periods that each series has taught
    trusts: Sequence[Trust]


@dataclass
class AdjustedForecast:
    """A forecast with people's word in it. `model` is its mean before any estimate."""

    baseline: BaselineForecast
    mean: Floats
    quantiles: Floats
    model_mean: Floats
    override: Floats  # NaN where there is none
    offers: dict[str, Offer] = field(default_factory=dict)
    estimates: list[AppliedEstimate] = field(default_factory=list)

    def move(self, series: Bools | list[int], mean: Floats) -> None:
        """Gives these series another mean, and keeps their shape where they have one."""
        before, self.mean, self.quantiles = (
            self.mean[series],
            self.mean.copy(),
            self.quantiles.copy(),
        )
        scaled = self.quantiles[:, series] * mean / np.maximum(before, 1e-9)
        shapeless = (before < 1) & (mean > 2 * before)
        counted = gamma_quantiles(mean, mean + 0.1 * mean**2)
        self.mean[series], self.quantiles[:, series] = mean, np.where(shapeless, counted, scaled)


def adjust(catalog: Catalog, case: BaselineForecast) -> AdjustedForecast:
    forecast, plan = case.forecast, case.plan
    judged = AdjustedForecast(
        case, forecast.mean, forecast.quantiles, forecast.mean, np.full(len(plan), np.nan)
    )
    _hand_over(judged, case)
    if offers := separate_offers(catalog, plan):
        for name, (own_plan, applies) in offers.items():
            mean = applies * case.model.forecast(case.state, own_plan).mean
            judged.offers[name] = Offer(mean, own_plan.price)
        several = np.any([applies for _, applies in offers.values()], axis=0)
        judged.move(several, np.sum([o.mean for o in judged.offers.values()], axis=0)[several])
    if catalog.planner_inputs.promotions:
        factor = index_factor(catalog, plan)
        judged.move(factor != 1, (judged.mean * factor)[factor != 1])
    judged.model_mean = judged.mean
    if catalog.planner_inputs.any_for(plan.period):
        _hear(judged, catalog, case)
    return judged


def trust_after(
    trust: Trust, estimates: Sequence[AppliedEstimate], demand: Floats, count: int
) -> Trust:
    """A sale point's trust in its partners, once the demand of its batch is known."""
    after = {author: rows.copy() for author, rows in trust.items()}
    for voice in estimates:
        if voice.estimate.kind == "partner" and not np.isnan(demand[voice.series]):
            own, low, high = voice.against
            spread = max((high - low) / 2.56, 0.5)
            seen, said = (demand[voice.series] - own) / spread, (voice.quantity - own) / spread
            # One wild period must not settle the matter.
            evidence = np.array([seen * said, said**2]) * min(1, 9 / max(seen**2, said**2, 1))
            rows = after.setdefault(voice.estimate.author, np.zeros((2, count), np.float32))
            rows[:, voice.column] = _DISCOUNT * rows[:, voice.column] + evidence
    return after


def _hand_over(judged: AdjustedForecast, case: BaselineForecast) -> None:
    """Blends a young series' forecast with the one that its expected mean alone would give.

    The expectation counts as k periods of sales, more for a small seller, whose sales say less.
    """
    expected, age = case.plan.expected_mean, case.age
    young = (age > 0) & (age < HANDOVER) & ~np.isnan(expected)
    if not young.any():
        return
    prior = case.model.forecast(np.where(young, case.model.start(1), case.state), case.plan)
    k = 2 + 4 / np.maximum(np.nan_to_num(expected), 0.25)
    weight = young * k / (k + age) * (1 - age / HANDOVER)
    judged.mean = judged.mean + weight * (prior.mean - judged.mean)
    judged.quantiles = judged.quantiles + weight * (prior.quantiles - judged.quantiles)


def _hear(judged: AdjustedForecast, catalog: Catalog, case: BaselineForecast) -> None:
    partners: dict[int, dict[str, AppliedEstimate]] = {}
    overrides: dict[int, AppliedEstimate] = {}
    for owner, (name, skus, piece) in enumerate(
        zip(case.plan.sale_point.names, case.skus, spans(map(len, case.skus)), strict=True)
    ):
        for estimate, quantity in catalog.planner_inputs.at(name, case.plan.period):
            column = int(np.searchsorted(skus, sku := catalog.current(estimate.sku)))
            if column == len(skus) or skus[column] != sku:
                continue
            series = piece.start + column
            against = judged.mean[series], *judged.quantiles[[Q10, Q90], series]
            if quantity is None:
                quantity = against[0] * STEPS[estimate.type or "up-1"]
            about = estimate, owner, column, series, quantity, against
            if estimate.kind == "override":
                overrides[series] = AppliedEstimate(*about)
            else:
                rows = case.trusts[owner].get(estimate.author)
                agreement, evidence = (0, 0) if rows is None else rows[:, column].tolist()
                weight = (agreement + _FIRST_WEIGHT * _FIRST_EVIDENCE) / (
                    evidence + _FIRST_EVIDENCE
                )
                partners.setdefault(series, {})[estimate.author] = AppliedEstimate(
                    *about, min(max(weight, 0), 1)
                )

    means = {}
    for series, heard in partners.items():
        estimates = [heard[author] for author in sorted(heard)]
        pull = sum(voice.weight * (voice.quantity - voice.against[0]) for voice in estimates)
        means[series] = judged.mean[series] + pull / max(
            sum(voice.weight for voice in estimates), 1
        )
        judged.estimates += estimates
    for series, voice in overrides.items():
        means[series] = judged.override[series] = voice.quantity
        judged.estimates.append(voice)
    judged.move(list(means), np.array(list(means.values())))
