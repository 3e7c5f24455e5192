"""A model that knows the season by construction, and dates to go with it."""

from datetime import date

import numpy as np

from kit import MONDAY
from shelfcast.forecasting.member import Member
from shelfcast.forecasting.protocol import LEVELS, Forecast


def offset(year, month, day):
    return (date(year, month, day) - MONDAY).days


class December(Member):
    """Forecasts each series' highest demand: for stollen in December, and for bread always.

    Anything else gets 1.5% of that. The state's second row counts the periods learned.
    """

    name = "december"

    def start(self, count):
        return np.zeros((2, count))

    def forecast(self, state, plan):
        sells = {"bread", "stollen"} if self.calendar.start(plan.period).month == 12 else {"bread"}
        mean = np.where(plan.sku.map(sells.__contains__, bool), 1, 0.015) * state[0]
        quantiles = np.tile(mean, (len(LEVELS), 1))
        return Forecast(mean, quantiles, np.zeros(len(plan), bool), np.empty((0, len(plan))))

    def learn(self, state, plan, outcome, forecast):
        return np.array([np.fmax(state[0], outcome.demand), state[1] + (outcome.demand >= 0)])
