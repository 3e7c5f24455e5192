"""A catalog that is saved and restored, and one that forgets its settled periods."""

from collections.abc import Mapping

from kit import START, day
from shelfcast.contracts.events import (
    Campaign,
    Depot,
    DepotStock,
    Driver,
    Product,
    SalePoint,
    Supply,
)
from shelfcast.contracts.planning import Approval, Estimate, OrderChange, Promotion, Standard, Trial
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.catalog.saved_catalog import SavedCatalog
from shelfcast.runtime.codec import Codec
from shelfcast.settings import Settings


def override(name, offset, quantity, **more):
    return Estimate(id=name, sku="new", period=day(offset), quantity=quantity, author="a", **more)


EVENTS = [
    Product(sku="old", pack=6, supplier="mill", sale_points=["shop"]),
    Product(sku="new", replaces="old", shelf_life=3),
    Product(sku="old", pack=6, price=2.0),  # too late for `new` to inherit the price
    Product(sku="gone", delisted=True),
    SalePoint(sale_point="shop", depot="north"),
    SalePoint(sale_point="shop", depot="south"),
    Depot(depot="south", lead_time=2),
    Campaign(id="early", skus=["new"], first=day(0), last=day(1), price=1.0, offer="two for one"),
    Campaign(id="long", skus=["new"], first=day(0), last=day(9), price=1.5, sale_points=["shop"]),
    Driver(name="rain", period=day(0), value=3),
    Driver(name="rain", period=day(9), value=1, sale_points=["shop"]),
    Supply(depot="south", sku="old", period=day(0), quantity=5),
    Supply(depot="south", sku="new", period=day(9), quantity=7),
    DepotStock(depot="south", sku="new", period=day(0), quantity=8),
    override("first", 9, 10),
    override("second", 9, 20),
    override("first", 9, 30),
    override("early", 0, 5),
    EstimateSplit(sku="new", period=day(0), means={"shop": 1.0}),
    EstimateSplit(sku="new", period=day(9), means={"shop": 1.0}),
    Standard(share=0.1, units=2),
    Promotion(name="flyer", index=1.5),
    Trial(sale_point="shop", sku="new", quantity=4, first=day(0), last=day(9), author="planner"),
    OrderChange(sale_point="shop", sku="new", period=day(0), author="a", quantity=6, reason="fair"),
    OrderChange(sale_point="shop", sku="new", period=day(9), author="a", withdrawn=True),
    Approval(depot="south", period=day(0), author="a"),
    Approval(depot="south", period=day(9), author="a", status="review"),
]


def filled():
    catalog = Catalog(Settings())
    for event in EVENTS:
        catalog.apply(event)
    return catalog


def contents(value):
    """Every attribute at any depth, so that one that is added and not saved fails the test."""
    if isinstance(value, Mapping):
        return {key: kept for key, item in value.items() if (kept := contents(item))}
    if type(value).__module__.startswith("shelfcast.engine.catalog") and hasattr(value, "__dict__"):
        return contents(vars(value))
    return value


def test_a_restored_catalog_holds_all_that_the_saved_one_did():
    catalog = filled()
    restored = Catalog(catalog.settings)
    Codec().decode(SavedCatalog, Codec().encode(SavedCatalog.of(catalog))).restore_to(restored)
    assert contents(restored) == contents(catalog)
    assert (restored.product("new").pack, restored.product("new").price) == (6, None)
    in_force = restored.planner_inputs.estimates_at("shop", START + 9)
    assert [units for _, units in in_force] == [20, 30]  # the last one holds


def test_it_forgets_the_units_of_settled_periods_and_keeps_their_plans():
    catalog = filled()
    catalog.forget_units_before(START + 5)
    assert (catalog.supply("south", START), catalog.supply("south", START + 9)) == ({}, {"new": 7})
    assert catalog.depot_stock.at("south", START) == {}
    assert "new" in catalog.purchased_by("south")
    assert list(catalog.planner_inputs.splits) == [("new", START + 9)]
    assert catalog.drivers("shop", START) == {"rain": 3}


def test_it_forgets_only_the_plans_that_had_ended():
    catalog = filled()
    catalog.forget_plans_before(START + 5)
    assert list(catalog.campaigns.by_id) == ["long"]
    assert [campaign.id for campaign in catalog.campaigns_in(START + 9)["shop"]] == ["long"]
    assert (catalog.drivers("shop", START), catalog.drivers("shop", START + 9)) == ({}, {"rain": 1})
    assert catalog.planner_inputs.versions.keys() == {"first", "second"}
    assert not catalog.planner_inputs.has_had_estimates(START)
