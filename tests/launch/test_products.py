from datetime import timedelta

import numpy as np
import pytest

from assortment.networks import FIRST, WEEKS, past_demand_of
from kit import day, history_of
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Analogue, Campaign, Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.launch.products import product_launch
from shelfcast.settings import Settings


def new(*skus, scores=(10,), **fields):
    analogues = [Analogue(sku=sku, scores=list(scores)) for sku in skus]
    return Product(sku="new", analogues=analogues, **fields)


def means(launch):
    return {line.sale_point: line.mean for line in launch.lines}


def offer(sku, week, **terms):
    day = WEEKS.start(FIRST + week)
    return Campaign(id=f"{sku}-{week}", skus=[sku], first=day, last=day + timedelta(6), **terms)


def test_the_forecast_is_the_mean_of_factor_times_analogue():
    analogues = [
        Analogue(sku="a", scores=[5, 9, 7, 5]),
        Analogue(sku="b", scores=[5, 9, 7, 5], method="multiplicative", direction="above"),
    ]
    past = past_demand_of({("shop", "a"): [100] * 30, ("shop", "b"): [40] * 30})
    launch = product_launch(Product(sku="new", analogues=analogues), past)
    assert means(launch) == {"shop": pytest.approx((0.65 * 100 + 1.8425 * 40) / 2)}
    assert launch.notes[0] == "a: no network reached R² 0.5, so its ordinary level is used."
    assert (launch.kind, launch.period) == ("line-extension", WEEKS.start(FIRST + 30))


def test_the_network_sees_the_season_coming_in_each_channel():
    months = [WEEKS.start(FIRST + week).month for week in range(74)]  # to the end of May
    season = np.array([3 if month in (6, 7, 8) else 1 for month in months])
    demand = {("beach", "ice"): (100 * season).tolist(), ("office", "ice"): [30] * 74}
    demand["office", "ice"][20] = 10**7
    sale_points = [SalePoint(sale_point=name, activity=name) for name in ("beach", "office")]
    launch = product_launch(new("ice"), past_demand_of(demand, sale_points))
    assert means(launch) == pytest.approx({"beach": 300, "office": 30}, rel=0.25)
    assert launch.sources[0].r2 > 0.5
    assert "outliers dropped: 1" in launch.notes[0]


def test_only_a_cost_reduction_is_asked_at_its_own_price():
    prices = [2.0, 3.0, 4.0, 4.0, 4.0] * 12
    offers = [offer("a", week, price=price) for week, price in enumerate(prices)]
    past = past_demand_of({("shop", "a"): [1600 / price**2 for price in prices]}, offers)
    cheaper = product_launch(new("a", price=2, launch="cost-reduction"), past)
    smaller = product_launch(new("a", price=2, launch="line-extension"), past)
    assert [means(cheaper)["shop"], means(smaller)["shop"]] == pytest.approx([400, 100], rel=0.1)


@pytest.mark.parametrize(("weeks", "by_network"), [(60, True), (15, False)])
def test_a_planned_promotion_lifts_the_opening_and_not_the_lines(weeks, by_network):
    offers = [offer("a", week, promotion="deal") for week in range(0, weeks, 2)]
    offers.append(offer("new", weeks + 1, promotion="deal"))
    past = past_demand_of({("shop", "a"): ([200, 100] * 30)[:weeks]}, offers)
    launch = product_launch(new("a"), past)
    assert (launch.sources[0].r2 is not None) == by_network
    assert means(launch)["shop"] == pytest.approx(100, rel=0.15)
    assert launch.opening == pytest.approx([1, 2, 1, 1], rel=0.2)


def test_where_the_analogue_is_not_sold_the_sale_points_size_decides():
    demand = {("small", "a"): [10] * 5, ("small", "b"): [90] * 5, ("large", "b"): [300] * 5}
    launch = product_launch(new("a", sale_points=["large", "unopened"]), past_demand_of(demand))
    assert means(launch) == {"small": 10, "large": 30, "unopened": 10}


def test_an_analogue_without_sales_is_left_out_and_named():
    past = past_demand_of({("shop", "a"): [10] * 5})
    launch = product_launch(new("a", "ghost"), past)
    assert means(launch) == {"shop": 10}
    assert "ghost: left out, as it has not sold lately." in launch.notes
    assert product_launch(new("ghost"), past).lines == []


def test_the_curve_keeps_the_analogues_season_for_a_year():
    months = [WEEKS.start(FIRST + week).month for week in range(104 + 52)]
    season = np.array([300 if month in (6, 7, 8) else 100 for month in months])
    launch = product_launch(new("ice"), past_demand_of({("beach", "ice"): season[:104].tolist()}))
    by_month = dict(
        zip(months[104:], means(launch)["beach"] * np.array(launch.curve), strict=False)
    )
    assert [by_month[2], by_month[7], by_month[11]] == pytest.approx([100, 300, 100], rel=0.25)


def test_each_sale_point_keeps_its_analogues_weekdays():
    week = {"market": [100] * 5 + [800, 100], "office": [280] * 5 + [0, 0]}
    rows = [
        {"date": day(offset), "sale_point": name, "sku": sku, "quantity": quantity}
        for offset in range(56)
        for name, sold in week.items()
        for sku, quantity in (("a", sold[offset % 7]), ("other", 1))
    ]
    past = PastDemand.of_history(history_of(rows), Catalog(Settings()))
    for line in product_launch(new("a"), past).lines:
        by_weekday = line.mean * np.array(line.weekdays)
        assert by_weekday == pytest.approx(week[line.sale_point], abs=7)
