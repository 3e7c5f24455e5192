"""Writes the simulated sales of a catalogue seller, which docs/how-to/plan-a-catalogue.md uses.

python scripts/simulate_catalogue.py > examples/catalogue.csv
"""

import csv
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

SEED = 0
FIRST_YEAR = 2023
CAMPAIGNS_PER_YEAR = 18
SOLD_CAMPAIGNS = 57  # up to 2026/03
PLANNED_CAMPAIGNS = 2  # these have a plan, and no sales yet


class Product(NamedTuple):
    """Its figures are those of the first campaign."""

    family: str
    per_representative: float  # units, on one page and with no offer
    full_price: float
    cost: float


PRODUCTS = {
    "body-lotion": Product("lotions", 0.05, 8.0, 3.0),
    "foot-cream": Product("lotions", 0.02, 5.0, 1.8),
    "hand-cream": Product("lotions", 0.08, 4.0, 1.4),
    "roll-on": Product("deodorants", 0.11, 3.0, 1.1),
    "spray": Product("deodorants", 0.04, 5.5, 2.2),
    "stick": Product("deodorants", 0.03, 4.5, 1.7),
}
# How often each is chosen, its price over the full price, and what it multiplies demand by.
PROMOTIONS = {"none": (0.6, 1.0, 1.0), "20% off": (0.25, 0.8, 1.7), "35% off": (0.15, 0.65, 2.8)}
# How often each is chosen, and what it multiplies demand by.
EXPOSURES = {"page": (0.7, 1.0), "spread": (0.2, 1.3), "cover": (0.1, 1.8)}

FIRST_REPRESENTATIVES = 80_000
INFLATION = 0.003  # per campaign; prices and costs catch up with it once a year
LEVEL_DRIFT = 0.02  # of a product's ln demand, per campaign
NOISE = 0.1  # in ln demand

HEADER = (
    *("year", "campaign", "sku", "family", "quantity", "full_price", "price", "cost"),
    *("promotion", "exposure", "representatives", "inflation"),
)


def simulate_rows() -> Iterator[tuple[object, ...]]:
    """Yields one row for each campaign and product."""
    random = np.random.RandomState(SEED)  # its stream stays the same in every numpy release
    representatives = FIRST_REPRESENTATIVES
    levels = dict.fromkeys(PRODUCTS, 1.0)
    for elapsed in range(SOLD_CAMPAIGNS + PLANNED_CAMPAIGNS):
        years, campaigns = divmod(elapsed, CAMPAIGNS_PER_YEAR)
        representatives = int(round(representatives * random.lognormal(0.002, 0.02), -2))
        price_index = 100 * (1 + INFLATION) ** elapsed
        raised = (1 + INFLATION) ** (years * CAMPAIGNS_PER_YEAR)
        for sku, product in PRODUCTS.items():
            promotion = random.choice(list(PROMOTIONS), p=[each[0] for each in PROMOTIONS.values()])
            exposure = random.choice(list(EXPOSURES), p=[each[0] for each in EXPOSURES.values()])
            _, price_share, lift = PROMOTIONS[promotion]
            levels[sku] *= random.lognormal(0, LEVEL_DRIFT)
            usual = representatives * product.per_representative * levels[sku]
            demand = round(usual * lift * EXPOSURES[exposure][1] * random.lognormal(0, NOISE))
            full_price = round(product.full_price * raised, 1)
            amounts = full_price, full_price * price_share, product.cost * raised
            yield (
                *(FIRST_YEAR + years, campaigns + 1, sku, product.family),
                demand if elapsed < SOLD_CAMPAIGNS else "",
                *(f"{amount:.2f}" for amount in amounts),
                *(promotion, exposure, representatives, f"{price_index:.1f}"),
            )


if __name__ == "__main__":
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(HEADER)
    writer.writerows(simulate_rows())
