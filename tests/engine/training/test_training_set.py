"""How much history a refit gets, and of which series. Limits are a hundredth of the real ones."""

import polars as pl
import pytest
from msgspec.structs import replace

from engine.december import December
from kit import START, Deployment, day, report
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.training import training_set
from shelfcast.engine.training.sample import RangePart
from shelfcast.engine.training.training_set import TrainingSet
from shelfcast.files import read_history
from shelfcast.forecasting import MODELS
from shelfcast.history.importing import HistoryImport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings

MOST_ROWS = 15_000
DAYS = Settings().calendar


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr(training_set, "MOST_ROWS", MOST_ROWS)


class Recorder(December):
    """Keeps the history of each refit."""

    histories = None

    def refit(self, history):
        self.histories.append(history)
        return self


@pytest.fixture
def histories(monkeypatch):
    monkeypatch.setattr(Recorder, "histories", [])
    monkeypatch.setitem(MODELS, Recorder.name, Recorder)
    return Recorder.histories


def selling(count):
    """SKU number n sells n + 1 a day."""
    return {str(number): number + 1 for number in range(count)}


def whole(sale_points):
    return [RangePart(name) for name in sale_points]


def filled(sold_by_sale_point, days, *products, sample=None):
    catalog = Catalog(Settings())
    for product in products:
        catalog.apply(product)
    training = TrainingSet(catalog, sample or whole(sold_by_sale_point))
    observations = [
        report(name, 0, sold=sold).observation(catalog) for name, sold in sold_by_sale_point.items()
    ]
    for period in range(START, START + days):
        training.add(period, [replace(each, period=period) for each in observations])
    return training


def rows_of(history):
    rows = [
        (past.plan.period - START, *row)
        for past in history.periods
        for row in zip(
            past.series.tolist(),
            past.plan.sale_point.tolist(),
            past.plan.family.tolist(),
            past.plan.sku.tolist(),
            past.outcome.demand.tolist(),
            strict=True,
        )
    ]
    names = ["day", "series", "sale_point", "family", "sku", "demand"]
    return pl.DataFrame(rows, names, orient="row")


@pytest.fixture
def learned(histories):
    def rows(training):
        training.refit(Recorder(DAYS))
        return rows_of(histories[-1])

    return rows


def test_a_history_that_fits_is_learned_in_full_however_long(learned):
    assert len(learned(filled({"a": selling(5), "b": selling(5)}, 1500))) == MOST_ROWS


def test_zeros_out_of_season_are_learned_and_do_not_cut_a_history_short(learned):
    training = filled({"shop": selling(100)}, 1)
    for each in range(1, 200):
        observation = report("shop", each, sold=selling(30)).observation(training.catalog)
        training.add(START + each, [observation])
    rows = learned(training)
    assert len(rows) == 200 * 100
    assert rows.filter(sku="99")["demand"].to_list() == [100] + [0] * 199


def test_a_large_network_gives_up_sale_points_to_reach_back_over_three_years(learned, histories):
    rows = learned(filled({f"shop-{number}": selling(4) for number in range(50)}, 1400))
    assert rows["day"].unique().sort().to_list() == list(range(150, 1400))
    assert set(rows["sale_point"]) == {"shop-0", "shop-1", "shop-2"}
    assert len(rows) == MOST_ROWS
    assert histories[-1].series == len(rows.unique(["series", "sale_point", "sku"])) == 12
    assert (rows["demand"] == rows["sku"].cast(int) + 1).all()


def test_a_large_sale_point_gives_up_its_oldest_years_and_is_not_dropped_for_a_kiosk(learned):
    rows = learned(filled({"kiosk": selling(1), "shop": selling(24)}, 700))
    assert (rows["day"].min(), len(rows)) == (100, MOST_ROWS)


@pytest.mark.parametrize("families", [1, 10])
def test_a_very_large_sale_point_keeps_14_months_of_some_families(learned, families):
    products = [Product(sku=sku, family=f"f{int(sku) % families}") for sku in selling(50)]
    rows = learned(filled({"shop": selling(50)}, 800, *products))
    assert 0.95 * MOST_ROWS < len(rows) <= MOST_ROWS
    assert rows["sku"].value_counts()["count"].min() == rows["day"].n_unique() >= 427
    assert rows["day"].max() == 799
    assert (rows["demand"] == rows["sku"].cast(int) + 1).all()
    if families > 1:
        assert rows["sku"].n_unique() == 5 * rows["family"].n_unique()


def test_another_order_of_sale_points_matters_only_once_some_are_given_up():
    shops = {"a": selling(50), "b": selling(50)}
    complete = filled(shops, 150)
    assert complete.for_sample(whole("ba")) is complete
    thinned = filled(shops, 151)
    assert thinned.for_sample(whole("ab")) is thinned
    assert thinned.for_sample(whole("ba")).sale_points == {"a", "b"}


def test_only_the_drawn_parts_of_a_wide_range_are_learned_and_the_last_is_given_up_first(learned):
    shops = {"kiosk": selling(10), "hypermarket": selling(400)}
    sample = [RangePart("hypermarket", 0, 8), RangePart("kiosk"), RangePart("hypermarket", 1, 8)]

    def parts_learned(days):
        rows = learned(filled(shops, days, sample=sample))
        assert (rows["demand"] == rows["sku"].cast(int) + 1).all()
        assert rows["sku"].n_unique() > 40
        assert len(rows) == days * rows["series"].n_unique()
        wide = rows.filter(sale_point="hypermarket")["sku"].unique()
        assert "kiosk" in rows["sale_point"]
        return {RangePart.holding("hypermarket", sku, 8).number for sku in wide}

    assert parts_learned(10) == {0, 1}
    assert parts_learned(170) == {0}


@pytest.mark.servers
def test_an_import_gives_the_refitter_the_backtests_three_years(
    servers, tmp_path, histories, monkeypatch
):
    monkeypatch.setattr(training_set, "MOST_ROWS", 3000)
    rows = [(day(each), shop, "bread", 1 + each % 9) for each in range(1200) for shop in "abcd"]
    frame = pl.DataFrame(rows, ["date", "sale_point", "sku", "quantity"], orient="row")
    history = SalesHistory.of(read_history(frame).rows, DAYS)
    with Deployment(servers, tmp_path, model=Recorder.name) as stack:
        counts = HistoryImport(stack.driver, history).run(lambda _: None)
        assert (counts.rows, counts.too_old) == ({"new": 4800}, 0)
    live = rows_of(histories[-1])
    coming = history.last + 1
    run_backtest(InProcessEngine(stack.settings), history, coming, closed_loop=False, last=coming)
    assert live.rows() == rows_of(histories[-1]).rows()
    assert (live["day"].n_unique(), live["sale_point"].n_unique()) == (1200, 2)
