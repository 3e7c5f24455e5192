from datetime import timedelta

import pytest

from services.connector.tills.till_bench import BREAD, NOW, TillBench, at
from shelfcast.contracts.events import Product
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast_connector.tills.fetching import WantedOrder
from shelfcast_connector.tills.notices import PATIENCE, TillNotices
from shelfcast_connector.tills.orders import Mention
from shelfcast_connector.tills.platforms.platform import NotFetched, OrderRefused


@pytest.fixture
def bench(shopify):
    return TillBench(shopify)


@pytest.fixture
def review(bench):
    """Gives the exceptions that a planner would see change."""
    notices = TillNotices("shopify", bench.catalog.calendar)
    exceptions = PlannerExceptions()

    def changed(after=timedelta(0), **wanted):
        changes = notices.changes(bench.orders, wanted, bench.till_ids, NOW + after)
        for notice in changes:
            notices.note(notice, NOW + after)
        return [exceptions.open_or_update(notice, bench.catalog) for notice in changes]

    return changed


def wanted(name, failure):
    return WantedOrder(Mention(name), 0, NOW, failure)


def test_an_unknown_id_is_one_exception_that_follows_its_units(shopify, bench, review):
    bench.take(shopify.sell(1, 1, at(0), {8: 2}))
    assert [(it.id, it.units) for it in review()] == [("unknown-till-product/shopify/8", 2)]
    bench.take(shopify.sell(2, 1, at(1), {8: 3}))
    assert review() == []
    assert [(it.status, it.units) for it in review(PATIENCE)] == [("open", 5)]

    bench.take(shopify.cancel(1) + shopify.cancel(2))
    assert [it.status for it in review(PATIENCE)] == ["corrected"]
    bench.take(shopify.sell(3, 1, at(1), {8: 1}))
    assert [(it.status, it.units) for it in review(PATIENCE)] == [("open", 1)]


def test_an_id_that_two_products_claim_counts_for_neither(shopify, bench, review):
    bench.catalog.apply(Product(sku="roll", till_ids=[str(BREAD)]))
    assert bench.take(shopify.sell(1, 1, at(0), {BREAD: 2})) == {}
    (notice,) = review()
    assert "is in the `till_ids` of bread and roll. Leave it with one of them" in notice.cause


def test_a_refund_that_lacks_its_order_is_raised_after_a_while(shopify, bench, review):
    shopify.sell(1, 1, at(0), {BREAD: 2})
    refund, *updates = shopify.cancel(1)
    bench.take([refund])
    assert review() == []
    assert [(it.id, it.units) for it in review(PATIENCE)] == [("missing-till-order/shopify/1", 2)]
    bench.take(updates)
    assert [it.status for it in review(PATIENCE)] == ["corrected"]


def test_a_refused_order_is_named_and_an_outage_is_one_exception(review):
    failing = {name: wanted(name, NotFetched("Square answers 500")) for name in "AB"}
    failing["C"] = wanted("C", OrderRefused("Square answers 404"))
    assert review(**failing) == []
    names = [notice.id for notice in review(PATIENCE, **failing)]
    assert names == ["missing-till-order/shopify/C", "missing-till-order/shopify/*"]

    after_restart = {name: wanted(name, None) for name in "ABC"}
    assert review(PATIENCE, **after_restart) == []
    assert [notice.status for notice in review(PATIENCE)] == ["corrected", "corrected"]
