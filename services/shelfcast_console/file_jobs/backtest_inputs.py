"""Gathers what a backtest on an uploaded file starts from: periods, master data and prices."""

from dataclasses import dataclass
from typing import Self

import polars as pl
from msgspec.structs import replace

from shelfcast.contracts.events import Depot, Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.history.loading import LoadedHistory
from shelfcast.history.period_inference import infer_period, is_too_short, settings_for
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings
from shelfcast_console.file_jobs.messages import BacktestChoices, BacktestOffer

_PERIODS_TRIED = {"day": 28, "week": 13}  # by default, but at most a third of the file
_LONGER_PERIODS_TRIED = 6


@dataclass(frozen=True)
class BacktestInputs:
    """A file's history, and the running catalog, whose master data the backtest orders by."""

    history: SalesHistory
    catalog: Catalog

    @classmethod
    def of(cls, loaded: LoadedHistory, catalog: Catalog) -> Self:
        """A weekly file is tried by the week, even where the services go by the day.

        It then does without their master data, whose shelf lives and lead times count days.
        """
        own_period = infer_period(loaded.rows["date"].unique().sort().to_list())
        if not is_too_short(catalog.settings.period, own_period):
            return cls(loaded.history, catalog)
        settings = settings_for(loaded.rows, catalog.settings.changed(period=own_period))
        return cls(SalesHistory.of(loaded.rows, settings.calendar), Catalog(settings))

    @property
    def settings(self) -> Settings:
        return self.catalog.settings.changed(horizon=1)

    def offer(self) -> BacktestOffer | None:
        """None for a file that is too short both to learn from and to try on."""
        history = self.history
        last = history.last_with_facts
        usual = _PERIODS_TRIED.get(history.calendar.kind, _LONGER_PERIODS_TRIED)
        tried = min(usual, (last - history.first + 1) // 3)
        if not tried:
            return None
        unpriced = [each for each in self._products(BacktestChoices()) if each.margin is None]
        return BacktestOffer(
            start=history.calendar.start(last + 1 - tried),
            earliest=history.calendar.start(history.first + 1),
            latest=history.calendar.start(last),
            without_price=sum(not product.price for product in unpriced),
            without_cost=sum(not product.cost for product in unpriced),
        )

    def master_data(self, choices: BacktestChoices) -> list[Product | SalePoint | Depot]:
        described = self.catalog.sale_points
        names = self.history.rows["sale_point"].unique().sort()
        sale_points = [described[name] for name in names if name in described]
        return [*self.catalog.depots.values(), *sale_points, *self._products(choices)]

    def _products(self, choices: BacktestChoices) -> list[Product]:
        """The file's products. A price or a cost is the catalog's, the file's, or the user's.

        Where they are listed today, and whether they still are, says nothing of the past.
        """
        prices = self._medians("price") | self._medians("full_price")
        costs = self._medians("cost")
        products = []
        for sku in self.history.rows["sku"].unique().sort():
            product = self.catalog.described(sku)
            price = product.price or prices.get(sku) or choices.price
            cost = product.cost or costs.get(sku)
            if price and choices.margin and not cost:
                cost = price * (1 - choices.margin)
            products.append(
                replace(product, price=price, cost=cost, sale_points=None, delisted=False)
            )
        return products

    def _medians(self, field: str) -> dict[str, float]:
        if field not in self.history.rows:
            return {}
        by_sku = self.history.rows.drop_nulls(field).group_by("sku")
        return dict(by_sku.agg(pl.median(field)).rows())
