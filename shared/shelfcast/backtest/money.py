"""Counts what a backtest's orders cost in lost margin, holding and waste, beside other orders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfcast.arrays import Floats, Ints
from shelfcast.backtest.run import BacktestResults
from shelfcast.backtest.scores import stated_demand
from shelfcast.contracts.events import MAX_LEAD_TIME
from shelfcast.engine.forecasts.to_cover.delivery_demand import covered_periods
from shelfcast.engine.orders.terms import terms_for
from shelfcast.forecasting.nan_math import or_else
from shelfcast.history.row_blocks import with_names_as_text
from shelfcast.history.sales_history import SERIES

_MULTIPLES = np.arange(5, 41) / 10  # of a moving average, to try
_DAILY_WINDOWS = (7, 28)
_OTHER_WINDOWS = (4, 13)
_LOOKBACK = max(_DAILY_WINDOWS) + MAX_LEAD_TIME  # periods that a moving average can need

# Given a tried period, from 0, and the units that have arrived and gone by each period's start.
_Deliveries = Callable[[int, Floats, Floats], Floats]


@dataclass(frozen=True)
class OrderCosts:
    """What some orders led to over the tried periods. Money is of the series with a margin."""

    name: str
    returns: float  # wasted / delivered
    missed: float  # unserved / demand
    lost_margin: float
    holding: float
    waste: float
    wasted_units: float
    missed_units: float

    @property
    def total(self) -> float:
        return self.lost_margin + self.holding + self.waste


class CostModel:
    """Plays any orders against a backtest's demand, by the rules of a closed loop.

    Arrays are [tried period, series]. As in the other scores, goods that do not keep are left out
    where their demand is unknown.
    """

    def __init__(self, results: BacktestResults) -> None:
        self._results = results
        whole = results.history
        self._first = max(results.first - _LOOKBACK, whole.first)
        self._last = whole.last_with_facts  # later rows hold only plans
        self._history = whole.between(self._first, whole.last)
        catalog = results.catalog
        self._series = whole.series.select(SERIES).with_row_index("n")
        ranges = self._series.group_by("sale_point", maintain_order=True).agg("sku")
        self._sale_points = ranges["sale_point"].to_list()
        skus = [np.array(own, object) for own in ranges["sku"].to_list()]
        self._sizes = list(map(len, skus))
        terms = terms_for(catalog, self._sale_points, skus)
        self._costs = terms.costs
        self._pack = or_else(terms.pack, 1)
        self._shelf_life = terms.sku.map(lambda sku: catalog.product(sku).shelf_life, np.int64)
        self.has_margin = ~np.isnan(terms.costs.margin)

        demand = stated_demand(self._history).with_columns(pl.col("demand").fill_null(np.inf))
        stated = self._matrix(demand, "demand", self._first)
        has_rows = np.logical_or.reduceat(~np.isnan(stated), np.cumsum([0, *self._sizes[:-1]]), 1)
        is_known = np.repeat(has_rows, self._sizes, axis=1) & ~np.isinf(stated)
        self._all_demand = np.where(is_known, or_else(stated, 0), np.nan)
        tried = slice(results.first - self._first, None)
        self._demand = or_else(self._all_demand[tried], 0)
        self._counts = is_known[tried] | (self._shelf_life > 1)

    def of_orders(self, name: str, orders: pl.DataFrame) -> OrderCosts:
        quantity = or_else(self._matrix(orders, "quantity", self._results.first), 0)
        return self._play(name, lambda period, *_: quantity[period])

    def of_own_deliveries(self) -> OrderCosts | None:
        """Those in the file. They start with the least stock that accounts for the file's sales."""
        rows = self._history.rows
        first = self._results.first
        if (
            "delivered" not in rows
            or not rows.filter(pl.col("period") >= first)["delivered"].count()
        ):
            return None
        delivered = or_else(self._matrix(rows, "delivered", first), 0).clip(0)
        sales = or_else(
            self._matrix(rows.with_columns(sales=self._history.sales()), "sales", first), 0
        )
        opening = np.cumsum(sales - delivered, axis=0).max(axis=0)
        if "stock" in rows:
            opening = or_else(self._matrix(rows, "stock", first - 1)[0], opening)
        delivered[0] += opening.clip(0) * (self._shelf_life > 1)
        return self._play("the file's own deliveries", lambda period, *_: delivered[period])

    def of_moving_average(self) -> OrderCosts:
        """Ordering up to a multiple of a moving average, with the cheapest window and multiple."""
        calendar = self._history.calendar
        lead_time, cover = self._lead_time_and_cover()
        # Goods that do not keep need nothing for the lead time.
        periods = lead_time * (self._shelf_life > 1) + np.minimum(cover, self._shelf_life)
        periods *= cover > 0
        tried = []
        for window in _DAILY_WINDOWS if calendar.kind == "day" else _OTHER_WINDOWS:
            expected = self._moving_average(window, lead_time) * periods
            for multiple in _MULTIPLES:
                name = f"{multiple:.1f} x the average of {window} {calendar.kind}s"
                tried.append(self._play(name, self._up_to(multiple * expected, lead_time)))
                if multiple > _MULTIPLES[0] and tried[-1].total > tried[-2].total:
                    break
        return min(tried, key=lambda costs: costs.total)

    def _up_to(self, level: Floats, lead_time: Ints) -> _Deliveries:
        series = np.arange(len(lead_time))

        def deliveries(period: int, arrived: Floats, gone: Floats) -> Floats:
            position = arrived[period] - gone[np.maximum(period - lead_time, 0), series]
            short = level[period] - position * (self._shelf_life > 1)
            return np.rint(short / self._pack).clip(0) * self._pack

        return deliveries

    def _play(self, name: str, deliveries: _Deliveries) -> OrderCosts:
        periods, count = self._demand.shape
        series = np.arange(count)
        # Units so far, by the start of each period. Sales and expiry both take the oldest.
        arrived, gone = np.zeros((2, periods + 1, count))
        lost, held, wasted = np.zeros((3, count))
        for period, demand in enumerate(self._demand):
            there = arrived[period] + deliveries(period, arrived, gone) * self._counts[period]
            arrived[period + 1] = there
            after_sales = np.minimum(gone[period] + demand, there)
            expired = arrived[np.maximum(period + 2 - self._shelf_life, 0), series]
            gone[period + 1] = np.maximum(after_sales, expired)
            lost += gone[period] + demand - after_sales
            wasted += gone[period + 1] - after_sales
            held += there - gone[period + 1]
        costs = self._costs
        money = np.array([costs.margin * lost, costs.holding * held, costs.waste * wasted])
        returns = wasted.sum() / max(arrived[-1].sum(), 1e-9)
        missed = lost.sum() / max(self._demand.sum(), 1e-9)
        lost_margin, holding, waste = money[:, self.has_margin].sum(axis=1)
        return OrderCosts(
            name, returns, missed, lost_margin, holding, waste, wasted.sum(), lost.sum()
        )

    def _lead_time_and_cover(self) -> tuple[Ints, Ints]:
        """Each series' lead time, and how many periods each of its deliveries has to last."""
        catalog = self._results.catalog
        lead_times = {name: catalog.lead_time(name) for name in self._sale_points}
        covers = [
            [
                len(covered_periods(catalog, name, period - 1 - lead))
                for name, lead in lead_times.items()
            ]
            for period in range(self._results.first, self._last + 1)
        ]
        lead_time = np.repeat([*lead_times.values()], self._sizes)
        return lead_time, np.repeat(covers, self._sizes, axis=1)

    def _moving_average(self, window: int, lead_time: Ints) -> Floats:
        """Of the demand that is known when each tried period's order is placed."""
        known = ~np.isnan(self._all_demand)
        sums = np.pad(
            np.cumsum([or_else(self._all_demand, 0), known], axis=1), [(0, 0), (1, 0), (0, 0)]
        )
        tried = np.arange(self._results.first - self._first, len(known))
        stop = (tried[:, None] - lead_time).clip(0)
        series = np.arange(len(lead_time))
        demand, periods = sums[:, stop, series] - sums[:, (stop - window).clip(0), series]
        return demand / np.maximum(periods, 1)

    def _matrix(self, rows: pl.DataFrame, column: str, first: int) -> Floats:
        """A column from period `first` to the history's last. NaN where there is no figure."""
        last = self._last
        rows = with_names_as_text(rows.filter(pl.col("period").is_between(first, last)))
        rows = rows.join(self._series, on=SERIES)
        matrix = np.full((last + 1 - first, len(self._series)), np.nan)
        matrix[rows["period"].to_numpy() - first, rows["n"].to_numpy()] = rows[column].to_numpy()
        return matrix
