"""Answers questions about one sale point's future, and changes nothing."""

from math import isnan

from shelfcast.arrays import Floats
from shelfcast.engine.forecasts.adjustments.partner_combination import (
    model_weights,
    partner_weights,
)
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.published_forecast import PUBLISHED_LEVELS

Answers = dict[str, dict[str, float]]  # by period, then by name

REPRESENTATIVES = "representatives"
_COLUMNS = ["mean", *(f"q{level * 100:.0f}" for level in PUBLISHED_LEVELS)]


class ForecastQuery:
    """One sale point's forecasts for any number of periods, as `shelfcast forecast` shows them.

    It forecasts once, from the stored state and with the services' own code. So it can look beyond
    the published horizon, and say what each forecast is made of.
    """

    def __init__(
        self, forecaster: Forecaster, state: ForecastState, ended: int, periods: int
    ) -> None:
        self.catalog = forecaster.catalog
        _, horizon = forecaster.look_ahead([forecaster.restore(state)], ended, periods)
        self.horizon = horizon
        self._column = {sku: i for i, sku in enumerate(horizon.skus) if horizon.on_sale[i]}
        self._days = [str(self.catalog.calendar.start(ended + 1 + step)) for step in range(periods)]

    @property
    def skus(self) -> list[str]:
        return list(self._column)

    def forecasts(self, sku: str) -> Answers:
        """Each period's forecast and what it is worth, and with several, those of their total."""
        horizon = self.horizon
        column = self._column[sku]

        def figures(mean: Floats, quantiles: Floats) -> dict[str, float]:
            published = horizon.published_rows(mean, quantiles)[:, column]
            return dict(zip(_COLUMNS, published.tolist(), strict=True))

        answers = {
            day: figures(horizon.means[step], horizon.quantiles[step]) | self.worth(sku, step)
            for step, day in enumerate(self._days)
        }
        if len(answers) > 1:
            total = figures(*horizon.total())
            for name in ("cost", "gross profit"):
                if all(name in answer for answer in answers.values()):
                    total[name] = sum(answer[name] for answer in answers.values())
            answers["total"] = total
        return answers

    def reasons(self, sku: str) -> Answers:
        """The factors whose product is each period's mean, and the members' weights."""
        answers = {}
        column = self._column[sku]
        for step, day in enumerate(self._days):
            adjusted = self.horizon.forecasts[step]
            baseline = adjusted.baseline
            why = baseline.model.explain(baseline.state, baseline.plan)
            rows = {
                "base level": why.level,
                "x season": why.season,
                "x price": why.price,
                "x promotion": why.promotion,
                "x other drivers": why.drivers,
                "x launch, offers and index": _ratio(adjusted.model_mean, baseline.forecast.mean),
                "x estimates": _ratio(adjusted.mean, adjusted.model_mean),
                "x chance of opening": self.horizon.chance_open[step],
                "= mean": self.horizon.means[step],
            }
            for member, weight in model_weights(adjusted, why.weights).items():
                rows[f"weight of {member}"] = weight
            answer = {name: float(row[column]) for name, row in rows.items()}
            for author, weight in partner_weights(adjusted).items():
                if not isnan(weight[column]):
                    answer[f"weight of partner {author}"] = float(weight[column])
            answers[day] = answer
        return answers

    def worth(self, sku: str, step: int) -> dict[str, float]:
        """Each offer's part, units per representative, cost and gross profit, where known."""
        column = self._column[sku]
        plan = self.horizon.forecasts[step].baseline.plan
        mean = float(self.horizon.means[step, column])
        worth = {f"offer {name}": units for name, units in self._by_offer(column, step).items()}
        if REPRESENTATIVES in plan.drivers and (count := plan.drivers[REPRESENTATIVES][column]) > 0:
            worth["per representative"] = mean / float(count)
        cost = self.catalog.product(sku).cost
        if cost is not None:
            worth["cost"] = mean * cost
            if (revenue := self.revenue(sku, step)) is not None:
                worth["gross profit"] = revenue - mean * cost
        return worth

    def revenue(self, sku: str, step: int) -> float | None:
        """The mean at its price, or each offer's part at its own. None without a price."""
        column = self._column[sku]
        adjusted = self.horizon.forecasts[step]
        revenue = self.horizon.means[step, column] * adjusted.baseline.plan.price[column]
        if sales := self._by_offer(column, step):
            offers = adjusted.offers
            revenue = sum(units * offers[name].price[column] for name, units in sales.items())
        return float(revenue) if revenue >= 0 else None

    def _by_offer(self, column: int, step: int) -> dict[str, float]:
        """Each named offer's part of the mean, where the series has several."""
        offers = self.horizon.forecasts[step].offers
        means = {name: each.mean[column] for name, each in offers.items() if each.mean[column] > 0}
        mean = float(self.horizon.means[step, column])
        return {name: float(mean * own / sum(means.values())) for name, own in means.items()}


def _ratio(after: Floats, before: Floats) -> Floats:
    return (after + 1e-9) / (before + 1e-9)
