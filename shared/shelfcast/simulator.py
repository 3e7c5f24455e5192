"""A simulated network of kiosks and bakeries, the same for the same seed. None of it is real."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np

from shelfcast.arrays import Floats, sorted_skus
from shelfcast.contracts.events import Campaign, Driver, Event, Product, SalePoint
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.orders.order import Order
from shelfcast.history.period_report import PeriodReport

# Family, typical units a day, price, demand by weekday, and how it moves with a warm day.
_FAMILIES = (
    ("dailies", 25.0, 2.0, (1.0, 0.95, 0.95, 1.0, 1.1, 1.4, 0.8), 0.0),
    ("magazines", 0.5, 5.0, (0.8, 0.8, 1.0, 1.3, 1.2, 1.3, 0.7), 0.0),
    ("bread", 40.0, 3.0, (0.9, 0.85, 0.85, 0.9, 1.1, 1.6, 1.2), -0.05),
    ("pastries", 10.0, 1.5, (0.8, 0.8, 0.9, 0.9, 1.1, 1.5, 1.7), -0.12),
)
_DEPOTS = {"north": ("Highland", ("Norvik", "Ostby")), "south": ("Coast", ("Sudham", "Westport"))}
_PROMOTED, _DISCOUNT, _LIFT = 0.12, 0.8, 1.6
_OVERDISPERSION = 40.0  # the shape of a gamma around each day's rate


class SimulatedNetwork:
    """Every third sale point is a kiosk with no till, which the rain keeps customers from. Every
    fourth is shut on Sundays."""

    def __init__(self, sale_points: int = 24, skus: int = 16, seed: int = 0) -> None:
        self.seed, self.calendar = seed, Calendar("day")
        random, place = self._random(0), np.arange(sale_points)
        self.is_kiosk, self.rests_on_sundays = place % 3 == 2, place % 4 == 1
        self.sale_points = [
            f"{'kiosk' if k else 'shop'}-{i:03}" for i, k in enumerate(self.is_kiosk)
        ]
        families = {f"{_FAMILIES[i % 4][0]}-{i // 4:03}": _FAMILIES[i % 4] for i in range(skus)}
        self.skus = sorted_skus(families)
        self.family, typical, self.price, self._weekdays, self._warmth = (
            np.array(column) for column in zip(*map(families.__getitem__, self.skus), strict=True)
        )
        size, appeal = random.lognormal(0, 0.5, (sale_points, 1)), random.lognormal(0, 0.4, skus)
        self._base = typical * size * appeal * random.lognormal(0, 0.2, (sale_points, skus))

    def master_data(self) -> Iterator[Event]:
        for sku, family, price in zip(
            self.skus, self.family.tolist(), self.price.tolist(), strict=True
        ):
            yield Product(sku=sku, family=family, price=price, cost=round(0.25 * price, 2))
        for place, name in enumerate(self.sale_points):
            depot, (region, cities) = list(_DEPOTS.items())[place % 2]
            yield SalePoint(
                sale_point=name, depot=depot, region=region, city=cities[place // 2 % 2]
            )

    def plans(self, period: int) -> Iterator[Event]:
        """The weather, and the promotions of the week that holds this day."""
        day = self.calendar.start(period)
        rain, temperature = self._weather(period)
        yield Driver(name="rain", period=day, value=rain)
        yield Driver(name="temperature", period=day, value=temperature)
        monday = day - timedelta(day.weekday())
        for place in np.flatnonzero(self._promoted(period)):
            yield Campaign(
                id=f"{self.skus[place]}-{monday}",
                skus=[self.skus[place]],
                first=monday,
                last=monday + timedelta(6),
                price=round(float(self.price[place]) * _DISCOUNT, 2),
                promotion="offer",
            )

    def demand(self, period: int) -> Floats:
        """What customers want, by [sale point, SKU]."""
        weekday, (rain, temperature) = self.calendar.slot(period), self._weather(period)
        by_sku = self._weekdays[:, weekday] * np.exp(self._warmth * (temperature - 12) / 8)
        by_sku = by_sku * np.where(self._promoted(period), _LIFT, 1)
        by_place = np.exp(-np.where(self.is_kiosk, 0.04, 0.01) * rain)
        by_place = by_place * ~(self.rests_on_sundays & (weekday == 6))
        random, rate = self._random(1, period), self._base * by_sku * by_place[:, None]
        return random.poisson(random.gamma(_OVERDISPERSION, rate / _OVERDISPERSION)).astype(float)

    def reports(self, period: int, orders: Mapping[str, Order] | None = None) -> list[PeriodReport]:
        """What each sale point sees when it has its order, or without `orders`, enough of all."""
        reports = []
        for name, demand, is_kiosk in zip(
            self.sale_points, self.demand(period), self.is_kiosk, strict=True
        ):
            totals = np.full((len(TotalRow), len(demand)), np.nan)
            totals[TotalRow.SOLD] = demand
            report = PeriodReport(name, period, self.skus, totals)
            if orders is not None:
                report = report.served(orders.get(name))
                if is_kiosk:
                    report.totals[TotalRow.SOLD] = np.nan
            reports.append(report)
        return reports

    def _weather(self, period: int) -> tuple[float, float]:
        random = self._random(2, period)
        summer = -np.cos(2 * np.pi * (self.calendar.start(period).timetuple().tm_yday - 20) / 365)
        rain = random.exponential(6) * (random.random() < 0.3)
        return round(rain, 1), round(float(12 + 9 * summer + random.normal(0, 3)), 1)

    def _promoted(self, period: int) -> Floats:
        return self._random(3, (period - 1) // 7).random(len(self.skus)) < _PROMOTED  # type: ignore[return-value]

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])
