from assortment.networks import past_demand_of
from shelfcast.contracts.events import Analogue, Product
from shelfcast.launch.suggestion import suggest_analogues


def test_suggestions_go_by_family_price_and_attributes():
    products = [
        Product(sku="twin", family="juice", price=2.0, attributes={"size": "1 l"}),
        Product(sku="dear", family="juice", price=4.0, attributes={"size": "1 l"}),
        Product(sku="large", family="juice", price=4.0, attributes={"size": "2 l"}),
        Product(sku="soap", family="soap", price=2.0, attributes={"size": "1 l"}),
    ]
    rates = {"twin": 50, "dear": 10, "large": 20, "soap": 20}
    past = past_demand_of({("shop", sku): [rate] * 5 for sku, rate in rates.items()}, products)
    product = Product(sku="new", family="juice", price=2.0, attributes={"size": "1 l"})
    twin, dear, large = suggest_analogues(product, past)
    assert twin.analogue == Analogue(sku="twin", scores=[10, 10, 10], direction="below")
    assert dear.analogue == Analogue(sku="dear", scores=[10, 10, 5], direction="above")
    assert large.describe() == "family 10, attribute size 4, price 5"


def test_a_products_own_sales_do_not_pick_its_analogues():
    others = {("shop", f"s{rate}"): [rate] * 5 for rate in (1, 5, 9, 50, 90)}
    low, high = (
        suggest_analogues(
            Product(sku="new"), past_demand_of(others | {("shop", "new"): [own] * 5}), 2
        )
        for own in (1, 90)
    )
    assert low == high
    assert [suggestion.analogue.sku for suggestion in low] == ["s9", "s5"]
