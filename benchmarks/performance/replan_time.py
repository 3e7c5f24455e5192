"""A whole network closes at once: from the closes to the last order, beside the engine alone."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.measuring.network_close import (
    PERIODS,
    close_in_engine,
    close_network,
    orders_for,
    quantities,
    send_facts,
)
from benchmarks.measuring.process_usage import peak_megabytes, processor_seconds
from benchmarks.table import Cost, Row, tenfold
from benchmarks.workloads.copied_network import SERVICES, CopiedNetwork


@dataclass(frozen=True)
class ReplanCost:
    """What one period of a whole network took, in the services and in the engine alone."""

    seconds: float
    engine_seconds: float
    megabytes: dict[str, float]  # at the peak, by process

    @property
    def total(self) -> Cost:
        return Cost(self.seconds, sum(self.megabytes[name] for name in ("redis", *SERVICES)))

    def row(self, work: str, at_most: float | None = None) -> Row:
        alone = f"the engine alone: {self.engine_seconds:.1f} s"
        ratio = self.seconds / self.engine_seconds
        return Row(work, f"{self.seconds:.1f} s", alone, ratio, at_most=at_most)


def rows() -> Iterator[Row]:
    usual = replan(sale_points=500, skus=200)
    large = replan(sale_points=5000, skus=200)
    yield large.row("Re-plan 5,000 sale points x 200 SKUs", at_most=2.5)
    for name in ("ledger", "forecaster", "dispatcher"):
        yield Row(f"Peak MB of the {name} in that", "", "", large.megabytes[name], at_most=1000)
    yield from tenfold("the series", usual.total, large.total)


def replan(sale_points: int, skus: int) -> ReplanCost:
    """Also prints what each process used, from the closes until all was quiet."""
    network = CopiedNetwork(sale_points, skus)
    with network.running() as driver:
        for period in PERIODS:
            send_facts(network, driver, period)
            before = {name: processor_seconds(pid) for name, pid in network.pids.items()}
            seconds = close_network(network, driver, period)
            orders = orders_for(driver, period + 1)
        pids = network.pids
        processor = {name: processor_seconds(pid) - before[name] for name, pid in pids.items()}
        megabytes = {name: peak_megabytes(pid) for name, pid in pids.items()}
    engine_seconds, engine_orders = close_in_engine(network)
    if quantities(orders) != quantities(engine_orders):
        sys.exit("the services and the engine ordered differently")
    used = (f"{name} {processor[name]:.1f} s, {megabytes[name]:,.0f} MB" for name in processor)
    print(f"  {sale_points:,} x {skus:,}: {'; '.join(used)}", flush=True)
    return ReplanCost(seconds, engine_seconds, megabytes)
