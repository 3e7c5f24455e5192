"""The inputs of the fitted members.

Each is of the order of 1, and 0 when nothing is special or it is unknown. Those named "shape ..."
describe the spread rather than the mean, and only the network reads them.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.forecasting.combined import yearly_effects
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.series_state import (
    COUNT,
    DISCOUNTS,
    LOG,
    OFFER,
    PRICE,
    SHOWN,
    SLOW,
    USUAL,
    marketing,
    pick,
    recall_driver,
)
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.nan_math import count, or_else
from shelfcast.forecasting.protocol import LABELLED

MOST_LABELS = 12  # of each kind with an input of their own; rarer ones share that of any offer
MOST_DRIVERS = 16
FLOORS = np.array([0.35, 0.15, 0.05, 0.05, 0.05])[:, None]  # keep each level's logarithm calm
LIMIT = 4.0
_AT_DISCOUNTS = [f" at {discount}" for discount in DISCOUNTS.flat]

Vocabulary = Mapping[str, Any]
Named = Iterator[tuple[str, Floats]]


def vocabulary_of(table: HistoryTable, calendar: Calendar) -> Vocabulary:
    """Which inputs this history can teach something about."""
    plan = table.plan
    words: dict[str, Any] = {
        "yearly": bool(np.ptp(table.period) >= 1.5 * calendar.per_year),
        "price": bool(np.isfinite(marketing(plan)[0]).any()),
        "full_price": bool((plan.price < plan.full_price).any()),
        "other_size": bool(plan.other_size_on_offer.any()),
        "drivers": {},
    }
    for kind in LABELLED:
        labels = plan.labels(kind)
        commonest = np.argsort(-np.bincount(labels.codes), kind="stable")
        words[kind] = [labels.names[code] for code in commonest if labels.names[code] != NONE]
    for name, values in plan.drivers.items():
        known = values[np.abs(values) < 1e30]
        if len(known) and np.ptp(known) > 0 and len(words["drivers"]) < MOST_DRIVERS:
            scale = max(3 * known.std(), np.ptp(known) / LIMIT)
            two_valued = ((known == known.min()) | (known == known.max())).all()
            words["drivers"][name] = [
                float(known.mean()),
                float(np.ptp(known) if two_valued else scale),
            ]
    return words


def features(
    now: ForecastInputs, words: Vocabulary, dates: Floats | None, dtype: Any = float
) -> tuple[list[str], Floats]:
    """Names, and values as [feature, series]. `dates` is the almanac's word on the period."""
    named = [
        *_levels(now),
        *_lags(now),
        *_lots(now),
        *_seasons(now, words, dates),
        *_prices(now, words),
        *_campaigns(now, words),
        *_drivers(now, words),
    ]
    values = np.empty((len(named), len(now.plan)), dtype)
    for row, (_, column) in enumerate(named):
        values[row] = column
    np.copyto(values, 0, where=np.isnan(values))
    return [name for name, _ in named], values.clip(-LIMIT, LIMIT, out=values)


def _by_discount(name: str, rows: Floats) -> Named:
    return zip((name + ending for ending in _AT_DISCOUNTS), rows, strict=True)


def _levels(now: ForecastInputs) -> Named:
    memory, level = now.memory, now.levels.level
    size = np.log(level + 0.05)
    yield from _by_discount("level", np.log((memory.averages[COUNT] + FLOORS) / (level + FLOORS)))
    yield from _by_discount("log level", memory.averages[LOG] - np.log1p(level))
    shelf = now.shelf_total(level) + 1
    for rate in (0, 1, SLOW):
        yield (
            f"shelf level {rate}",
            np.log((now.shelf_total(memory.averages[COUNT, rate]) + 1) / shelf),
        )
    yield "small", np.minimum(size - 3, 0) / 2
    yield "young", 1 / np.sqrt(1 + memory.age)
    yield "idle", np.log1p(memory.idle) / 2
    yield "shape size", size / 3
    yield "shape noise", np.log(now.levels.noise + 0.01) / 2
    yield "shape age", np.log1p(np.minimum(memory.age, 100)) / 3


def _lags(now: ForecastInputs) -> Named:
    """Earlier periods against what the present level would expect of them."""
    memory, daily = now.memory, now.calendar.slots > 1
    lags = (1, 2, 3, 4, 5, 6, 7, 14, 21) if daily else (1, 2, 3, 4, 5, 6, 12)
    when, depth = now.period - np.array(lags)[:, None], len(memory.recent)
    expected = np.tile(now.levels.mean, (len(lags), 1))
    if daily:
        expected[:6] = now.levels.level * pick(memory.weekdays, (when[:6] - 1) % 7)
    demand = pick(memory.recent, when % depth)
    demand = np.where((when <= memory.period) & ~np.isnan(demand), demand, expected)
    surprise = np.log((demand + 1) / (expected + 1))
    yield from zip((f"lag {lag}" for lag in lags), surprise, strict=True)
    yield "median of three", _median(*surprise[:3])
    yield "shape roughness", np.abs(surprise[:6]).mean(axis=0)
    for row in (0, 1, 6):
        shelf = (now.shelf_total(demand[row]) + 1) / (now.shelf_total(expected[row]) + 1)
        yield f"shelf lag {lags[row]}", np.log(shelf)
    if daily:
        yield "median of like days", _median(*surprise[-3:])


