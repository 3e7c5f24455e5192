"""New products in the list that `plan` is given."""

import pytest

from kit import day
from shelfcast.backtest import next_period
from shelfcast.contracts.events import Product
from shelfcast.errors import ShelfcastError
from shelfcast.files.events import read_events


@pytest.mark.parametrize(
    ("products", "mean"),
    [
        ("sku,expected_mean\nnew,12\n", 12),
        ("sku,expected_mean,sale_points\nnew,12,shop\n", 12),
        ("sku,analogues\nnew,old\n", 40),
        ('sku,analogues\nnew,"old=5,9,7,5; old=10,above"\n', (0.65 * 40 + 40) / 2),
        ('sku,analogues\nnew,"[{""sku"": ""old"", ""scores"": [5]}]"\n', 20),
        ("sku,sale_points\nnew,shop\n", 40),
    ],
)
def test_a_new_product_in_the_list_is_launched(tmp_path, products, mean):
    rows = "".join(f"{day(offset)},shop,old,40\n" for offset in range(14))
    (tmp_path / "sales.csv").write_text("date,sale_point,sku,quantity\n" + rows)
    (tmp_path / "products.csv").write_text(products)
    events, _ = read_events(tmp_path / "products.csv", Product)
    planned = next_period.plan(tmp_path / "sales.csv", events=events, model="median")
    assert planned.forecasts.filter(sku="new")["mean"].to_list() == pytest.approx([mean])
    assert planned.orders.filter(sku="new")["quantity"].item() >= mean
    assert any(note.startswith("new is launched.") for note in planned.notes)


def test_an_analogue_that_cannot_be_read_is_refused_with_its_line(tmp_path):
    (tmp_path / "products.csv").write_text("sku,analogues\nnew,old=11\n")
    with pytest.raises(ShelfcastError, match=r"line 2: .*old=11.* scores from 1 to 10"):
        read_events(tmp_path / "products.csv", Product)
