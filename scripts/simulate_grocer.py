"""Writes the simulated sales, deliveries and stock of two small grocers, for the manual.

python scripts/simulate_grocer.py > examples/grocer.csv
"""

import csv
import sys
from collections import deque
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

SEED = 0
FIRST_DAY = date(2026, 2, 2)
DAYS = 109
LEAD_TIME = 2

# Units on an average day in a shop of size 1, shelf life and pack.
PRODUCTS = {"beans": (6, 400, 12), "milk": (24, 5, 6), "salad": (9, 3, 1)}
SHOPS = {"corner": 0.6, "square": 1.4}
WEEK = (0.8, 0.8, 0.9, 1.0, 1.3, 1.5, 0.7)
DAYS_OF_STOCK = 5  # the grocer's rule of thumb, for the shelf and what is on its way together

Row = tuple[date, str, str, int | None, int, int | None, int | None]


def simulate_series(random: np.random.RandomState, shop: str, product: str) -> Iterator[Row]:
    """A row for each day, and then one for each delivery that is still on its way."""
    average, shelf_life, pack = PRODUCTS[product]
    mean = average * SHOPS[shop]
    on_its_way = deque([pack * round(mean / pack + 0.5)] * LEAD_TIME)
    shelf: list[int] = []  # the day of each unit's delivery, oldest first
    for number in range(DAYS):
        day = FIRST_DAY + timedelta(number)
        short = DAYS_OF_STOCK * mean - len(shelf) - sum(on_its_way)
        on_its_way.append(pack * max(round(short / pack), 0))
        delivered = on_its_way.popleft()
        shelf += [number] * delivered
        demand = random.poisson(mean * WEEK[day.weekday()] * random.lognormal(0, 0.15))
        sold = min(demand, len(shelf))
        shelf = [arrival for arrival in shelf[sold:] if arrival + shelf_life > number + 1]
        yield day, shop, product, sold, delivered, demand - sold, len(shelf)
    for number, units in enumerate(on_its_way, DAYS):
        yield FIRST_DAY + timedelta(number), shop, product, None, units, None, None


if __name__ == "__main__":
    random = np.random.RandomState(SEED)  # its stream stays the same in every numpy release
    rows = [row for shop in SHOPS for sku in PRODUCTS for row in simulate_series(random, shop, sku)]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["date", "shop", "product", "quantity", "delivered", "unmet", "stock"])
    writer.writerows(sorted(rows))
