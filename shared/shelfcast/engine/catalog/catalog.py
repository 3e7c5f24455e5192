"""The latest master data and plans, and what each new event among them outdates."""

from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass
from datetime import timedelta
from zoneinfo import ZoneInfo

from shelfcast.contracts.events import (
    Campaign,
    Depot,
    DepotStock,
    Driver,
    Event,
    Limits,
    Product,
    SalePoint,
    Supply,
)
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.planning import Approval, Estimate, OrderChange, Promotion, Standard, Trial
from shelfcast.engine.catalog.campaigns import EVERYWHERE, Campaigns, places
from shelfcast.engine.catalog.depot_units import DepotUnits
from shelfcast.engine.catalog.inheritance import inheriting, keeping_till_ids
from shelfcast.engine.catalog.order_decisions import OrderDecisions
from shelfcast.engine.catalog.planner_inputs import EstimateSplit, PlannerInputs
from shelfcast.engine.catalog.public_holidays import public_holidays
from shelfcast.engine.catalog.sku_codes import SkuCodes
from shelfcast.engine.catalog.trials import Trials
from shelfcast.settings import Settings

HOLIDAY = "holiday"  # the driver that counts a period's public holidays

_DEFAULT_PRODUCT = Product(sku="unknown")
_DEFAULT_SALE_POINT = SalePoint(sale_point="unknown")
_DEFAULT_DEPOT = Depot(depot="unknown")


@dataclass(frozen=True, slots=True)
class InputChange:
    """What a message may have outdated."""

    event_type: type
    sale_points: list[str] | None  # None: all of them
    period: int | None  # the first that it touches; None: whatever comes next
    recoded: bool = False  # SKUs now count under other codes
    order_of: str | None = None  # a sale point whose order it changes, and not its forecast


