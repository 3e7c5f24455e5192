"""Orders before their day has closed: cut-offs, supply, lead times and the plan ahead."""

from datetime import date

import pytest

from kit import STAGES
from shelfcast.engine.orders.picking_list import stored_orders
from shelfcast.runtime import metrics
from shelfcast.runtime.scheduling import consumer_lag
from shelfcast_forecaster import NowcasterStage

pytestmark = pytest.mark.servers

SHOPS = {"a": 100, "b": 120, "c": 60}


def supply(chain, units, offset=1):
    chain.announce("supply", depot="main", sku="bread", period=chain.day(offset), quantity=units)


def override(chain, name, offset, units):
    about = {"sku": "bread", "sale_point": name, "period": chain.day(offset)}
    chain.announce("estimates", id=f"{name}-{offset}", author="planner", quantity=units, **about)


def orders(chain, offset=1):
    return [chain.bread("orders", name, offset) for name in SHOPS]


def test_a_cutoff_before_the_close_is_kept_from_all_that_is_known_by_then(chain):
    chain = chain(cutoff="14:00", cutoff_days=1, model="combined")
    chain.load(chain.rows(SHOPS))
    in_the_morning = orders(chain)
    assert in_the_morning == pytest.approx([108, 130, 66], rel=0.1)

    chain.sell("a", 130, last_hour=13.9)  # over twice what is usual by then
    chain.sell("b", 70, last_hour=13.9)
    chain.sell("c", 35, last_hour=13.9)
    chain.at("13:55")
    assert not chain.latest("manifests", 1)["final"]
    chain.at("14:00")
    at_cutoff = orders(chain)
    assert at_cutoff[0] > in_the_morning[0]
    assert all(chain.latest("orders", 1, sale_point=name)["final"] for name in SHOPS)
    manifest = chain.latest("manifests", 1)
    assert (manifest["final"], manifest["lines"][0]["quantity"]) == (True, sum(at_cutoff))

    chain.sell("a", 200, 14, 19)
    chain.at("19:00")
    chain.close("a")
    assert orders(chain) == at_cutoff
    override(chain, "c", 1, 200)
    assert orders(chain)[:2] == at_cutoff[:2]
    assert orders(chain)[2] >= 200
    supply(chain, 280)
    assert sum(orders(chain)) == 280
    assert min(orders(chain)) > 0
    assert not chain.exceptions("missed-cutoff")


def test_a_supply_is_shared_with_the_shop_that_has_not_closed(chain):
    chain = chain()
    chain.load(chain.rows(SHOPS, timed=False))
    chain.at("19:00")
    for name in "ab":
        chain.sell(name, SHOPS[name])
        chain.close(name)
    assert orders(chain)[2] is None
    supply(chain, 280)
    assert sum(orders(chain)) == 280
    assert orders(chain) == pytest.approx([100, 120, 60], abs=8)


def test_a_missing_order_is_an_exception_and_keeps_the_manifest_from_being_final(chain):
    chain = chain(cutoff="20:00", cutoff_days=1)
    stack = chain.stack
    stack.stop()
    stack.stages = [stage for stage in STAGES if stage is not NowcasterStage]
    with pytest.MonkeyPatch.context() as patch:  # so that nobody waits for the stage that is down
        lag = consumer_lag.lag_by_stage
        patch.setattr(consumer_lag, "lag_by_stage", lambda *given: lag(*given) | {"nowcaster": 0})
        stack.start()
        chain.load(chain.rows(SHOPS, timed=False))
        chain.at("19:00")
        for name in "ab":
            chain.sell(name, SHOPS[name])
            chain.close(name)
        metrics.MISSED_CUTOFF.set(0)
        chain.at("20:00")
        supply(chain, 280)
        assert not chain.latest("manifests", 1)["final"]
        store = stack.driver.state_reader.store("dispatcher", "main")
        assert stored_orders(stack.driver.catalog, store, "main", chain.day(1))[1] == ["c"]
        (missed,) = chain.exceptions("missed-cutoff")
        assert missed["cause"] == "the cut-off of 2026-03-10 20:00 UTC passed with no order for c"
        assert metrics.MISSED_CUTOFF.collect()[0].samples[0].value > 0
        stack.stop()

    stack.stages = STAGES
    stack.start()
    assert orders(chain) == pytest.approx([100, 120, 60], abs=8)
    assert sum(orders(chain)) == 280
    assert chain.latest("manifests", 1)["final"]


