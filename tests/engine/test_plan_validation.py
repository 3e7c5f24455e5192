from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from kit import START, day
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Analogue, Depot, Product, SalePoint
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Estimate, Resolution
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
