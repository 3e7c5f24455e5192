"""Writes simulated.parquet: 20,000 simulated sale points with six tastes, in 5.5 million lines.

docs/reference/performance.md times `shelfcast clusters` on it.
"""

from datetime import date

import numpy as np
import polars as pl

SALE_POINTS = 20_000
WEEKS = 13
SKUS = 21
FAMILIES = 7
TASTES = 6


def simulate_sales() -> pl.DataFrame:
    """Each sale point has a size of its own, and sells six times as much of one family."""
    random = np.random.default_rng(0)
    week, sale_point, sku = np.indices((WEEKS, SALE_POINTS, SKUS)).reshape(3, -1)
    family = sku % FAMILIES
    taste = (1 + 5 * np.eye(FAMILIES))[random.integers(TASTES, size=SALE_POINTS)]
    size = random.lognormal(0, 0.2, (SALE_POINTS, 1))
    rows = pl.DataFrame({"week": week, "sale_point": sale_point, "sku": sku, "family": family})
    return rows.select(
        pl.col("sale_point", "sku", "family").cast(str),
        date=date(2026, 1, 5) + pl.duration(weeks="week"),
        quantity=random.poisson(3 * (taste * size)[sale_point, family]),
    )


if __name__ == "__main__":
    simulate_sales().write_parquet("simulated.parquet")
