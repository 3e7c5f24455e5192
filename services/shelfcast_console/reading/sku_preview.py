"""Works out one SKU's coming demand and orders with the services' own engine."""

from collections import defaultdict
from functools import partial

import numpy as np
from msgspec import Struct

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.adjustments.partner_combination import (
    model_weights,
    partner_weights,
)
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand, periods_to_forecast
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover
from shelfcast.engine.orders.in_transit import units_in_transit
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.orders.service_levels import ServiceLevels
from shelfcast.engine.store import Store
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody

_FACTOR_NAMES = (
    "season",
    "price",
    "promotion",
    "other drivers",
    "launch, offers and index",
    "estimates",
    "chance of opening",
)
_TINY = 1e-9  # makes a factor 1 where the total is zero both before and after it
_Q10_ROW = 1  # among the published rows, which are the mean and then the quantiles
_Q90_ROW = -1


class DemandValue(Struct):
    """A period's mean demand, and what it comes to. NaN where a price or the cost is unknown."""

    demand: float
    revenue: float
    cost: float
    gross_profit: float


class Why(AnswerBody):
    """How a forecast came about. `level` times all the `factors` is the `mean`.

    `weights` are those of the model's members and of the partners, averaged over the sale points.
    """

    level: float
    factors: dict[str, float]
    mean: float
    weights: dict[str, float]