def _lots(now: ForecastInputs) -> Named:
    """Whether sales come one by one or in rare lots, which the level alone does not tell."""
    recent, level = now.memory.recent, now.levels.level
    seen, sales = count(~np.isnan(recent)), count(recent > 0)
    recent = np.fmax(recent, 0)
    yield "selling more often than Poisson", 2 * ((sales + 0.5) / (seen + 1) + np.expm1(-level))
    yield "shape lot", np.log((recent.sum(axis=0) + level + 1) / (sales + 1) / (level + 1))
    yield "shape largest lot", np.log((recent.max(axis=0) + 1) / (level + 1)) / 2


def _median(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def _seasons(now: ForecastInputs, words: Vocabulary, dates: Floats | None) -> Named:
    if now.calendar.slots > 1:
        slot, season = (now.period - 1) % 7, now.levels.season
        yield "season weekday", np.log(season)
        yield "season own weekday", np.log(pick(now.memory.weekdays, slot) / season)
        yield from zip(
            (f"season {day}" for day in WEEKDAYS), slot == np.arange(7)[:, None], strict=True
        )
        day = np.datetime64("0000-12-31") + now.period
        yield from _wave("season month", (day - day.astype("datetime64[M]")).astype(float) / 30.5)
    if words["yearly"]:
        yield from _wave("season year", now.period / now.calendar.per_year)
    if dates is not None:
        yield from zip((f"season {name}" for name in yearly_effects.PAGES), 3 * dates, strict=True)


def _wave(name: str, turns: Floats) -> Named:
    yield f"{name} sine", 0.3 * np.sin(2 * np.pi * turns)
    yield f"{name} cosine", 0.3 * np.cos(2 * np.pi * turns)


def _prices(now: ForecastInputs, words: Vocabulary) -> Named:
    if not words["price"]:
        return
    memory, (price, offer, shown) = now.memory, marketing(now.plan)
    against = 3 * or_else(price - memory.averages[PRICE], 0).clip(-1.5, 1.5)
    change, step = against[SLOW], 3 * or_else(price - memory.previous[0], 0)
    cut, weights = np.minimum(change, 0) ** 2, _rival_weights(now)
    yield from _by_discount("price", against)
    yield "price cut squared", cut / 2
    yield "price step", step
    yield "price fall", np.minimum(step, 0)
    yield "price on offer", change * offer * _known(now, words, "promotion")
    yield "price on show", change * shown * _known(now, words, "exposure")
    yield "price of rivals", 3 * now.rivals(change, weights)
    yield "price cut of rivals", 3 * now.rivals(cut, weights)
    yield "price step of rivals", 3 * now.rivals(step, weights)
    priced = weights * np.isfinite(price)
    gap = price - now.rivals(or_else(price, 0), priced)
    yield "price over rivals", 2 * gap * (now.shelf_total(priced) > priced)
    if words["full_price"]:
        yield "price over full", 3 * (now.plan.price / np.maximum(now.plan.full_price, 1e-9) - 1)


def _rival_weights(now: ForecastInputs) -> Floats:
    return np.sqrt(now.memory.averages[COUNT, SLOW]) + 0.01


def _known(now: ForecastInputs, words: Vocabulary, kind: str) -> Floats:
    """1 under a label that the fit has seen. A new one counts as none."""
    return now.plan.labels(kind).map(words[kind].__contains__)


def _campaigns(now: ForecastInputs, words: Vocabulary) -> Named:
    memory, weights = now.memory, _rival_weights(now)
    for kind, row in (("promotion", OFFER), ("exposure", SHOWN)):
        if words[kind]:
            active, before = _known(now, words, kind), memory.previous[row - PRICE]
            yield kind, active
            yield f"{kind} before", before
            yield f"{kind} again", before * active
            yield from _by_discount(kind, memory.averages[row])
            yield f"{kind} of rivals", 2 * now.rivals(active - memory.averages[row, USUAL], weights)
            yield f"{kind} of rivals starts", 2 * now.rivals(active - before, weights)
    if words["promotion"]:
        yield from _regimes(now, _known(now, words, "promotion"))
    for kind in LABELLED:
        if len(words[kind]) > 1 or kind == "rival_promotion":
            for label in sorted(words[kind][:MOST_LABELS]):
                yield f"{kind} is {label}", now.plan.labels(kind).map(label.__eq__)
    if words["other_size"]:
        yield "other size on offer", now.plan.other_size_on_offer.astype(float)


def _regimes(now: ForecastInputs, offer: Floats) -> Named:
    """How this series sold the other times that it was on offer, or off it, and in this run."""
    regimes, level = now.memory.regimes, now.levels.level
    count, log, weight = np.where(offer > 0, regimes[:, 1], regimes[:, 0])
    evidence = weight / (weight + 1)
    lift = evidence * np.log((count + 0.05) / (level + 0.05))
    goes_on = offer == now.memory.previous[1]
    run = goes_on * regimes[2, 2] / 5
    yield "regime", lift
    yield "regime log", evidence * (log - np.log1p(level))
    yield "regime on offer", lift * offer
    yield "regime starts", lift * ~goes_on
    yield "run level", run * np.log((regimes[COUNT, 2] + 0.15) / (level + 0.15))
    yield "run of offers", run * offer
    yield "shape regime evidence", evidence


def _drivers(now: ForecastInputs, words: Vocabulary) -> Named:
    """The level holds a driver's usual effect already, so what counts is the difference."""
    for name, (centre, scale) in sorted(words["drivers"].items()):
        value = now.plan.drivers.get(name, np.full(len(now.plan), np.nan))
        latest, average = recall_driver(now.memory, name)
        average = or_else(average, centre)
        yield f"driver {name}", (value - average) / scale
        yield f"driver {name} before", (latest - average) / scale
        yield f"driver {name} as usual", (average - centre) / scale
