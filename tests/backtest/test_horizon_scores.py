"""The scores by distance and of the totals, on forecasts whose errors are known."""

import polars as pl
import pytest

from kit import START, day
from shelfcast.backtest.horizon_scores import distance_scores, total_score
from shelfcast.backtest.result_tables import QUANTILES
from shelfcast.backtest.run import BacktestResults
from shelfcast.engine.catalog import Catalog
from shelfcast.files import read_history
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings


def results(sales, forecasts):
    """`sales` are (offset, SKU, quantity). Bread has these point forecasts from offset 0 on."""
    rows = [{"date": day(offset), "sku": sku, "quantity": units} for offset, sku, units in sales]
    history = SalesHistory.of(read_history(pl.DataFrame(rows)).rows, Settings().calendar)
    periods = range(START, START + len(forecasts))
    keys = {"origin": START, "period": periods, "sale_point": "main", "sku": "bread"}
    ahead = pl.DataFrame(keys | dict.fromkeys(["mean", *QUANTILES], forecasts))
    ahead = ahead.with_columns(pl.col("origin").cast(pl.Int64))
    totals = ahead.drop("period").group_by("origin", "sale_point", "sku").sum()
    return BacktestResults(
        history, Catalog(Settings()), START, len(forecasts), ahead, totals, pl.DataFrame()
    )


def test_each_distance_has_its_own_loss_and_errors_cancel_in_the_total():
    made = results([(n, "bread", 10) for n in range(3)], [10, 12, 5])
    losses = {score.method: score.loss for score in distance_scores(made)}
    assert losses == pytest.approx({"1": 0, "2": 0.2, "3": 0.5})
    assert total_score(made).loss == pytest.approx(3 / 30)


def test_a_long_horizon_is_scored_in_groups():
    made = results([(n, "bread", 10) for n in range(29)], [10] * 29)
    labels = [score.method for score in distance_scores(made)]
    assert (labels[0], labels[-1], len(labels)) == ("1 to 3", "28 to 29", 10)


@pytest.mark.parametrize(
    ("middle_day", "forecast", "loss"),
    [
        pytest.param([(1, "cake", 3)], 4, 4 / 20, id="only another SKU sold"),
        pytest.param([], 0, 0, id="shut as expected"),
        pytest.param([], 4, None, id="silent"),
        pytest.param([(1, "cake", 3), (1, "bread", None)], 4, None, id="blank"),
    ],
)
def test_a_total_is_scored_only_where_all_its_demand_is_known(middle_day, forecast, loss):
    made = results([(0, "bread", 10), *middle_day, (2, "bread", 10)], [10, forecast, 10])
    score = total_score(made)
    assert (score and score.loss) == pytest.approx(loss)


def test_a_total_that_ends_after_the_file_is_not_scored():
    assert total_score(results([(0, "bread", 10)], [10, 0])) is None
