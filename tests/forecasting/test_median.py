import pytest

from forecasting.simulated_shop import Shop
from shelfcast.forecasting import MODELS


def test_the_median_model_reads_only_the_same_weekday():
    days = [sold for monday in (99, 20, 24, 22, 30, 18, 26) for sold in (monday, *[500] * 6)]
    assert Shop.open(MODELS["median"], 1).trade_all(days).forecast().mean == pytest.approx([23])
