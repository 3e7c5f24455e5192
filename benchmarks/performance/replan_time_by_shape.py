"""Re-plans networks that are far wider, and far narrower, than the usual one."""

from collections.abc import Iterator

from benchmarks.performance.replan_time import replan
from benchmarks.table import Row
from benchmarks.workloads.copied_network import SERVICES

SHAPES = ((4, 30_000), (50_000, 5))  # sale points, and SKUs at each


def rows() -> Iterator[Row]:
    for sale_points, skus in SHAPES:
        cost = replan(sale_points, skus)
        yield cost.row(f"Re-plan {sale_points:,} sale points x {skus:,} SKUs")
        most = max(cost.megabytes[name] for name in SERVICES)
        yield Row("Peak MB of any service in that", "", "", most, at_most=1000)
