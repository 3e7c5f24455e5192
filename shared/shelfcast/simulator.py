"""Simulates a network of kiosks and bakeries. None of its data is real."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from shelfcast.arrays import Bools, Floats, sorted_skus
from shelfcast.contracts.events import Campaign, Driver, Event, Product, SalePoint
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.orders.order import Order
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.till_lines import TillLines


class _Family(NamedTuple):
    name: str
    typical_units: float  # a day, at one sale point
    price: float
    weekday_factors: tuple[float, ...]  # from Monday
    busiest_hour: float
    warmth: float  # the change in log demand on a day that is 8 degrees warmer


_FAMILIES = (
    _Family("dailies", 25.0, 2.0, (1.0, 0.95, 0.95, 1.0, 1.1, 1.4, 0.8), 8.0, 0.0),
    _Family("magazines", 0.5, 5.0, (0.8, 0.8, 1.0, 1.3, 1.2, 1.3, 0.7), 15.0, 0.0),
    _Family("bread", 40.0, 3.0, (0.9, 0.85, 0.85, 0.9, 1.1, 1.6, 1.2), 10.0, -0.05),
    _Family("pastries", 10.0, 1.5, (0.8, 0.8, 0.9, 0.9, 1.1, 1.5, 1.7), 12.0, -0.12),
)
# Each depot, with its region and cities.
_DEPOTS = (("north", "Highland", ("Norvik", "Ostby")), ("south", "Coast", ("Sudham", "Westport")))
_PROMOTED_SHARE = 0.12  # of SKUs, in any week
_PROMOTED_PRICE = 0.8  # of the full price
_PROMOTION_LIFT = 1.6
_OVERDISPERSION = 40.0  # the shape of a gamma around each day's rate
_SUNDAY = 6
OPENING_HOURS = range(7, 19)
_HOURS_AROUND_PEAK = 3.5  # the standard deviation of a family's sales
_SECONDS_PER_LINE = 600

# Each kind of draw has its own random stream, so that any day can be asked for in any order.
_NETWORK_STREAM = 0
_DEMAND_STREAM = 1
_WEATHER_STREAM = 2
_PROMOTION_STREAM = 3
_TIME_STREAM = 4


class SimulatedNetwork:
    """Made-up sale points, products and daily demand, for the demo, tests and benchmarks.

    Demand is gamma-Poisson around a rate that follows the weekday, the weather and promotions. The
    same seed gives the same figures for a day, whenever it is asked for. Every third sale point is
    a kiosk with no till, which loses more customers to rain. Every fourth is shut on Sundays.
    """

    def __init__(self, sale_points: int = 24, skus: int = 16, seed: int = 0) -> None:
        self.seed = seed
        self.calendar = Calendar("day")
        numbers = np.arange(sale_points)
        self.is_kiosk = numbers % 3 == 2
        self.is_shut_on_sundays = numbers % 4 == 1
        self.sale_points = [
            f"{'kiosk' if is_kiosk else 'shop'}-{number:03}"
            for number, is_kiosk in enumerate(self.is_kiosk)
        ]

        family_of = {}
        for number in range(skus):
            number_in_family, turn = divmod(number, len(_FAMILIES))
            family_of[f"{_FAMILIES[turn].name}-{number_in_family:03}"] = _FAMILIES[turn]
        self.skus = sorted_skus(family_of)
        families = [family_of[sku] for sku in self.skus]
        self.family = np.array([family.name for family in families])
        self.price = np.array([family.price for family in families])
        self._weekday_factors = np.array([family.weekday_factors for family in families])
        self._busiest_hour = np.array([family.busiest_hour for family in families])
        self._warmth = np.array([family.warmth for family in families])

        random = self._random(_NETWORK_STREAM)
        typical = np.array([family.typical_units for family in families])
        size = random.lognormal(0, 0.5, (sale_points, 1))
        appeal = random.lognormal(0, 0.4, skus)
        local_taste = random.lognormal(0, 0.2, (sale_points, skus))
        self._base_rate = typical * size * appeal * local_taste

    def master_data(self) -> Iterator[Event]:
        """Every product, and then every sale point."""
        for sku, family, price in zip(
            self.skus, self.family.tolist(), self.price.tolist(), strict=True
        ):
            yield Product(sku=sku, family=family, price=price, cost=round(0.25 * price, 2))
        for number, name in enumerate(self.sale_points):
            depot, region, cities = _DEPOTS[number % 2]
            yield SalePoint(
                sale_point=name, depot=depot, region=region, city=cities[number // 2 % 2]
            )

    def plans(self, period: int) -> Iterator[Event]:
        """The weather, and the promotions of the week that holds this day."""
        day = self.calendar.start(period)
        rain, temperature = self._weather(period)
        yield Driver(name="rain", period=day, value=rain)
        yield Driver(name="temperature", period=day, value=temperature)
        monday = day - timedelta(day.weekday())
        for column in np.flatnonzero(self._promoted(period)):
            yield Campaign(
                id=f"{self.skus[column]}-{monday}",
                skus=[self.skus[column]],
                first=monday,
                last=monday + timedelta(6),
                price=round(float(self.price[column]) * _PROMOTED_PRICE, 2),
                promotion="offer",
            )

    def demand(self, period: int) -> Floats:
        """What customers want, by [sale point, SKU]."""
        weekday = self.calendar.slot(period)
        rain, temperature = self._weather(period)
        by_sku = self._weekday_factors[:, weekday] * np.exp(self._warmth * (temperature - 12) / 8)
        by_sku = by_sku * np.where(self._promoted(period), _PROMOTION_LIFT, 1)
        by_sale_point = np.exp(-np.where(self.is_kiosk, 0.04, 0.01) * rain)
        by_sale_point = by_sale_point * ~(self.is_shut_on_sundays & (weekday == _SUNDAY))
        rate = self._base_rate * by_sku * by_sale_point[:, None]
        random = self._random(_DEMAND_STREAM, period)
        return random.poisson(random.gamma(_OVERDISPERSION, rate / _OVERDISPERSION)).astype(float)

    def reports(
        self, period: int, orders: Mapping[str, Order] | None = None, timed: bool = False
    ) -> list[PeriodReport]:
        """What each sale point reports with its order. Without `orders`, all demand sells.

        If `timed`, tills report a line for each SKU and ten minutes in which it sells.
        """
        random = self._random(_TIME_STREAM, period)
        reports = []
        for name, demand, is_kiosk in zip(
            self.sale_points, self.demand(period), self.is_kiosk, strict=True
        ):
            totals = np.full((len(TotalRow), len(demand)), np.nan)
            totals[TotalRow.SOLD] = demand
            report = PeriodReport(name, period, self.skus, totals)
            if timed and not is_kiosk:
                report = replace(report, lines=self._till_lines(demand, random))
            if orders is not None:
                report = report.served(orders.get(name))
                if is_kiosk:
                    report.totals[TotalRow.SOLD] = np.nan
            reports.append(report)
        return reports

    def _till_lines(self, demand: Floats, random: np.random.Generator) -> TillLines:
        opens, closes = 3600 * OPENING_HOURS.start, 3600 * OPENING_HOURS.stop
        seconds = np.arange(opens + _SECONDS_PER_LINE // 2, closes, _SECONDS_PER_LINE)
        from_peak = (seconds / 3600 - self._busiest_hour[:, None]) / _HOURS_AROUND_PEAK
        shares = np.exp(-(from_peak**2) / 2)
        units = random.multinomial(demand.astype(int), shares / shares.sum(axis=1, keepdims=True))
        column, time = np.nonzero(units)
        return TillLines(column, seconds[time], units[column, time].astype(float))

    def _weather(self, period: int) -> tuple[float, float]:
        """The day's rain and temperature."""
        random = self._random(_WEATHER_STREAM, period)
        day_of_year = self.calendar.start(period).timetuple().tm_yday
        summer = -np.cos(2 * np.pi * (day_of_year - 20) / 365)
        rain = random.exponential(6) * (random.random() < 0.3)
        temperature = float(12 + 9 * summer + random.normal(0, 3))
        return round(rain, 1), round(temperature, 1)

    def _promoted(self, period: int) -> Bools:
        week = (period - 1) // 7
        return self._random(_PROMOTION_STREAM, week).random(len(self.skus)) < _PROMOTED_SHARE

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])
