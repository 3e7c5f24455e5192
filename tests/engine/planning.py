"""What a planner states and asks about the sale point `shop`."""

from kit import START, day
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecasts.forecast_query import ForecastQuery
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.store import get_one


def estimate(offset=14, **stated):
    about = {"id": "e", "author": "planner", "sku": "bread", "sale_point": "shop"}
    return Estimate(**about | stated, period=day(offset))


def forecast_query(bench, ended, periods=1):
    state = get_one(bench.engine.store, ForecastState, "shop")
    return ForecastQuery(bench.engine.rolling_forecast.forecaster, state, START + ended, periods)