class SkuPreview:
    """One SKU's forecasts and orders for some coming periods, over a sample of sale points.

    The product page makes one under the real catalog, and a what-if makes a second under a
    supposed one. The constructor forecasts all the SKUs of the sample, as the forecaster would, and
    the methods pick out this one. Demand and orders are scaled up to what the sample stands for.
    Nothing is stored or published.
    """

    def __init__(
        self, snapshot: Snapshot, catalog: Catalog, sample: SalePointSample, periods: range
    ) -> None:
        self._state_reader = snapshot.state_reader
        self._catalog = catalog
        self._sample = sample
        self._periods = periods
        # A period's order is placed one lead time before it, and covers until the next delivery.
        lead_time = max(map(catalog.lead_time, sample.sale_points))
        self._ended = max(sample.ended, periods.start - 1 - lead_time)
        self._ordering_periods = range(self._ended, periods.stop - 1)  # orders follow their ends
        last = max(ended + self._periods_to_forecast(ended) for ended in self._ordering_periods)
        forecaster = Forecaster(catalog, snapshot.models)
        states = [forecaster.restore(state) for state in sample.states]
        _, self._horizon = forecaster.look_ahead(states, self._ended, last - self._ended)
        self._series = np.flatnonzero(self._horizon.skus == sample.sku)

    def demand_value(self, period: int) -> DemandValue:
        step = self._step(period)
        series = self._series
        forecast = self._horizon.forecasts[step]
        means = self._horizon.means[step, series] * self._sample.scale
        price = forecast.baseline.plan.price[series]
        if offers := forecast.offers.values():
            # Where offers run side by side, the price is their average by the units of each.
            units = np.array([offer.mean[series] for offer in offers])
            takings = (units * [offer.price[series] for offer in offers]).sum(axis=0)
            price = np.divide(takings, units.sum(axis=0), out=price, where=units.any(axis=0))
        demand = float(means.sum())
        revenue = float(means @ price)
        unit_cost = self._catalog.product(self._sample.sku).cost
        cost = np.nan if unit_cost is None else demand * unit_cost
        return DemandValue(demand, revenue, cost, revenue - cost)

    def interval(self, period: int) -> tuple[float, float]:
        """q10 and q90 as they would be published. Only for a sample of one sale point."""
        step = self._step(period)
        horizon = self._horizon
        published = horizon.published_rows(horizon.means[step], horizon.quantiles[step])
        figures = published[:, self._series]
        return float(figures[_Q10_ROW].sum()), float(figures[_Q90_ROW].sum())

    def override(self, period: int) -> float:
        """NaN unless a planner has overridden this period."""
        overrides = self._horizon.overrides[self._step(period), self._series]
        return np.nan if np.isnan(overrides).all() else float(np.nansum(overrides))

    def model_mean(self, period: int) -> float:
        """The mean before any estimate, given that the sale points trade."""
        means = self._horizon.forecasts[self._step(period)].model_mean
        return float(means[self._series].sum()) * self._sample.scale

    def chance_open(self, period: int) -> float:
        """The chance that the SKU is on sale in the period, averaged over the sale points."""
        return float(self._horizon.chance_open[self._step(period), self._series].mean())

    def partner_weights(self, period: int) -> dict[str, float]:
        """Each partner's weight, averaged over the sale points. It is 0 where it gave no figure."""
        weights = partner_weights(self._horizon.forecasts[self._step(period)])
        return {
            author: float(np.nan_to_num(row[self._series]).mean())
            for author, row in weights.items()
            if not np.isnan(row[self._series]).all()
        }

    def unknowns(self, period: int) -> list[str]:
        """What the model has never seen, and so counts as neutral."""
        baseline = self._horizon.forecasts[self._step(period)].baseline
        return baseline.model.unknowns(baseline.plan)

    def why(self, period: int) -> Why:
        """Each factor is what it does to the sample's total, after the factors before it."""
        step = self._step(period)
        forecast = self._horizon.forecasts[step]
        baseline = forecast.baseline
        reasons = baseline.model.explain(baseline.state, baseline.plan)
        terms = [reasons.level, reasons.season, reasons.price, reasons.promotion, reasons.drivers]
        # The level, and then the mean after each of `_FACTOR_NAMES`.
        running_means = [
            *np.cumprod(terms, axis=0),
            forecast.model_mean,
            forecast.mean,
            self._horizon.means[step],
        ]
        totals = np.array(running_means)[:, self._series].sum(axis=1) * self._sample.scale
        ratios = (totals[1:] + _TINY) / (totals[:-1] + _TINY)
        factors = dict(zip(_FACTOR_NAMES, ratios.tolist(), strict=True))
        members = model_weights(forecast, reasons.weights)
        weights = {name: float(row[self._series].mean()) for name, row in members.items()}
        weights |= {f"partner {name}": each for name, each in self.partner_weights(period).items()}
        return Why(level=float(totals[0]), factors=factors, mean=float(totals[-1]), weights=weights)

    def orders(self) -> dict[int, float]:
        """What the policy would order by period, from today's stock and before supply is shared.

        A period whose orders were placed a lead time ago is left out.
        """
        depots = [self._catalog.sale_point(name).depot for name in self._sample.sale_points]
        by_round: dict[tuple[str, int], list[DeliveryDemand]] = defaultdict(list)
        for ended in self._ordering_periods:
            horizon = self._horizon.as_seen_after(ended, self._periods_to_forecast(ended))
            for demand in demand_to_cover(horizon, depots):
                if demand.period in self._periods:
                    by_round[demand.depot, demand.period].append(demand)
        stores = {depot: self._state_reader.store("dispatcher", depot) for depot in set(depots)}
        units: dict[int, float] = defaultdict(float)
        for (depot, period), demands in by_round.items():
            units[period] += self._units_ordered(demands, stores[depot]) * self._sample.scale
        return dict(units)

    def _units_ordered(self, demands: list[DeliveryDemand], store: Store) -> float:
        """The SKU's units in one depot's orders for one period."""
        sku = self._sample.sku
        service_levels = ServiceLevels(store, demands[0].depot, self._catalog.calendar)
        sku_alone = [demand.of_skus(demand.skus == sku) for demand in demands]
        decision = self._decide(sku_alone, store, service_levels)
        # Other SKUs matter only to a target of returns that has no earlier period to go by.
        if any(decision.tallies) and not service_levels.levels(demands[0].period):
            decision = self._decide(demands, store, service_levels)
        skus = np.concatenate([demand.skus for demand in decision.delivery_demands])
        return float(decision.quantity[skus == sku].sum())

    def _decide(
        self, demands: list[DeliveryDemand], store: Store, service_levels: ServiceLevels
    ) -> OrderQuantities:
        in_transit = units_in_transit(self._catalog, store, demands)
        decision = OrderQuantities(self._catalog, demands, in_transit)
        decision.apply_policies(partial(service_levels.level, demands[0].period))
        return decision

    def _step(self, period: int) -> int:
        """The period's index in the horizon's arrays."""
        return period - self._ended - 1

    def _periods_to_forecast(self, ended: int) -> int:
        return max(
            periods_to_forecast(self._catalog, name, ended, planned=0)
            for name in self._sample.sale_points
        )
