"""Launches, changes of code, estimates, offers and exceptions."""

import numpy as np
import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Campaign, Driver, Product
from shelfcast.contracts.launches import Launch, LaunchLine
from shelfcast.contracts.planning import Estimate, Promotion, Resolution, Standard
from shelfcast.engine.catalog.planner_inputs import undone
from shelfcast.engine.forecasts.forecast_query import ForecastQuery
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.engine.store import one


@pytest.fixture
def bench():
    bench = EngineBench(policy="median")
    bench.sell(range(14), bread=40, cake=10)
    return bench


def estimate(offset=14, **stated):
    about = {"id": "e", "author": "planner", "sku": "bread", "sale_point": "shop"}
    return Estimate(**about | stated, period=day(offset))


def inquiry(bench, ended, periods=1):
    memory = one(bench.engine.store, ForecastState, "shop")
    return ForecastQuery(bench.engine.rolling_forecast.forecaster, memory, START + ended, periods)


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
    assert bench.engine.catalog.current("bread") == "c"


@pytest.mark.parametrize("model", ["combined", "dlm", "median"])
def test_real_sales_take_over_smoothly_from_an_expected_mean(model):
    bench = EngineBench(model=model)
    bench.sell(range(14), bread=40)
    bench.announce(Product(sku="new", sale_points=["shop"], expected_mean=100))
    bench.sell(range(14, 44), bread=40, new=20)
    means = [bench.mean(offset, "new") for offset in (14, 15, 18, 25, 44)]
    assert means == sorted(means, reverse=True)
    assert (means[0], means[-1]) == pytest.approx((100, 20), rel=0.12)
    assert 50 < means[1] < 90


def test_a_new_sale_point_starts_from_its_launch():
    bench = EngineBench(policy="median")
    bench.announce(Launch(sale_point="new", period=day(0), lines=[LaunchLine("bread", "new", 30)]))
    bench.report(report("new", 0, "silent"))
    assert bench.orders["new", 1] == {"bread": 30}


def test_an_override_flows_to_the_order_and_each_version_can_be_undone(bench):
    usual = bench.mean(14)
    bench.announce(estimate(quantity=90))
    assert (bench.mean(14), bench.order(14), bench.order(14, "cake")) == (90, 90, 10)
    bench.announce(estimate(type="down-2", stage="review", reason="roadworks"))
    assert bench.mean(14) == pytest.approx(0.75 * usual, abs=0.01)

    versions = bench.engine.catalog.planner_inputs.versions["e"]
    bench.announce(undone(versions, "master"))
    assert bench.order(14) == 90
    bench.announce(undone(versions, "master"))
    assert (bench.mean(14), bench.order(14)) == (usual, 40)
    assert [v.author for v in versions] == ["planner", "planner", "master", "master"]


def test_an_override_teaches_the_model_nothing(bench):
    usual = bench.mean(14)
    bench.announce(estimate(quantity=400))
    bench.sell(range(14, 21), bread=40, cake=10)
    assert bench.mean(21) == pytest.approx(usual, rel=0.02)


def test_a_partner_earns_weight_by_being_right():
    bench, random = EngineBench(), np.random.default_rng(3)
    for offset, demand in enumerate(random.integers(20, 80, 90).tolist()):
        bench.announce(
            estimate(offset, id=f"good{offset}", author="good", kind="partner", quantity=demand),
            estimate(
                offset,
                id=f"poor{offset}",
                author="poor",
                kind="partner",
                quantity=random.integers(20, 80),
            ),
        )
        if offset < 89:
            bench.sell([offset], bread=demand)
    (why,) = inquiry(bench, 88).reasons("bread").values()
    assert why["weight of partner good"] > 0.75
    assert why["weight of partner poor"] < 0.35


def test_a_promotion_with_its_own_index_lifts_the_forecast_and_not_the_level(bench):
    usual = bench.mean(14)
    offer = Campaign(id="c", skus=["bread"], first=day(14), last=day(34), promotion="bogof")
    bench.announce(offer, Promotion(name="bogof", index=50))
    assert bench.mean(14) == pytest.approx(1.5 * usual, abs=0.01)
    bench.sell(range(14, 35), bread=60, cake=10)
    assert bench.mean(35) == pytest.approx(usual, rel=0.02)


