"""Publishes the planned orders of the periods after the open one."""

from collections.abc import Iterator
from itertools import islice
from typing import ClassVar

from msgspec import Struct

from shelfcast.engine.open_period.rolling_plan import rolling_plan, views_to_plan
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.store import get_one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.sale_point_queue_stage import DueSalePoints, SalePointQueueStage
from shelfcast.runtime.stages.stage import Step


class PlannedSinceMove(Struct):
    """How often a sale point had changed depot when this partition last planned it."""

    stored_as: ClassVar[str] = "PlannedSinceMove"

    moves: int


class PlannerStage(SalePointQueueStage):
    """Runs the engine's `rolling_plan` for a partition's depots, a few sale points to a step.

    The dispatcher names the sale points whose orders have changed, once those are out and its input
    has paused. So a plan always follows the firm orders, and is made on another thread.
    """

    name = "planner"
    batch = 1000

    def all_sale_points(self) -> Iterator[tuple[str, str]]:
        for store in (
            self.state_reader.stores("dispatcher") if self.settings.periods_planned else ()
        ):
            for depot in Dispatcher(self.catalog, store).known_depots():
                watermarks = get_one(store, Watermarks, depot) or Watermarks()
                yield from ((name, depot) for name in watermarks.ended)

    def step(self, step: Step) -> None:
        due = self.due(step)
        for message, name in zip(step.messages, map(bytes.decode, step.values()), strict=True):
            depot = (message.key() or b"").decode()
            if self.catalog.sale_point(name).depot == depot:
                due.keys[name] = depot
        if due.keys:
            self._plan_next(step, due)
        self.save(step, due)

    def _has_moved(self, step: Step, name: str) -> bool:
        """Whether another partition may have published its plan since this one last did."""
        moves = self.catalog.depot_changes[name]
        if not moves or get_one(step.store, PlannedSinceMove, name) == PlannedSinceMove(moves):
            return False
        step.store.put((name,), PlannedSinceMove(moves))
        return True

    def _plan_next(self, step: Step, due: DueSalePoints) -> None:
        """Plans sale points of the depot that has waited longest, and takes them off the queue."""
        periods = self.settings.periods_planned
        depot = next(iter(due.keys.values()))
        store_of = self.state_reader.stores_for_a_step()
        store = store_of("dispatcher", depot)
        ended = (get_one(store, Watermarks, depot) or Watermarks()).ended
        waiting = (name for name, its_depot in due.keys.items() if its_depot == depot)
        names = set(islice(waiting, timing.PLANS_PER_STEP))
        planned = {newest + 2 + n for newest in set(ended.values()) for n in range(periods)}
        if any(self.catalog.supply(depot, period) for period in planned):
            names.update(ended)

        for name in names:
            due.keys.pop(name, None)  # one whose firm order is still to come will be named again
        views = views_to_plan(self.forecaster, store_of, depot, names)
        moved = {view.name for view in views if self._has_moved(step, view.name)}
        for order, reasons in rolling_plan(self.forecaster, store, depot, views, periods):
            message = order.message(reasons, self.catalog.calendar)
            name = order.sale_point
            step.outbox.revise("planned-orders", name, message, handed_over=name in moved)
