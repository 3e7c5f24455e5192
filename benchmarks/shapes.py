"""Re-plans networks that are far wider, and far narrower, than the usual one."""

from collections.abc import Iterator

from benchmarks.nation import SERVICES
from benchmarks.replan import replan
from benchmarks.table import Row


def rows() -> Iterator[Row]:
    for sale_points, skus in ((4, 30_000), (50_000, 5)):
        done = replan(sale_points, skus)
        yield done.row(f"Re-plan {sale_points:,} sale points x {skus:,} SKUs")
        most = max(done.megabytes[name] for name in SERVICES)
        yield Row("Peak MB of any service in that", "", "", most, at_most=1000)
