from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime, time

import pytest
from msgspec.structs import replace

from kit import START, day
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Analogue, Depot, DepotStock, Limits, Product, SalePoint
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Approval, Estimate, OrderChange, Resolution
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.plan_validation import BadPlan, PlanValidator, UnknownAnalogue
from shelfcast.settings import Settings


@dataclass
class Trade:
    """The sale point `shop` has sold bread, and has ended day 0."""

    open_exceptions: list = field(default_factory=list)

    def has_counted(self, sku):
        return sku == "bread"

    def last_ended(self, sale_point):
        return START if sale_point == "shop" else None

    def exceptions(self):
        return self.open_exceptions


def validator(*events, now=None, exceptions=()):
    """On a copy of the catalog, as the console has it, so the copy must hold all that counts."""
    catalog = Catalog(Settings())
    for event in events:
        catalog.apply(event)
    return PlanValidator(catalog.master_data_copy(), Trade(list(exceptions)), now)


def override(offset, sale_point="shop", **more):
    about = {"id": "o", "author": "planner", "sku": "bread", "quantity": 5}
    return Estimate(**about, period=day(offset), sale_point=sale_point, **more)


def new_product_like(sku):
    return Product(sku="new", analogues=[Analogue(sku=sku, scores=[5])])


def refused_field(validator, event):
    """The field at fault, or None if the event is accepted."""
    try:
        validator.check(event)
    except BadPlan as error:
        return error.field
    return None


def test_a_policy_and_a_country_must_exist():
    assert refused_field(validator(), Depot(depot="north", policy="guess")) == "policy"
    with pytest.raises(BadEvent, match="Atlantis"):
        validator().check(SalePoint(sale_point="shop", country="Atlantis"))


@pytest.mark.parametrize(
    ("analogue", "fault"),
    [("bread", None), ("described", None), ("unheard-of", "analogues"), ("new", "analogues")],
)
def test_an_analogue_is_another_sku_that_has_sold_or_is_described(analogue, fault):
    checks = validator(Product(sku="described"), Product(sku="new"))
    assert refused_field(checks, new_product_like(analogue)) == fault


def test_an_analogue_that_may_yet_arrive_is_told_apart():
    with pytest.raises(UnknownAnalogue):
        validator().check(new_product_like("unheard-of"))


def test_checking_a_change_of_code_does_not_make_it():
    checks = validator(Product(sku="b", replaces="a"))
    assert refused_field(checks, Product(sku="a", replaces="b")) == "replaces"
    assert refused_field(checks, Product(sku="c", replaces="b")) is None
    assert checks.catalog.current_sku("a") == "b"


def test_a_close_ends_overrides_but_not_partners_estimates():
    assert refused_field(validator(), override(0)) == "period"
    assert refused_field(validator(), override(1)) is None
    assert refused_field(validator(), override(0, kind="partner")) is None


def test_on_the_wall_clock_a_period_is_over_at_the_sale_points_own_midnight():
    late_evening = datetime(2026, 3, 2, 23, 30, tzinfo=UTC)
    berlin = SalePoint(sale_point="berlin", timezone="Europe/Berlin")
    checks = validator(berlin, now=late_evening)
    assert refused_field(checks, override(0, "berlin")) == "period"
    assert refused_field(checks, override(0, "london")) is None


def test_an_override_cannot_be_moved_out_of_a_period_that_is_over_but_can_be_repeated():
    checks = validator(override(0))
    assert refused_field(checks, override(1)) == "period"
    assert refused_field(checks, override(0)) is None


def test_an_exception_about_a_period_that_is_over_takes_no_quantity():
    bias = Notice(id="e", kind="persistent-bias", period=day(0), cause="", sale_point="shop")
    corrected = Resolution(id="e", author="planner", outcome="corrected", quantity=3)
    accepted = Resolution(id="e", author="planner", outcome="accepted")
    assert refused_field(validator(exceptions=[bias]), corrected) == "outcome"
    assert refused_field(validator(exceptions=[bias]), accepted) is None
    assert refused_field(validator(exceptions=[replace(bias, period=day(1))]), corrected) is None


def change(quantity, sku="bread", offset=1, **more):
    about = {"sale_point": "shop", "author": "planner", "reason": "a fair"} | more
    return OrderChange(**about, sku=sku, period=day(offset), quantity=quantity)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (change(12), None),
        (change(0.75, "cheese"), None),
        (change(None, withdrawn=True), None),
        (change(15), "'bread' comes in packs of 6, so order 12 or 18"),
        (change(0.6, "cheese"), "'cheese' comes in packs of 0.25, so order 0.5 or 0.75"),
        (change(1.5, "pie"), "'pie' comes in packs of 1, so order 1 or 2"),
        (change(6), "'shop' has 7 subscribers to 'bread', who must be served"),
        (change(12, offset=0), "the period 2026-03-02 is over; its order is closed"),
    ],
)
def test_a_line_is_set_in_whole_packs_that_serve_its_subscribers_in_time(event, cause):
    shop = SalePoint(sale_point="shop", limits={"bread": Limits(subscribers=7)})
    checks = validator(Product(sku="bread", pack=6), Product(sku="cheese", pack=0.25), shop)
    with pytest.raises(BadPlan, match=cause) if cause else nullcontext():
        checks.check(event)


@pytest.mark.parametrize(("quantity", "reason"), [(None, "a fair"), (6, None), (6, " ")])
def test_a_change_needs_its_units_and_a_reason(quantity, reason):
    with pytest.raises(ValueError, match="is missing"):
        change(quantity, reason=reason)


@pytest.mark.parametrize(
    ("depot", "offset", "field"),
    [("north", 1, None), ("main", 1, None), ("nort", 1, "depot"), ("north", 0, "period")],
)
def test_an_approval_is_for_a_depot_that_exists_and_a_period_that_is_not_over(depot, offset, field):
    now = datetime(2026, 3, 3, 12, tzinfo=UTC)
    checks = validator(SalePoint(sale_point="shop", depot="north"), now=now)
    approval = Approval(depot=depot, period=day(offset), author="planner")
    assert refused_field(checks, approval) == field


@pytest.mark.parametrize(
    ("zone", "hour", "offset", "field"),
    [("Asia/Tokyo", 22, 1, None), ("America/Los_Angeles", 2, 0, "period")],
)
def test_a_depots_count_goes_by_the_depots_own_date(zone, hour, offset, field):
    now = datetime.combine(day(0), time(hour), UTC)
    count = DepotStock(depot="north", sku="bread", period=day(offset), quantity=5)
    assert refused_field(validator(Depot(depot="north", timezone=zone), now=now), count) == field
