"""The console's totals over the network, which it adds up without holding the network's lines."""

from datetime import date
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from kit import START, report
from shelfcast.arrays import sorted_skus
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.history.archive import Archive
from shelfcast.history.override_scores import override_errors
from shelfcast.settings import Settings
from shelfcast_console.reading import sku_history
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.reading.network_totals import NetworkTotals
from shelfcast_console.reading.planned import order_totals
from shelfcast_console.reading.planned.order_totals import OrderTotals
from shelfcast_console.reading.sku_history import SkuHistory

CATALOG = Catalog(Settings())


@pytest.fixture
def archive(tmp_path):
    return Archive(Settings(data_dir=tmp_path), "origin")


def save(archive, sale_point, day, bread=None, revision=1):
    told = report(sale_point, day, "traded" if bread else "silent", sold={"bread": bread or 0})
    archive.add(revision, told.observation(CATALOG))
    archive.save({})


def test_the_totals_follow_revisions_merged_files_and_the_passing_of_periods(archive):
    totals = NetworkTotals()

    def sold(last):
        totals.update(archive, START + last)
        return {period - START: each["sold"] for period, each in totals.by_period.items()}

    save(archive, "a", 0, 3)
    save(archive, "b", 0, 4)
    save(archive, "a", 1, 5)
    assert sold(0) == {0: 7}
    assert sold(1) == {0: 7, 1: 5}
    for revision in range(2, 7):
        save(archive, "b", 0, 10 * revision, revision)
        assert sold(1) == {0: 3 + 10 * revision, 1: 5}
    assert len(archive.index.files) < 8
    assert sold(28) == {1: 5}
    archive.start_afresh()
    save(archive, "c", 1, 2)
    assert sold(28) == {1: 2}


def test_a_sale_point_is_silent_only_if_its_latest_period_was(archive):
    for name, sold in {"back": [None, 3], "quiet": [3, None], "never": [None, None]}.items():
        for day, bread in enumerate(sold):
            save(archive, name, day, bread)
    totals = NetworkTotals()
    totals.update(archive, START + 1)
    assert totals.silent == {"quiet": START, "never": None}


def test_errors_too_high_and_too_low_do_not_cancel_in_a_products_totals(archive, monkeypatch):
    monkeypatch.setattr(sku_history, "_LINES_AT_ONCE", 4)
    for day in range(3):
        for number, (mean, override) in enumerate([(12, np.nan), (13, np.nan), (6, 6), (11, 11)]):
            figures = np.array([[10], [0], [mean], [5], [15], [8], [override]], float)
            archive.add(
                1, AccuracyRecord(str(number), START + day, sorted_skus(["bread"]), figures)
            )
            archive.add(1, report(str(number), day, sold={"bread": 10}).observation(CATALOG))
    history = SkuHistory(SimpleNamespace(archive=archive, catalog=CATALOG), "bread", None)
    periods = range(START, START + 3)

    assert [each["demand"] for each in history.observed(periods).values()] == [40] * 3
    reviews = history.reviews(periods)
    assert len(reviews) == 9
    error = reviews["mean"] - reviews["demand"]
    assert (error.clip(0).sum(), (-error).clip(0).sum()) == (3 * 6, 3 * 4)
    assert override_errors(reviews.lazy()) == {"planners": (0.05, 0.2), "model": (0, 0.2)}


def test_the_order_totals_of_the_depot_longest_unused_are_let_go(monkeypatch):
    monkeypatch.setattr(order_totals, "_MOST_LINES_KEPT", 40)
    day = date(2026, 3, 2)
    orders = MessageCache()
    for depot in "abc":
        order = {"sale_point": depot, "depot": depot, "period": day, "revision": 1}
        lines = [{"sku": "bread", "quantity": 4}]
        orders.add("orders", msgspec.json.encode(order | {"lines": lines}))
    totals = OrderTotals(MessageCache())
    first = {depot: totals.of(orders, depot, day) for depot in "abc"}
    assert totals.of(orders, "b", day) is first["b"]
    again = totals.of(orders, "a", day)
    assert again is not first["a"]
    assert again.firm.by_sku == {"bread": 4}
