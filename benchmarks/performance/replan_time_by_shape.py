"""Re-plans networks that are far wider, and far narrower, than the usual one."""

from collections.abc import Iterator

from benchmarks.performance.replan_time import replan
from benchmarks.table import Row
from benchmarks.workloads.copied_network import SERVICES

SHAPES = ((4, 30_000, None), (50_000, 5, 4))  # sale points, SKUs at each, and the target


def rows() -> Iterator[Row]:
    for sale_points, skus, at_most in SHAPES:
        cost = replan(sale_points, skus)
        yield cost.row(f"Re-plan {sale_points:,} sale points x {skus:,} SKUs", at_most)
        most = max(cost.megabytes[name] for name in SERVICES)
        yield Row("Peak MB of any service in that", "", "", most, at_most=1000)
