"""One SKU's future at a panel of sale points, worked out by the services' own engine."""

from collections import defaultdict

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand, periods_to_forecast
from shelfcast.engine.forecasts.demand_to_cover import demand_to_cover
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.orders.in_transit import units_in_transit
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.orders.service_levels import ServiceLevels
from shelfcast.engine.store import Store
from shelfcast_console.reading.sale_point_sample import SalePointSample
from shelfcast_console.reading.snapshot import Snapshot


class Worth(Struct):
    """A period's mean demand, and what it comes to. Null where a price or the cost is unknown."""

    demand: float
    revenue: float
    cost: float
    gross_profit: float


class Why(Struct):
    """`level` times all the `factors` is the mean."""

    level: float
    factors: dict[str, float]
    mean: float
    weights: dict[str, float]


class Preview:
    """Of `periods`, under `catalog`, which may be a supposed one."""

    def __init__(
        self, now: Snapshot, catalog: Catalog, panel: SalePointSample, periods: range
    ) -> None:
        self._state_reader, self._catalog = now.state_reader, catalog
        self._panel, self._periods = panel, periods
        # A period's order is placed one lead time before it, and covers until the next delivery.
        lead = max(map(catalog.lead_time, panel.sale_points))
        self._ended = ended = max(panel.ended, periods.start - 1 - lead)
        last = max(e + self._reach(e) for e in range(ended, periods.stop - 1))
        forecaster = Forecaster(catalog, now.models)
        states = [forecaster.restore(memory) for memory in panel.states]
        _, self._horizon = forecaster.look_ahead(states, ended, last - ended)
        self._series = np.flatnonzero(self._horizon.skus == panel.sku)

    def worth(self, period: int) -> Worth:
        step, series = period - self._ended - 1, self._series
        means = self._horizon.means[step, series] * self._panel.scale
        price = self._horizon.forecasts[step].baseline.plan.price[series]
        if offers := self._horizon.forecasts[step].offers.values():
            units = np.array([offer.mean[series] for offer in offers])
            takings = (units * [offer.price[series] for offer in offers]).sum(axis=0)
            price = np.divide(takings, units.sum(axis=0), out=price, where=units.any(axis=0))
        demand, revenue = float(means.sum()), float(means @ price)
        unit_cost = self._catalog.product(self._panel.sku).cost
        cost = np.nan if unit_cost is None else demand * unit_cost
        return Worth(demand, revenue, cost, revenue - cost)

    def interval(self, period: int) -> tuple[float, float]:
        """q10 and q90, as they are published for a panel of one."""
        step, horizon = period - self._ended - 1, self._horizon
        figures = horizon.published_rows(horizon.means[step], horizon.quantiles[step])[
            :, self._series
        ]
        return float(figures[1].sum()), float(figures[-1].sum())

    def override(self, period: int) -> float:
        """NaN unless a planner has overridden this period."""
        stated = self._horizon.overrides[period - self._ended - 1, self._series]
        return np.nan if np.isnan(stated).all() else float(np.nansum(stated))

    def unknowns(self, period: int) -> list[str]:
        """What the model has never seen, and so counts as neutral."""
        case = self._horizon.forecasts[period - self._ended - 1].baseline
        return case.model.unknowns(case.plan)

    def why(self, period: int) -> Why:
        """Each factor is what it does to the panel's total, after those before it."""
        step, series = period - self._ended - 1, self._series
        judged = self._horizon.forecasts[step]
        case = judged.baseline
        reasons = case.model.explain(case.state, case.plan)
        own = [reasons.level, reasons.season, reasons.price, reasons.promotion, reasons.drivers]
        stages = [
            *np.cumprod(own, axis=0),
            judged.model_mean,
            judged.mean,
            self._horizon.means[step],
        ]
        totals = np.array(stages)[:, series].sum(axis=1) * self._panel.scale
        names = (
            *("season", "price", "promotion", "other drivers"),
            *("launch, offers and index", "estimates", "chance of opening"),
        )
        factors = (totals[1:] + 1e-9) / (totals[:-1] + 1e-9)
        weights = {name: float(row[series].mean()) for name, row in reasons.weights.items()}
        by_name = dict(zip(names, factors.tolist(), strict=True))
        return Why(float(totals[0]), by_name, float(totals[-1]), weights)

    def orders(self) -> dict[int, float]:
        """What the policy would order, from today's stock and before supply is shared out.

        A period whose orders were placed a lead time ago is left out.
        """
        rounds: dict[tuple[str, int], list[DeliveryDemand]] = defaultdict(list)
        depots = [self._catalog.sale_point(name).depot for name in self._panel.sale_points]
        for ended in range(self._ended, self._periods.stop - 1):
            later = self._horizon.as_seen_after(ended, self._reach(ended))
            for outlook in demand_to_cover(later, depots):
                if outlook.period in self._periods:
                    rounds[outlook.depot, outlook.period].append(outlook)
        stores = {depot: self._state_reader.store("dispatcher", depot) for depot in set(depots)}
        units: dict[int, float] = defaultdict(float)
        for (depot, period), delivery_demands in rounds.items():
            units[period] += self._order(delivery_demands, stores[depot]) * self._panel.scale
        return dict(units)

    def _order(self, delivery_demands: list[DeliveryDemand], store: Store) -> float:
        sku, first = self._panel.sku, delivery_demands[0]
        service_levels = ServiceLevels(store, first.depot, self._catalog.calendar)
        alone = [
            replace(o, skus=o.skus[own], rows=o.rows[:, own])
            for o in delivery_demands
            for own in [o.skus == sku]
        ]
        decision = self._decide(alone, store, service_levels)
        # Other SKUs matter only to a target of returns that has no earlier period to go by.
        if any(decision.tallies) and not service_levels.levels(first.period):
            decision = self._decide(delivery_demands, store, service_levels)
        skus = np.concatenate([outlook.skus for outlook in decision.delivery_demands])
        return float(decision.quantity[skus == sku].sum())

    def _decide(
        self, delivery_demands: list[DeliveryDemand], store: Store, service_levels: ServiceLevels
    ) -> OrderQuantities:
        period = delivery_demands[0].period
        in_transit = units_in_transit(self._catalog, store, delivery_demands)
        decision = OrderQuantities(self._catalog, delivery_demands, in_transit)
        decision.apply_policies(lambda group, own: service_levels.level(period, group, own))
        return decision

    def _reach(self, ended: int) -> int:
        return max(
            periods_to_forecast(self._catalog, name, ended) for name in self._panel.sale_points
        )