def test_an_order_made_a_lead_time_ahead_follows_overrides_and_goes_with_its_lead_time(chain):
    chain = chain(lead_time=1)
    chain.load(chain.rows({"a": 100}, timed=False))
    placed = chain.bread("orders", "a", 1)
    chain.sell("a", 160)
    chain.at("19:00")
    chain.close("a")
    assert chain.bread("orders", "a", 2) > placed
    assert chain.bread("orders", "a", 1) == placed

    override(chain, "a", 1, 300)
    assert chain.bread("orders", "a", 1) >= 300
    chain.announce("sale-points", sale_point="a", lead_time=0)
    assert chain.latest("orders", 2)["lines"] == []
    assert chain.latest("manifests", 2)["lines"] == []
    assert chain.bread("planned-orders", "a", 2) > placed


def test_with_a_cutoff_such_an_order_follows_the_sales_until_then(chain):
    chain = chain(lead_time=1, cutoff="04:00")
    chain.load(chain.rows({"a": 100}, timed=False))
    placed = chain.bread("orders", "a", 1)
    chain.sell("a", 160)
    chain.at("19:00")
    chain.close("a")
    assert chain.bread("orders", "a", 1) > placed


def test_the_week_is_planned_after_the_open_day_and_follows_plans_and_depots(chain):
    chain = chain(partitions=2)
    chain.load(chain.rows(SHOPS, timed=False))
    planned = chain.stack.read("planned-orders", sale_point="a")
    assert {message["period"] for message in planned} == {str(chain.day(n)) for n in range(1, 8)}
    assert not any(message["final"] for message in planned)
    assert orders(chain) == [None] * 3

    override(chain, "a", 5, 300)
    assert chain.bread("planned-orders", "a", 5) >= 300
    supply(chain, 140, offset=3)
    assert sum(chain.bread("planned-orders", name, 3) for name in SHOPS) == 140
    for depot in ("north", "south", "east", "main"):
        chain.announce("sale-points", sale_point="c", depot=depot)
        assert chain.latest("planned-orders", 2, sale_point="c")["depot"] == depot


def test_a_week_passes_in_two_time_zones_through_summer_time_and_a_restart(chain):
    """Berlin's clocks go forward on the Sunday, and New York's did three weeks before."""
    chain = chain(date(2026, 3, 25), partitions=2)
    zones = {"berlin": "Europe/Berlin", "new-york": "America/New_York"}
    for name, zone in zones.items():
        chain.announce("depots", depot=name, timezone=zone, cutoff="14:00", cutoff_days=1)
        chain.announce("sale-points", sale_point=name, depot=name, timezone=zone)
    chain.load(chain.rows(dict.fromkeys(zones, 48)))

    def is_final(name, offset):
        return chain.latest("manifests", offset, depot=name)["final"]

    for offset in range(7):
        for name, zone in zones.items():
            chain.sell(name, 28, last_hour=13.9, offset=offset)
            chain.at("13:59", offset, zone)
            assert not is_final(name, offset + 1)
            if (name, offset) == ("berlin", 2):
                chain.stack.stop()
                chain.set_clock("14:40", offset, zone)
                chain.stack.start()
                chain.await_tick()
            else:
                chain.at("14:00", offset, zone)
            assert is_final(name, offset + 1)
            assert chain.bread("orders", name, offset + 1) == pytest.approx(52, abs=8)
            chain.sell(name, 20, first_hour=14, offset=offset)
        chain.at("19:00", offset, zones["new-york"])
        chain.close("new-york", offset)  # Berlin never closes, so its days end by the clock
        for time in ("03:10:00", "03:10:05"):  # a till that may be catching up gets one more tick
            chain.at(time, offset + 1, zones["berlin"])
        assert [chain.bread("observations", name, offset, "sold") for name in zones] == [48, 48]

    (missed,) = chain.exceptions("missed-cutoff")
    assert missed["cause"] == "the cut-off of 2026-03-27 14:00 CET was kept only 40 minutes later"
    assert {each["kind"] for each in chain.stack.read("exceptions")} == {"missed-cutoff"}
