import numpy as np
import pytest

from forecasting.simulated_shop import Shop
from shelfcast.forecasting.median import Median


class MeanOfTheHistory(Median):
    """A user's own model, which reads the history under the name `lessons`."""

    def refit(self, history):
        mean = np.mean([past.outcome.demand for past in history.lessons])
        return type(self)(self.calendar, {"mean": float(mean)})


def test_a_users_model_can_read_the_periods_as_lessons():
    shop = Shop.open(MeanOfTheHistory, 1).trade_all([10, 20, 60]).refit()
    assert shop.model.parameters == {"mean": 30}


def test_lessons_is_the_periods_and_cannot_be_set():
    history = Shop.open(Median, 1).trade_all([10]).history
    assert history.lessons is history.periods
    with pytest.raises(AttributeError):
        history.lessons = []
