"""Changes of code, and SKUs that count as one."""

import pytest

from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Product


def test_a_new_code_takes_over_history_and_late_sales_of_the_old_one(bench):
    bench.announce(Product(sku="bread", family="loaves"), Product(sku="loaf", replaces="bread"))
    assert bench.orders["shop", 14] == {"cake": 10, "loaf": 40}
    assert bench.engine.catalog.product("loaf").family == "loaves"
    bench.sell(range(14, 42), bread=15, loaf=25, cake=10)
    assert bench.orders["shop", 42] == {"cake": 10, "loaf": 40}


def test_equivalent_skus_are_ordered_as_one(bench):
    bench.announce(Product(sku="cake", counts_as="bread"))
    assert bench.orders["shop", 14] == {"bread": 50}


def test_a_cycle_of_codes_is_refused_and_changes_nothing(bench):
    bench.announce(Product(sku="b", replaces="bread"), Product(sku="c", replaces="b"))
    with pytest.raises(BadEvent, match="cycle of codes: c -> bread -> b -> c"):
        bench.announce(Product(sku="bread", replaces="c"))
    assert "bread" not in bench.engine.catalog.products
    assert bench.engine.catalog.current_sku("bread") == "c"
