"""A catalog's contents as one value, from which an equal catalog is made without its events."""

from msgspec import Struct

from shelfcast.contracts.events import Campaign, Depot, Product, SalePoint
from shelfcast.contracts.planning import Approval, Estimate, OrderChange, Promotion, Standard, Trial
from shelfcast.engine.catalog.catalog import Catalog
from shelfcast.engine.catalog.depot_units import DepotUnits


class SavedUnits(Struct):
    """The contents of a `DepotUnits`."""

    skus: dict[str, set[str]]
    stated: dict[tuple[str, int], dict[str, float]]

    def restore_to(self, units: DepotUnits) -> None:
        units.skus.update(self.skus)
        units.stated.update(self.stated)


class SavedCatalog(Struct):
    """All that a catalog has from accepted events. Its launches come from elsewhere."""

    products: list[Product]
    sale_points: list[SalePoint]
    depots: list[Depot]
    depot_changes: dict[str, int]
    campaigns: list[Campaign]
    has_named_offers: bool
    drivers: dict[int, dict[str, dict[str | None, float]]]
    supply: SavedUnits
    depot_stock: SavedUnits
    estimates: list[list[Estimate]]  # the versions of each
    splits: dict[tuple[str, int], dict[str, float]]
    standards: list[Standard]
    promotions: list[Promotion]
    trials: list[Trial] = []
    order_changes: list[OrderChange] = []
    approvals: list[Approval] = []

    @classmethod
    def of(cls, catalog: Catalog) -> "SavedCatalog":
        """It shares the catalog's data, so encode it before the catalog changes."""
        inputs = catalog.planner_inputs
        return cls(
            products=list(catalog.products.values()),
            sale_points=list(catalog.sale_points.values()),
            depots=list(catalog.depots.values()),
            depot_changes=dict(catalog.depot_changes),
            campaigns=list(catalog.campaigns.by_id.values()),
            has_named_offers=catalog.has_named_offers,
            drivers=catalog.stated_drivers,
            supply=SavedUnits(catalog.depot_supply.skus, catalog.depot_supply.stated),
            depot_stock=SavedUnits(catalog.depot_stock.skus, catalog.depot_stock.stated),
            estimates=list(inputs.versions.values()),
            splits=inputs.splits,
            standards=list(inputs.standards.values()),
            promotions=list(inputs.promotions.values()),
            trials=list(catalog.trials),
            order_changes=catalog.order_decisions.all_changes(),
            approvals=catalog.order_decisions.all_approvals(),
        )

    def restore_to(self, catalog: Catalog) -> None:
        """Fills a catalog that has had no accepted event."""
        for product in self.products:
            catalog.put_product(product)  # it has inherited already, from what was known then
        estimates = (version for versions in self.estimates for version in versions)
        for estimate in estimates:
            catalog.planner_inputs.add_estimate(estimate)
        described = *self.sale_points, *self.depots, *self.standards, *self.promotions
        for event in (*described, *self.trials, *self.order_changes, *self.approvals):
            catalog.apply(event)
        for campaign in self.campaigns:
            catalog.campaigns.add(campaign)
        catalog.depot_changes.clear()
        catalog.depot_changes.update(self.depot_changes)
        catalog.has_named_offers = self.has_named_offers
        catalog.stated_drivers.update(self.drivers)
        self.supply.restore_to(catalog.depot_supply)
        self.depot_stock.restore_to(catalog.depot_stock)
        catalog.planner_inputs.splits.update(self.splits)