class Catalog:
    """The latest version of each product, sale point, depot, campaign, driver and supply.

    Every stage that needs one keeps its own in memory, and calls `apply` with each accepted event
    in order. The other steps of the engine only read it. Whatever nobody has described gets
    defaults, so a sale point can trade and get orders with no master data at all.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.calendar = settings.calendar
        self.products: dict[str, Product] = {}
        self.sale_points: dict[str, SalePoint] = {}
        self.depots: dict[str, Depot] = {}
        self.depot_changes = Counter[str]()  # by sale point
        self.skus_that_keep: set[str] = set()  # the SKUs that outlive their period
        self.skus_with_supplier: set[str] = set()
        self.delisted: set[str] = set()
        self.sku_codes = SkuCodes()
        self.planner_inputs = PlannerInputs(self.calendar, self.sku_codes)
        self.campaigns = Campaigns(self.calendar)
        self.trials = Trials(self.calendar, self.sku_codes)
        self.order_decisions = OrderDecisions(self.calendar)
        self.has_named_offers = False
        # Values by period, name and sale point.
        self.stated_drivers: dict[int, dict[str, dict[str | None, float]]] = defaultdict(dict)
        self.depot_supply = DepotUnits(self.sku_codes)
        self.depot_stock = DepotUnits(self.sku_codes)
        self._listed: dict[str, set[str]] = defaultdict(set)  # SKUs by sale point
        self._served: dict[str, set[str]] = defaultdict(set)  # sale points by depot
        self._longest_supplier_lead_time: int | None = None  # a cache

    def apply(self, event: Event | Launch) -> InputChange | None:
        """Takes the event in, and returns what that outdates, if anything.

        Raises BadEvent, and changes nothing, if a product's change of code contradicts another.
        """
        match event:
            case Product():
                return self._apply_product(event)
            case SalePoint():
                return self._apply_sale_point(event)
            case Depot() if self.depots.get(event.depot) != event:
                self.depots[event.depot] = event
                return InputChange(Depot, EVERYWHERE, None)
            case Campaign():
                return self._apply_campaign(event)
            case Driver():
                period = self.calendar.period(event.period)
                values = self.stated_drivers[period].setdefault(event.name, {})
                stated = dict.fromkeys(places(event.sale_points), event.value)
                if not stated.items() <= values.items():
                    values.update(stated)
                    return InputChange(Driver, event.sale_points, period)
            case Supply() | DepotStock():
                period = self.calendar.period(event.period)
                table = self.depot_supply if isinstance(event, Supply) else self.depot_stock
                table.state(event.depot, period, event.sku, event.quantity)
                return InputChange(type(event), [], period)
            case Trial() if (first := self.trials.add(event)) is not None:
                return InputChange(Trial, [event.sale_point], first)
            case OrderChange():
                self.order_decisions.add_change(event)
                period = self.calendar.period(event.period)
                return InputChange(OrderChange, [], period, order_of=event.sale_point)
            case Approval() if self.order_decisions.add_approval(event):
                return InputChange(Approval, [], self.calendar.period(event.period))
            case Estimate() | EstimateSplit() | Launch() | Promotion() | Standard():
                return self._apply_planner_input(event)
        return None

    def put_product(self, product: Product) -> InputChange | None:
        """As `apply`, but the product inherits nothing from the one that it replaces."""
        sku = product.sku
        before = self.products.get(sku)
        if before == product:
            return None
        recoded = self.sku_codes.add(product)  # this may refuse it, so it comes first
        self.products[sku] = product
        if before:
            for name in before.sale_points or ():
                self._listed[name].discard(sku)
        if product.delisted:
            self.delisted.add(sku)
        else:
            self.delisted.discard(sku)
            for name in product.sale_points or ():
                self._listed[name].add(sku)
        if product.shelf_life > 1:
            self.skus_that_keep.add(sku)
        else:
            self.skus_that_keep.discard(sku)
        if product.supplier or product.supplier_lead_time:
            self.skus_with_supplier.add(sku)
        else:
            self.skus_with_supplier.discard(sku)
        self._longest_supplier_lead_time = None
        return InputChange(Product, EVERYWHERE, None, recoded)

    def forget_units_before(self, period: int) -> None:
        """Drops what only the orders of earlier periods need, such as their supply."""
        self.depot_supply.forget_before(period)
        self.depot_stock.forget_before(period)
        self.order_decisions.forget_before(period)
        self.planner_inputs.forget_splits_before(period)

    def forget_plans_before(self, period: int) -> None:
        """Drops the campaigns, drivers and estimates of earlier periods. A refit needs those."""
        self.campaigns = self.campaigns.since(period)
        for earlier in [each for each in self.stated_drivers if each < period]:
            del self.stated_drivers[earlier]
        self.planner_inputs.forget_estimates_before(period)

    def master_data_copy(self) -> "Catalog":
        """A catalog of its own with the master data and the estimates' latest versions.

        That is all that a plan is validated against, and far less to copy than every campaign.
        """
        copy = Catalog(self.settings)
        copy.products = dict(self.products)
        copy.sale_points = dict(self.sale_points)
        copy.depots = dict(self.depots)
        copy.sku_codes = deepcopy(self.sku_codes)
        copy.planner_inputs = PlannerInputs(self.calendar, copy.sku_codes)
        for versions in self.planner_inputs.versions.values():
            copy.planner_inputs.add_estimate(versions[-1])
        return copy

    def current_sku(self, sku: str) -> str:
        """The code that a replaced or equivalent SKU now counts under."""
        return self.sku_codes.current(sku)

    def product(self, sku: str) -> Product:
        return self.products.get(sku, _DEFAULT_PRODUCT)

    def described(self, sku: str) -> Product:
        """Like `product`, but one that nobody has described has its own SKU. That is slower."""
        return self.products.get(sku) or Product(sku=sku)

    def sale_point(self, name: str) -> SalePoint:
        return self.sale_points.get(name, _DEFAULT_SALE_POINT)

    def depot(self, name: str) -> Depot:
        return self.depots.get(name, _DEFAULT_DEPOT)

    def zone(self, sale_point: str) -> ZoneInfo:
        return ZoneInfo(self.sale_point(sale_point).timezone or self.settings.timezone)

    def depot_zone(self, depot: str) -> ZoneInfo:
        return ZoneInfo(self.depot(depot).timezone or self.settings.timezone)

    def lead_time(self, sale_point: str) -> int:
        """The sale point's own, or else its depot's, or else that of the settings."""
        described = self.sale_point(sale_point)
        stated = described.lead_time
        return self.depot_lead_time(described.depot) if stated is None else stated

    def depot_lead_time(self, depot: str) -> int:
        stated = self.depot(depot).lead_time
        return self.settings.lead_time if stated is None else stated

    @property
    def longest_supplier_lead_time(self) -> int:
        if self._longest_supplier_lead_time is None:
            lead_times = (product.supplier_lead_time for product in self.products.values())
            self._longest_supplier_lead_time = max(lead_times, default=0)
        return self._longest_supplier_lead_time

    def purchased_by(self, depot: str) -> set[str]:
        """The SKUs that a depot buys or makes: those with a supplier, and those that it counts."""
        skus = self.skus_with_supplier | self.depot_stock.skus.get(depot, set())
        return set(map(self.current_sku, skus)) - self.delisted

    def served_by(self, depot: str) -> set[str]:
        """The described sale points that have this depot."""
        return self._served.get(depot, set())

    def listed(self, sale_point: str) -> set[str]:
        """The SKUs whose product names this sale point."""
        return self._listed.get(sale_point, set())

    def expected_at(self, sale_point: str, periods: range, is_new: bool) -> set[str]:
        """The SKUs that a sale point is to carry, whether or not it has had them yet.

        It borrows a range only until it first trades. Then its own events say what it carries.
        """
        inputs = self.planner_inputs
        borrowed = inputs.sale_point_launches.get(sale_point, ()) if is_new else ()
        skus = [*self.listed(sale_point), *borrowed, *self.trials.carried(sale_point, periods)]
        for period in periods:
            skus += [estimate.sku for estimate in inputs.local_estimates(sale_point, period)]
        return set(map(self.current_sku, skus))

    def known_sale_points(self) -> set[str]:
        return self.sale_points.keys() | {name for name, skus in self._listed.items() if skus}

    def campaigns_in(self, period: int) -> dict[str | None, list[Campaign]]:
        """The campaigns that touch a period, by the sale point that they name."""
        return self.campaigns.in_period(period)

    def drivers(self, sale_point: str, period: int) -> dict[str, float]:
        """A value given for the sale point beats the network's, which beats the calendar's."""
        values = {}
        if country := self.sale_point(sale_point).country or self.settings.country:
            start = self.calendar.start(period)
            holidays = public_holidays(country)
            days = (start + timedelta(offset) for offset in range(self.calendar.days(period)))
            values[HOLIDAY] = float(sum(day in holidays for day in days))
        for name, by_place in self.stated_drivers.get(period, {}).items():
            if (value := by_place.get(sale_point, by_place.get(EVERYWHERE))) is not None:
                values[name] = value
        return values

    def supply(self, depot: str, period: int) -> dict[str, float]:
        """The units that a depot has to share out, by current code."""
        return self.depot_supply.at(depot, period)

    def limits(self, sale_point: str) -> dict[str, Limits]:
        """By current code. Those stated under a product's new code replace those under its old."""
        stated = self.sale_point(sale_point).limits or {}
        if not (stated and self.sku_codes):
            return stated
        old_first = sorted(stated.items(), key=lambda item: self.current_sku(item[0]) == item[0])
        return {sku: _joined(own) for sku, own in self.sku_codes.in_force(old_first).items()}

    def _apply_sale_point(self, described: SalePoint) -> InputChange | None:
        name = described.sale_point
        described = keeping_till_ids(described, self.sale_points.get(name))
        if self.sale_points.get(name) == described:
            return None
        former_depot = self.sale_point(name).depot
        if described.depot != former_depot:
            self.depot_changes[name] += 1
        self._served[former_depot].discard(name)
        self._served[described.depot].add(name)
        self.sale_points[name] = described
        return InputChange(SalePoint, [name], None)

    def _apply_product(self, product: Product) -> InputChange | None:
        if replaced := self.products.get(product.replaces or ""):
            product = inheriting(product, replaced)
        return self.put_product(keeping_till_ids(product, self.products.get(product.sku)))

    def _apply_planner_input(
        self, event: Estimate | EstimateSplit | Launch | Promotion | Standard
    ) -> InputChange | None:
        planner_inputs = self.planner_inputs
        match event:
            case Estimate():
                return self._apply_estimate(event)
            case EstimateSplit():
                period = self.calendar.period(event.period)
                planner_inputs.splits[event.sku, period] = event.means
                return InputChange(EstimateSplit, EVERYWHERE, period)
            case Launch():
                planner_inputs.add_launch(event)
                sale_points = [event.sale_point] if event.sale_point else EVERYWHERE
                return InputChange(Launch, sale_points, None)
            case Promotion():
                planner_inputs.promotions[event.name] = event
                return InputChange(Promotion, EVERYWHERE, None)
            case Standard():
                planner_inputs.standards[event.family] = event
                return InputChange(Standard, EVERYWHERE, None)
        return None

    def _apply_estimate(self, estimate: Estimate) -> InputChange | None:
        versions = self.planner_inputs.add_estimate(estimate)
        if not versions:
            return None
        names = [version.sale_point for version in versions if version.sale_point]
        first = self.calendar.period(min(version.period for version in versions))
        is_for_network = len(names) < len(versions)
        # A sale point's own override changes what is left of one for the network.
        skus = {self.current_sku(version.sku) for version in versions}
        moves_a_split = any(
            period >= first and self.current_sku(other.sku) in skus
            for period, other in self.planner_inputs.network_estimates()
        )
        sale_points = EVERYWHERE if is_for_network or moves_a_split else names
        return InputChange(Estimate, sale_points, first)

    def _apply_campaign(self, campaign: Campaign) -> InputChange | None:
        before = self.campaigns.by_id.get(campaign.id)
        if before == campaign:
            return None
        self.campaigns.add(campaign)
        self.has_named_offers |= campaign.offer is not None
        versions = [before, campaign] if before else [campaign]
        everywhere = any(version.sale_points is None for version in versions)
        named = [name for version in versions for name in version.sale_points or ()]
        first = self.calendar.period(min(version.first for version in versions))
        return InputChange(Campaign, EVERYWHERE if everywhere else named, first)


def _joined(limits: list[Limits]) -> Limits:
    """Equivalent SKUs serve all their subscribers, and have all their room."""
    rooms = [each.maximum for each in limits if each.maximum is not None]
    return Limits(
        subscribers=sum(each.subscribers for each in limits),
        minimum=max(each.minimum or 0 for each in limits),
        maximum=sum(rooms) if len(rooms) == len(limits) else None,
    )
