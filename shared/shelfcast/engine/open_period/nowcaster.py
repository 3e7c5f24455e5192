"""Keeps each sale point's nowcast, and its orders that cannot wait, current with its sales."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar

import msgspec
from msgspec import Struct

from shelfcast.contracts import messages
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.nowcast import Nowcast, OpenPeriod
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.observations.observation import SalesSoFar
from shelfcast.engine.observations.till_notices import absurd_quantities
from shelfcast.engine.open_period.interim_demand import (
    InterimOrders,
    interim_demands,
    interim_orders,
    periods_needed,
)
from shelfcast.engine.open_period.sale_point_view import (
    OpenSales,
    SalePointView,
    batches,
    ended_period,
    look_ahead,
    view_of,
)
from shelfcast.engine.open_period.sell_outs import early_sell_outs, nowcast_message
from shelfcast.engine.open_period.silent_tills import TillWatch
from shelfcast.engine.store import Store, StoreOf, get_one


class NowcastRecord(Struct):
    """What the nowcaster has said of one sale point, and must not say again or may take back."""

    stored_as: ClassVar[str] = "NowcastRecord"

    till: TillWatch = msgspec.field(default_factory=TillWatch)
    warned_in: int | None = None  # a period
    warnings: set[str] = set()  # the ids of that period's exceptions
    depots: dict[int, str] = {}  # to which each period's interim demand went


@dataclass
class NowcastResults:
    """What one call of `work_on` has made, for its caller to publish."""

    nowcasts: list[messages.Nowcast] = field(default_factory=list)
    delivery_demands: list[DeliveryDemand] = field(default_factory=list)
    notices: list[messages.Notice] = field(default_factory=list)
    silent_tills: int = 0


@dataclass
class _Task:
    """What is to be done for one sale point in one open period."""

    orders: InterimOrders = field(default_factory=dict)
    has_new_sales: bool = False


class Nowcaster:
    """Works out all that follows from some sale points' sales so far.

    The nowcaster stage makes one for each step. It keeps the sales in `store`, and reads forecast
    states and orders through `store_of`. What it says is complete in itself each time, so it needs
    no history, and after a fault it is simply asked again.
    """

    def __init__(
        self, forecaster: Forecaster, store: Store, store_of: StoreOf, now: datetime | None
    ) -> None:
        self._forecaster = forecaster
        self._catalog = forecaster.catalog
        self._store = store
        self._store_of = store_of
        self._now = now
        self._records: dict[str, NowcastRecord] = {}

    def receive(self, all_so_far: Iterable[SalesSoFar]) -> None:
        for so_far in all_so_far:
            name = so_far.observation.sale_point
            period = so_far.observation.period
            sales = get_one(self._store, OpenSales, name) or OpenSales()
            before = {old: own for old, own in sales.by_period.items() if old == period - 1}
            self._store.put((name,), OpenSales(before | {period: so_far}))

    def work_on(self, names: Sequence[str], with_new_sales: set[str]) -> NowcastResults:
        """Makes their interim demands, and a nowcast for those of them that have new sales."""
        results = NowcastResults()
        keys = [(name,) for name in names]
        stored = zip(names, self._store.get(NowcastRecord, keys), strict=True)
        self._records = {name: record or NowcastRecord() for name, record in stored}
        tasks: dict[tuple[str, int], _Task] = defaultdict(_Task)  # by sale point and ended period
        all_sales = {}
        for name, stored_sales in zip(names, self._store.get(OpenSales, keys), strict=True):
            ended = ended_period(self._store_of, name)
            sales = all_sales[name] = self._still_open(name, stored_sales, ended)
            if ended is not None and (own := interim_orders(self._catalog, name, ended, self._now)):
                tasks[name, ended].orders = own
            # Just after midnight, this is a later period than the one that the orders wait for.
            if sales and name in with_new_sales:
                tasks[name, max(sales.by_period) - 1].has_new_sales = True

        views = (
            view_of(self._forecaster, self._store_of, *key, all_sales[key[0]]) for key in tasks
        )
        for batch in batches(views):
            own_tasks = {view.name: tasks[view.name, view.ended] for view in batch}
            orders = {name: task.orders for name, task in own_tasks.items()}
            nowcast, horizon = self._look_ahead(batch, orders, results)
            for place, open_period in enumerate(nowcast.open_periods):
                if open_period and own_tasks[batch[place].name].has_new_sales:
                    self._publish(horizon, place, open_period, results)
        for name, _ in tasks:
            self._store.put((name,), self._records[name])
        return results

    def _still_open(
        self, name: str, sales: OpenSales | None, ended: int | None
    ) -> OpenSales | None:
        """Drops the sales of periods that have ended."""
        if sales is None or ended is None or min(sales.by_period) > ended:
            return sales
        if left := {period: own for period, own in sales.by_period.items() if period > ended}:
            self._store.put((name,), OpenSales(left))
            return OpenSales(left)
        self._store.delete(OpenSales, (name,))
        return None

    def _look_ahead(
        self, batch: list[SalePointView], orders: dict[str, InterimOrders], results: NowcastResults
    ) -> tuple[Nowcast, HorizonForecast]:
        ended = batch[0].ended
        periods = max(periods_needed(self._catalog, name, ended, orders[name]) for name in orders)
        nowcast, horizon = look_ahead(self._forecaster, batch, periods)
        demands = [each for each in interim_demands(horizon, orders) if each.period > ended + 1]
        # The open period's own order is for all of it, so its sales so far do not bear on that.
        if any(ended + 1 in own for own in orders.values()):
            _, plain = self._forecaster.look_ahead([view.state for view in batch], ended, periods)
            demands += [each for each in interim_demands(plain, orders) if each.period == ended + 1]
        for demand in demands:
            results.delivery_demands += self._addressed(demand)
        return nowcast, horizon

    def _addressed(self, demand: DeliveryDemand) -> list[DeliveryDemand]:
        """An order that is placed stays with its depot. Any other follows the sale point."""
        if demand.overrides_only:
            return [demand]
        record = self._records[demand.sale_point]
        former = record.depots.get(demand.period, demand.depot)
        record.depots = {
            period: depot for period, depot in record.depots.items() if period > demand.ended
        }
        record.depots[demand.period] = demand.depot
        return demand.handed_over_from(former)

    def _publish(
        self, horizon: HorizonForecast, place: int, open_period: OpenPeriod, results: NowcastResults
    ) -> None:
        calendar = self._catalog.calendar
        shelf = horizon.shelves[place]
        period = horizon.ended + 1
        record = self._records[shelf.sale_point]
        if open_period.sold.any() or horizon.shelf_updater.trading.chance_open(shelf, period) == 1:
            is_silent, notice = record.till.check(calendar, shelf, open_period)
            results.silent_tills += is_silent
            results.notices += [notice] if notice else []
        if not len(open_period.so_far.observation.skus):
            return
        nowcast = nowcast_message(horizon, place, open_period, self._store_of)
        results.nowcasts.append(nowcast)

        if record.warned_in != period:
            record.warned_in = period
            record.warnings = set()
        warnings = list(absurd_quantities(shelf, open_period.sold, nowcast.period))
        if open_period.sold.any():
            warnings += early_sell_outs(nowcast)
        results.notices += [notice for notice in warnings if notice.id not in record.warnings]
        record.warnings.update(notice.id for notice in warnings)
