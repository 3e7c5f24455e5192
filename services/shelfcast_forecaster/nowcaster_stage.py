"""Turns sales so far into nowcasts, warnings, and the demand for orders that cannot wait."""

from collections.abc import Iterator
from itertools import islice

from shelfcast.contracts import topics
from shelfcast.engine.forecasts.journal import KnownSalePoints
from shelfcast.engine.observations.observation import SalesSoFar
from shelfcast.engine.open_period.interim_demand import may_have_interim_orders
from shelfcast.engine.open_period.nowcaster import Nowcaster, NowcastResults
from shelfcast.engine.store import get_existing
from shelfcast.runtime import metrics
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.runtime.stages.sale_point_queue_stage import SalePointQueueStage
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.wall_clock import now


class NowcasterStage(SalePointQueueStage):
    """Runs the engine's `Nowcaster` for a partition's sale points, and publishes the results.

    The ledger sends their sales so far, and those are dealt with in the step that brings them. The
    forecaster says whose forecasts have changed. They get no new nowcast for that, but their
    interim demands are made again, in turns.
    """

    name = "nowcaster"
    batch = timing.OPEN_PERIODS_PER_STEP

    def all_sale_points(self) -> Iterator[tuple[str, str]]:
        if may_have_interim_orders(self.catalog):
            for store in self.state_reader.stores("forecaster"):
                for known in get_existing(store, KnownSalePoints, [()]):
                    yield from zip(known.sale_points, known.sale_points, strict=True)

    def step(self, step: Step) -> None:
        due = self.due(step)
        for message in step.messages:
            if not message.value():
                name = (message.key() or b"").decode()
                due.keys[name] = name
        store_of = self.state_reader.stores_for_a_step()
        nowcaster = Nowcaster(self.forecaster, step.store, store_of, now(self.settings))
        values = filter(None, step.values())
        all_so_far = received_values(step.store, self.settings, SalesSoFar, values)
        nowcaster.receive(all_so_far)

        with_new_sales = {so_far.observation.sale_point for so_far in all_so_far}
        names = sorted(with_new_sales.union(islice(due.keys, timing.OPEN_PERIODS_PER_STEP)))
        self._publish(nowcaster.work_on(names, with_new_sales), step.outbox)
        for name in names:
            due.keys.pop(name, None)
        self.save(step, due)

    def _publish(self, results: NowcastResults, outbox: Outbox) -> None:
        for nowcast in results.nowcasts:
            outbox.revise("nowcasts", nowcast.sale_point, nowcast)
        for demand in results.delivery_demands:
            # The forecaster numbers its own demands, so these need another subject.
            subject = f"{demand.depot}\n{demand.sale_point}\ninterim"
            outbox.send_internal(
                topics.DELIVERY_DEMAND, demand.depot, subject, demand.period, demand
            )
        for notice in results.notices:
            outbox.notify(notice)
        if results.silent_tills:
            metrics.SILENT_TILL.set_to_current_time()
