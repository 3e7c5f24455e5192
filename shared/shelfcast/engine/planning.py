"""Lays the catalog out as arrays for a batch of sale points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shelfcast.arrays import Bools, Ints, Labels, Skus, spans
from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog import EVERYWHERE, Catalog
from shelfcast.forecasting.protocol import Plan


def plan_for(
    catalog: Catalog,
    period: int,
    sale_points: Sequence[str],
    skus: Sequence[Skus],
    ahead: Sequence[int],
) -> Plan:
    """The plan for the `skus` of each sale point, side by side."""
    sizes = [len(carried) for carried in skus]
    sale_point = Labels(np.repeat(np.arange(len(sizes)), sizes), sale_points)
    sku = Labels.of(np.concatenate(skus).tolist())
    products = [catalog.product(name) for name in sku.names]
    families = Labels.of([product.family for product in products])
    full_price = np.array([product.price for product in products], np.float64)[sku.codes]

    grid = _Grid(sku, sizes)
    offers = _Offers(grid)
    running = catalog.offers(period)
    placed = [(campaign, None) for campaign in running.get(EVERYWHERE, ())] + [
        (campaign, row)
        for row, name in enumerate(sale_points)
        for campaign in running.get(name, ())
    ]
    # Where campaigns overlap, the one that began last wins, and then the more local one.
    for campaign, row in sorted(placed, key=lambda p: (p[0].first, p[1] is not None, p[0].id)):
        offers.apply(campaign, row)

    price = np.where(np.isnan(offers.price), full_price, offers.price)
    on_offer = (offers.promotion > 0) | (price < full_price)
    labels = list(offers.labels)
    drivers = [catalog.drivers(name, period) for name in sale_points]
    return Plan(
        period=period,
        sale_point=sale_point,
        sku=sku,
        family=families[sku.codes],
        price=price,
        full_price=full_price,
        promotion=Labels(offers.promotion, labels),
        exposure=Labels(offers.exposure, labels),
        rival_promotion=Labels(
            grid.among([p.competitors for p in products], offers.promotion), labels
        ),
        other_size_on_offer=grid.among([p.other_sizes for p in products], on_offer),
        expected_mean=np.array([p.expected_mean for p in products], np.float64)[sku.codes],
        drivers={
            name: np.repeat([values.get(name, np.nan) for values in drivers], sizes)
            for name in sorted(set().union(*drivers))
        },
        ahead=np.repeat(ahead, sizes),
    )


class _Grid:
    """Finds series by sale point and SKU."""

    def __init__(self, sku: Labels, sizes: list[int]) -> None:
        self.count = len(sku)
        self._sku = sku
        self._sizes = sizes
        self._code = {name: code for code, name in enumerate(sku.names)}
        self._series: Ints | None = None

    def find(self, skus: list[str], row: int | None) -> Ints:
        """The series of these SKUs, at the sale point in `row` or at all of them."""
        codes = [self._code[name] for name in skus if name in self._code]
        found = self._table()[slice(None) if row is None else row, codes]
        return found[found >= 0]

    def among(self, related: list[list[str] | None], values: Ints | Bools) -> NDArray[Any]:
        """For each series, the first value that is set among its SKU's related ones nearby."""
        result = np.zeros_like(values)
        for code, others in enumerate(related):
            for other in reversed(others or ()):
                if other in self._code:
                    own, theirs = self._table()[:, [code, self._code[other]]].T
                    found = (own >= 0) & (theirs >= 0) & (values[theirs] > 0)
                    result[own[found]] = values[theirs[found]]
        return result

    def _table(self) -> Ints:
        if self._series is None:
            self._series = np.full((len(self._sizes), len(self._code)), -1, np.int32)
            for row, span in enumerate(spans(self._sizes)):
                self._series[row, self._sku.codes[span]] = np.arange(span.start, span.stop)
        return self._series


class _Offers:
    """Each series' price, promotion and exposure, as campaigns overwrite them."""

    def __init__(self, grid: _Grid) -> None:
        self.grid = grid
        self.labels = {NONE: 0}
        self.price = np.full(grid.count, np.nan)
        self.promotion = np.zeros(grid.count, np.int32)
        self.exposure = np.zeros(grid.count, np.int32)

    def apply(self, campaign: Campaign, row: int | None) -> None:
        series = self.grid.find(campaign.skus, row)
        if campaign.price is not None:
            self.price[series] = campaign.price
        if campaign.promotion is not None:
            self.promotion[series] = self.labels.setdefault(campaign.promotion, len(self.labels))
        if campaign.exposure is not None:
            self.exposure[series] = self.labels.setdefault(campaign.exposure, len(self.labels))
