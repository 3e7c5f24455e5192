import pytest

from shelfcast.contracts.events import Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.files.events import read_events
from shelfcast.settings import Settings
from shelfcast_connector.tills.till_ids import TillId, TillIds


def catalog_of(*events):
    catalog = Catalog(Settings(tills={"web": {"platform": "shopify", "secret": "x"}}))
    for event in events:
        catalog.apply(event)
    return catalog


def product(sku, *till_ids, **more):
    return Product(sku=sku, till_ids=list(till_ids) or None, **more)


@pytest.mark.parametrize(
    ("products", "claimants"),
    [
        ([product("rye", "other:7")], []),
        ([product("bun"), product("7")], ["bun"]),
        ([product("bun"), product("rye", "7")], ["rye"]),
        ([product("rye", "7"), product("roll", "web:7")], ["roll"]),
        ([product("rye", "7"), product("roll", "7")], ["roll", "rye"]),
        ([product("rye", "7"), product("new", replaces="rye")], ["new"]),
        ([product("rye", "7"), product("new", "7", replaces="rye")], ["new"]),
        ([product("rye", "7"), product("rye", price=2)], ["rye"]),
        ([product("rye", "7"), Product(sku="rye", till_ids=[])], []),
    ],
)
def test_who_claims_an_id(products, claimants):
    till_ids = TillIds(catalog_of(*products), "web")
    assert till_ids.claimants(TillId("product", "7", sku="bun")) == claimants


def test_a_sale_point_that_is_sent_again_without_its_ids_keeps_them():
    catalog = catalog_of(SalePoint(sale_point="market", till_ids=["7"]))
    assert catalog.apply(SalePoint(sale_point="market")) is None
    till_ids = TillIds(catalog, "web")
    assert till_ids.name(TillId("location", "7")) == "market"
    assert till_ids.name(TillId("product", "7")) is None


def test_a_file_states_ids_as_a_list(tmp_path):
    path = tmp_path / "products.csv"
    path.write_text("sku,till_ids\nrye,web:44392954495261; 007\nbun,\n")
    products, _ = read_events(path, Product)
    assert [each.till_ids for each in products] == [["web:44392954495261", "007"], None]
