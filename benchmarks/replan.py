"""A whole network closes at once: from the closes to the last order, beside the engine alone."""

import random
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.nation import FIRST, SERVICES, Nation
from benchmarks.table import Cost, Row, tenfold
from benchmarks.usage import peak_megabytes, processor_seconds

from shelfcast.engine.orders.order import Order
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.process_tuning import tune_process

PERIODS = range(FIRST, FIRST + 2)  # the first fills what the copies lack, and the last is timed


@dataclass(frozen=True)
class Replan:
    series: int
    seconds: float
    engine_seconds: float
    processor: dict[str, float]  # by process, until all is quiet
    megabytes: dict[str, float]

    @property
    def cost(self) -> Cost:
        return Cost(self.seconds, sum(self.megabytes[name] for name in ("redis", *SERVICES)))

    def row(self, work: str, at_most: float | None = None) -> Row:
        alone = f"the engine alone: {self.engine_seconds:.1f} s"
        ratio = self.seconds / self.engine_seconds
        return Row(work, f"{self.seconds:.1f} s", alone, ratio, at_most=at_most)


def replan(sale_points: int, skus: int) -> Replan:
    nation = Nation(sale_points, skus)
    with nation.running() as live:
        for period in PERIODS:
            send_sales(nation, live, period)
            before = {name: processor_seconds(pid) for name, pid in nation.processes.items()}
            seconds = close(nation, live, period)
            orders = [order for order in live.settle()[1] if order.period == period + 1]
        running = nation.processes.items()
        processor = {name: processor_seconds(pid) - before[name] for name, pid in running}
        megabytes = {name: peak_megabytes(pid) for name, pid in running}
    engine_seconds, expected = engine_alone(nation)
    if quantities(orders) != quantities(expected):
        sys.exit("the services and the engine ordered differently")
    used = (f"{name} {processor[name]:.1f} s, {megabytes[name]:,.0f} MB" for name in processor)
    print(f"  {sale_points:,} x {skus:,}: {'; '.join(used)}", flush=True)
    return Replan(nation.series, seconds, engine_seconds, processor, megabytes)


def send_sales(nation: Nation, live: StackDriver, period: int) -> None:
    calendar = live.catalog.calendar
    live.send(fact for report in nation.reports(period) for fact in report.facts(calendar))
    live.wait()


def close(nation: Nation, live: StackDriver, period: int) -> float:
    """Seconds until the dispatcher has published an order for every sale point."""
    kafka, closes = (
        live.state_reader.kafka,
        [r.close(live.catalog.calendar) for r in nation.reports(period)],
    )
    random.Random(period).shuffle(closes)
    messages = len(closes) * (1 + len(nation.originals.skus) // 10_000)
    wanted, began = sum(kafka.ends(["orders"]).values()) + messages, time.perf_counter()
    live.send(closes)
    while sum(kafka.ends(["orders"]).values()) < wanted:
        if time.perf_counter() > began + 600:
            sys.exit("the orders did not come")
        time.sleep(0.05)
    return time.perf_counter() - began


def engine_alone(nation: Nation) -> tuple[float, list[Order]]:
    engine = nation.engine()
    tune_process()  # as a service would
    for period in PERIODS:
        reports, began = nation.reports(period), time.process_time()
        engine.report(reports)
        orders = engine.settle()[1]
    return time.process_time() - began, orders


def quantities(orders: list[Order]) -> dict[str, list[int]]:
    return {order.sale_point: order.quantity.tolist() for order in orders}


def rows() -> Iterator[Row]:
    usual, large = replan(500, 200), replan(5000, 200)
    yield large.row("Re-plan 5,000 sale points x 200 SKUs", at_most=3)
    for name in SERVICES[:3]:
        yield Row(f"Peak MB of the {name} in that", "", "", large.megabytes[name], at_most=1000)
    yield from tenfold("the series", usual.cost, large.cost)
