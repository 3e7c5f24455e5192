"""Plays the sale points of a closed loop, whose shelves hold only what was ordered."""

from dataclasses import replace

import numpy as np

from shelfcast.arrays import Floats, Skus, realigned, sorted_skus
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import EXACT, TotalRow
from shelfcast.engine.orders.order import Order
from shelfcast.forecasting.nan_math import or_else
from shelfcast.history.period_report import PeriodReport
from shelfcast.ordering.keeping.lots import Lots

_DECIMALS = 4  # lots are stored as float32


class ClosedLoopShelves:
    """Takes a report as true demand, and says what its sale point would have reported instead.

    Each period the delivery arrives, demand takes the oldest units, what is not there is lost, and
    what has reached its shelf life comes back. Goods that keep are counted at the end. Shelves
    start empty.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._shelves: dict[str, tuple[Skus, Floats | None]] = {}  # SKUs and lots, by sale point

    def lead_in(self, demand: PeriodReport, first: int) -> PeriodReport:
        """The report of a period in which orders are placed, but before `first` brings any.

        The file's own stock is written off, and a sale point orders nothing for before `first`.
        """
        if not self._catalog.skus_that_keep:
            return demand
        totals = demand.totals
        keeps = self._shelf_life(demand.skus) > 1
        sold, _, delivered, returned, stock, sold_out, _ = demand.totals
        if not np.isnan([delivered, stock]).all():
            nothing = np.full(len(keeps), np.nan)
            sales = or_else(sold, np.where(delivered >= returned, delivered - returned, np.nan))
            ran_out = (sold_out > 0) | ((stock == 0) & (sold_out != EXACT))
            unmet = or_else(demand.totals[TotalRow.UNMET], 0)
            flag = np.where(ran_out, 1, EXACT)  # so that a count of 0 is not taken for a sell-out
            emptied = [sales, unmet, nothing, nothing, np.zeros(len(keeps)), flag, np.isnan(sales)]
            totals = np.where(keeps, emptied, totals)
        is_early = demand.period < first - 1 - self._catalog.lead_time(demand.sale_point)
        return replace(demand, totals=totals, history=is_early)

    def serve(self, demand: PeriodReport, order: Order | None) -> PeriodReport:
        """Call it for every period in turn, also with the silence of one that has no rows."""
        is_silent = demand.status == "silent"
        if not self._catalog.skus_that_keep:
            return demand if is_silent else demand.served(order)
        held_skus, stored = self._shelves.get(demand.sale_point, (sorted_skus(), None))
        skus = sorted_skus(demand.skus, held_skus, order.skus if order else ())
        wanted = realigned(demand.demand(), demand.skus, skus, 0)
        report = PeriodReport(demand.sale_point, demand.period, skus, _demand_alone(wanted))
        totals = report.served(order).totals

        shelf_life = self._shelf_life(skus)
        keeps = shelf_life > 1
        stored = None if stored is None else realigned(stored, held_skus, skus, 0)
        lots = Lots.joined([stored], [len(skus)])
        lots = lots.with_lot(demand.period, totals[TotalRow.DELIVERED] * keeps)
        sold = np.minimum(wanted, lots.total)
        lots = lots.newest(lots.total - np.nan_to_num(sold))
        expired = lots.expired_by(demand.period, shelf_life)
        lots = lots.newest(lots.total - expired)
        self._shelves[demand.sale_point] = skus, lots.stored(slice(None))

        # Beside unknown sales, returns would be read as telling them.
        figures = np.array([sold, np.where(np.isnan(sold), np.nan, expired), lots.total])
        rows = [TotalRow.SOLD, TotalRow.RETURNED, TotalRow.STOCK]
        totals[rows] = np.where(keeps, figures.round(_DECIMALS), totals[rows])
        # A SKU with no row, no order and no stock goes unmentioned, as it would at a till.
        named = {*demand.skus, *(order.skus if order else ())}
        is_named = np.array([sku in named for sku in skus], bool)
        is_named = (is_named & (keeps | (not is_silent))) | (lots.total + expired > 0)
        return demand.with_totals(skus[is_named], totals[:, is_named])

    def _shelf_life(self, skus: Skus) -> Floats:
        return np.array([self._catalog.product(sku).shelf_life for sku in skus], np.float64)


def _demand_alone(demand: Floats) -> Floats:
    totals = np.full((len(TotalRow), len(demand)), np.nan)
    totals[TotalRow.SOLD] = demand
    return totals
