import polars as pl

from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.launch.offers import with_offers
from shelfcast.settings import Settings


def test_prices_from_python_may_be_whole_numbers_beside_fractions():
    prices = {"a": 3, "b": 2.5, "c": None}
    products = [Product(sku=sku, price=price) for sku, price in prices.items()]
    rows = pl.DataFrame({"period": 739_000, "sale_point": "shop", "sku": list(prices)})
    rows = rows.cast({"period": pl.Int64})
    assert with_offers(rows, products, Catalog(Settings()))["price"].to_list() == [3, 2.5, None]
