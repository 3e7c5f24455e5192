"""Writes the simulated sales of a small bakery chain, which the README and the tutorial use.

python scripts/simulate_bakery.py > examples/bakery.csv
"""

import csv
import sys
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

SEED = 0
FIRST_DAY = date(2026, 2, 2)
LAST_DAY = date(2026, 5, 21)

# Units on an average day, in a shop of size 1.
PRODUCTS = {"baguette": 60, "croissant": 85, "rye-loaf": 14, "sourdough": 28}

# Demand from Monday to Sunday, against the average day. The station shop serves commuters, and is
# shut on Sundays.
SHOPS = {
    "harbour": (0.55, 0.55, 0.6, 0.6, 0.75, 1.1, 1.0),
    "market": (0.85, 0.85, 1.0, 0.9, 1.15, 1.6, 1.1),
    "station": (1.2, 1.15, 1.15, 1.15, 1.25, 0.6, 0.0),
}

DAILY_SPREAD = 0.1  # of a shop's trade, which all its products share
BAKED_PER_EXPECTED = 1.25  # the baker's rule of thumb, which sometimes sells out


def simulate_rows() -> Iterator[tuple[date, str, str, int, str]]:
    """Yields one row for each day, open shop and product. Demand past what was baked is lost."""
    random = np.random.RandomState(SEED)  # its stream stays the same in every numpy release
    for days_since_first in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(days_since_first)
        for shop, week in SHOPS.items():
            weekday_factor = week[day.weekday()]
            if not weekday_factor:
                continue
            trade = random.lognormal(0, DAILY_SPREAD)
            for product, average in PRODUCTS.items():
                expected = average * weekday_factor
                baked = round(expected * BAKED_PER_EXPECTED) + 2
                demand = random.poisson(expected * trade)
                yield day, shop, product, min(demand, baked), "yes" if demand >= baked else "no"


if __name__ == "__main__":
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", "shop", "product", "quantity", "sold_out"])
    writer.writerows(simulate_rows())