def test_a_new_promotion_is_neutral_and_reported_until_it_is_linked_to_a_known_one():
    bench, random = EngineBench(model="dlm", refit_every=28), np.random.default_rng(4)
    for offset in range(112):
        if promoted := offset % 5 == 0:
            when = {"first": day(offset), "last": day(offset)}
            bench.announce(Campaign(id=str(offset), skus=["bread"], promotion="half", **when))
        bench.sell([offset], bread=random.poisson(80 if promoted else 40))
    bench.announce(
        Campaign(id="new", skus=["bread"], promotion="bogof", first=day(112), last=day(112))
    )
    assert bench.mean(112) == pytest.approx(40, rel=0.2)
    assert "bogof" in bench.engine.notices[-1].cause
    bench.announce(Promotion(name="bogof", like="half"))
    assert bench.mean(112) == pytest.approx(80, rel=0.2)


def test_several_offers_add_up_and_are_priced(bench):
    usual, when = bench.mean(14), {"skus": ["bread"], "first": day(14), "last": day(14)}
    bench.announce(
        Product(sku="bread", price=3, cost=1),
        Campaign(id="1", offer="single", **when),
        Campaign(id="2", offer="twin", price=2, **when),
        Driver(name="representatives", period=day(14), value=200),
    )
    assert bench.mean(14) == pytest.approx(2 * usual, abs=0.01)
    answer = inquiry(bench, 13).forecasts("bread")[str(day(14))]
    figures = [
        answer[name] for name in ("offer twin", "per representative", "cost", "gross profit")
    ]
    assert figures == pytest.approx([usual, usual / 100, 2 * usual, 3 * usual], rel=1e-3)


def test_a_total_over_periods_adds_means_and_not_quantiles():
    bench, random = EngineBench(), np.random.default_rng(5)
    for offset in range(56):
        bench.sell([offset], bread=random.poisson(50))
    *days, total = inquiry(bench, 55, 7).forecasts("bread").values()
    assert total["mean"] == pytest.approx(sum(d["mean"] for d in days), abs=0.01)
    assert total["mean"] < total["q90"] < sum(d["q90"] for d in days) - 10


@pytest.mark.parametrize(
    ("stated", "kinds"),
    [
        ({"kind": "partner", "quantity": 47}, ["partner-differs"]),
        ({"kind": "partner", "quantity": 43}, []),
        ({"quantity": 90}, ["override-outside-interval"]),
        ({"quantity": 40.4}, []),
    ],
)
def test_an_estimate_beyond_the_standard_raises_an_exception(bench, stated, kinds):
    bench.announce(Standard(share=0.1, units=2), estimate(**stated))
    assert bench.kinds() == kinds


def test_bias_and_sell_outs_that_persist_raise_an_exception_once(bench):
    bench.announce(Standard(family="general", share=0.2, units=2))
    for offset in range(14, 20):
        bench.report(report("shop", offset, sold={"bread": 10, "cake": 3}, delivered={"cake": 3}))
        assert bool(bench.kinds()) == (offset >= 17)
    found = [(notice.kind, notice.sku) for notice in bench.engine.notices]
    assert found == [("persistent-bias", "bread"), ("persistent-sell-outs", "cake")]


def test_an_exception_is_resolved_and_ends_in_a_consensus(bench):
    bench.announce(Product(sku="bread", price=2), estimate(kind="partner", quantity=90))
    docket, notice = PlannerExceptions(), bench.engine.notices[0]
    assert docket.open_or_update(notice, bench.engine.catalog).cost == pytest.approx(100, abs=2)
    assert not docket.consensus(day(14)).complete
    with pytest.raises(BadEvent, match="needs the agreed `quantity`"):
        docket.resolve(Resolution(id=notice.id, author="planner", outcome="corrected"))

    _, override = docket.resolve(
        Resolution(id=notice.id, author="planner", outcome="corrected", quantity=70)
    )
    bench.announce(override)
    assert bench.order(14) == 70
    assert [
        docket.open_or_update(again, bench.engine.catalog) for again in bench.engine.notices
    ] == [None] * 2
    report_ = docket.consensus(day(14))
    assert (report_.complete, report_.lines[0].agreed) == (True, 70)
