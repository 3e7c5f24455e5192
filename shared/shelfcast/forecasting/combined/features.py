"""Builds the features that the regression and the network read.

Each is of the order of 1, and 0 when nothing is special or it is unknown. Those named "shape ..."
describe the spread rather than the mean, and only the network reads them. Those named "shelf ..."
describe the series' peer group. A fit stores the names of those that it reads, so a
feature may be added at will, but one that a release has stored must keep its name and meaning.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.series_state import (
    COUNT,
    CURRENT_RUN,
    DISCOUNTS,
    FAST,
    LOG,
    OFF_OFFER,
    OFFER,
    ON_OFFER,
    PRICE,
    SHOWN,
    SLOW,
    USUAL,
    marketing,
    pick,
    read_driver,
)
from shelfcast.forecasting.combined.training.distances import farthest_distance
from shelfcast.forecasting.combined.yearly.seasons import SHARP
from shelfcast.forecasting.dlm.filters import FilterRows
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.label_averages import labelled_share
from shelfcast.forecasting.nan_math import limit_in_place, or_else, sales_summary
from shelfcast.forecasting.price_index import INFLATION
from shelfcast.forecasting.protocol import LABELLED

MOST_LABELS = 12  # of each kind with a feature of their own; rarer ones share that of any offer
MOST_DRIVERS = 16
# Added to the level at each discount, so that its logarithm does not swing near 0.
LEVEL_FLOORS = np.array([0.35, 0.15, 0.05, 0.05, 0.05])[:, None]
LIMIT = 4.0  # on the size of any feature
_AT_DISCOUNTS = [f" at {discount}" for discount in DISCOUNTS.flat]
FADING = (
    *(f"level{ending}" for ending in _AT_DISCOUNTS),
    *(f"log level{ending}" for ending in _AT_DISCOUNTS[:3]),
    *("shelf level 0", f"shelf level {FAST}", "small", "young", "idle"),
)

# What a fit has features for, as stored: a flag each for "yearly", "price", "full_price" and
# "other_size", the labels of each kind in LABELLED (commonest first), in "drivers" each
# driver's centre and scale, and the "farthest" distance that it learned from.
Vocabulary = Mapping[str, Any]
Features = Mapping[str, Floats]
NamedColumns = Iterator[tuple[str, Floats]]


def vocabulary_of(table: HistoryTable, calendar: Calendar) -> Vocabulary:
    """Find the features whose effect can be learned from this history."""
    plan = table.plan
    price, _, _ = marketing(plan)
    has_prices = bool(np.isfinite(price).any())
    # Beside prices, inflation acts through them. It only ever rises, so as a driver it would take
    # the credit for any trend.
    drivers = {n: values for n, values in plan.drivers.items() if n != INFLATION or not has_prices}
    vocabulary: dict[str, Any] = {
        "yearly": bool(np.ptp(table.period) >= 1.5 * calendar.per_year),
        "farthest": farthest_distance(table, calendar),
        "price": has_prices,
        "full_price": bool((plan.price < plan.full_price).any()),
        "other_size": bool(plan.other_size_on_offer.any()),
        "drivers": _driver_scales(drivers),
    }
    for kind in LABELLED:
        labels = plan.labels(kind)
        commonest = np.argsort(-np.bincount(labels.codes), kind="stable")
        vocabulary[kind] = [labels.names[code] for code in commonest if labels.names[code] != NONE]
    return vocabulary


def features_of(inputs: ForecastInputs, vocabulary: Vocabulary, later: bool) -> Features:
    """The features by name. With `later`, also those that tell one distance from another."""
    features = {
        **dict(_levels(inputs)),
        **dict(_lags(inputs)),
        **dict(_lots(inputs)),
        **dict(_seasons(inputs, vocabulary)),
        **dict(_prices(inputs, vocabulary)),
        **dict(_campaigns(inputs, vocabulary)),
        **dict(_drivers(inputs, vocabulary)),
    }
    if later:
        features |= dict(_distances(inputs, vocabulary, features))
    return features


def varying(features: Features) -> list[str]:
    """The names of the features that a fit can learn from."""
    return [name for name, column in features.items() if np.ptp(np.nan_to_num(column * 1.0)) > 1e-5]


def feature_matrix(features: Features, names: Sequence[str], count: int) -> Floats:
    """The named features of `count` series, as [feature, series], in float32."""
    values = np.empty((len(names), count), np.float32)
    for row, name in enumerate(names):
        values[row] = features[name]
    limit_in_place(values, LIMIT)
    return values


def _driver_scales(drivers: Mapping[str, Floats]) -> dict[str, list[float]]:
    """The centre and scale of each driver that varies, for at most MOST_DRIVERS."""
    scales: dict[str, list[float]] = {}
    for name, values in drivers.items():
        known = values[np.abs(values) < 1e30]
        if len(known) and np.ptp(known) > 0 and len(scales) < MOST_DRIVERS:
            two_valued = ((known == known.min()) | (known == known.max())).all()
            scale = np.ptp(known) if two_valued else max(3 * known.std(), np.ptp(known) / LIMIT)
            scales[name] = [float(known.mean()), float(scale)]
    return scales


def _by_discount(name: str, rows: Floats) -> NamedColumns:
    return zip((name + ending for ending in _AT_DISCOUNTS), rows, strict=True)


def _levels(inputs: ForecastInputs) -> NamedColumns:
    state = inputs.state
    level = inputs.levels.level
    size = np.log(level + 0.05)
    ratios = (state.averages[COUNT] + LEVEL_FLOORS) / (level + LEVEL_FLOORS)
    yield from _by_discount("level", np.log(ratios))
    yield from _by_discount("log level", state.averages[LOG] - np.log1p(level))
    peer_level = inputs.peer_total(level) + 1
    for discount in (0, FAST, SLOW):
        peer_average = inputs.peer_total(state.averages[COUNT, discount]) + 1
        yield f"shelf level {discount}", np.log(peer_average / peer_level)
    yield "small", np.minimum(size - 3, 0) / 2
    yield "young", 1 / np.sqrt(1 + state.age)
    yield "idle", np.log1p(state.idle) / 2
    yield "shape size", size / 3
    yield "shape noise", np.log(inputs.levels.noise + 0.01) / 2
    yield "shape age", np.log1p(np.minimum(state.age, 100)) / 3


def _lags(inputs: ForecastInputs) -> NamedColumns:
    """Earlier periods against what the present level would expect of them."""
    state = inputs.state
    daily = inputs.calendar.slots > 1
    lags = (1, 2, 3, 4, 5, 6, 7, 14, 21) if daily else (1, 2, 3, 4, 5, 6, 12)
    when = inputs.period - np.array(lags)[:, None]
    expected = np.tile(inputs.levels.mean, (len(lags), 1))
    if daily:  # the first six lags fall on other weekdays
        expected[:6] = inputs.levels.level * pick(state.weekdays, (when[:6] - 1) % 7)
    demand = pick(state.recent, when % len(state.recent))
    demand = np.where((when <= state.period) & ~np.isnan(demand), demand, expected)
    surprise = np.log((demand + 1) / (expected + 1))
    yield from zip((f"lag {lag}" for lag in lags), surprise, strict=True)
    yield "median of three", _median(*surprise[:3])
    yield "shape roughness", np.abs(surprise[:6]).mean(axis=0)
    for row in (0, 1, 6):
        ratio = (inputs.peer_total(demand[row]) + 1) / (inputs.peer_total(expected[row]) + 1)
        yield f"shelf lag {lags[row]}", np.log(ratio)
    if daily:
        yield "median of like days", _median(*surprise[-3:])
    yield "median of like periods", np.log((inputs.like_median + 1) / (inputs.levels.mean + 1))


def _distances(inputs: ForecastInputs, vocabulary: Vocabulary, features: Features) -> NamedColumns:
    """The latest periods count for less further ahead, and a level that drifts goes further."""
    distance = np.log(np.minimum(inputs.plan.ahead, vocabulary["farthest"]) / 5)
    yield "distance", distance / 2
    for name in FADING:
        yield f"{name} by distance", features[name] * distance / 2


def _lots(inputs: ForecastInputs) -> NamedColumns:
    """Whether sales come one by one or in rare lots, which the level alone does not tell."""
    seen, sales, total, most = sales_summary(inputs.state.recent)
    level = inputs.levels.level
    yield "selling more often than Poisson", 2 * ((sales + 0.5) / (seen + 1) + np.expm1(-level))
    yield "shape lot", np.log((total + level + 1) / (sales + 1) / (level + 1))
    yield "shape largest lot", np.log((most + 1) / (level + 1)) / 2


def _median(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def _seasons(inputs: ForecastInputs, vocabulary: Vocabulary) -> NamedColumns:
    if inputs.calendar.slots > 1:
        slot = (inputs.period - 1) % 7
        season = inputs.levels.season
        yield "season weekday", np.log(season)
        yield "season own weekday", np.log(pick(inputs.state.weekdays, slot) / season)
        is_weekday = slot == np.arange(7)[:, None]
        yield from zip((f"season {day}" for day in WEEKDAYS), is_weekday, strict=True)
        day = np.datetime64("0000-12-31") + inputs.period  # a day's period is its ordinal
        day_of_month = (day - day.astype("datetime64[M]")).astype(float)
        yield from _wave("season month", day_of_month / 30.5)
    if vocabulary["yearly"]:
        yield from _wave("season year", inputs.period / inputs.calendar.per_year)
    # The yearly season is in the levels already. These only tell how sure it is.
    yearly = inputs.yearly
    yield "shape season peak", 3 * np.abs(yearly.logs[SHARP])
    yield "shape season unknown", 1 - yearly.known


def _wave(name: str, turns: Floats) -> NamedColumns:
    yield f"{name} sine", 0.3 * np.sin(2 * np.pi * turns)
    yield f"{name} cosine", 0.3 * np.cos(2 * np.pi * turns)


def _prices(inputs: ForecastInputs, vocabulary: Vocabulary) -> NamedColumns:
    if not vocabulary["price"]:
        return
    state = inputs.state
    price, offer, shown = marketing(inputs.plan)
    real_price = price - state.inflation_until(inputs.plan)
    against_averages = 3 * or_else(real_price - state.averages[PRICE], 0).clip(-1.5, 1.5)
    change = against_averages[SLOW]
    step = 3 * or_else(real_price - state.previous_price, 0)
    cut = np.minimum(change, 0) ** 2
    yield from _by_discount("price", against_averages)
    yield "price cut squared", cut / 2
    yield "price step", step
    yield "price fall", np.minimum(step, 0)
    yield "price on offer", change * offer * _has_fitted_label(inputs, vocabulary, "promotion")
    yield "price on show", change * shown * _has_fitted_label(inputs, vocabulary, "exposure")
    yield "price of rivals", 3 * inputs.rivals(change)
    yield "price cut of rivals", 3 * inputs.rivals(cut)
    yield "price step of rivals", 3 * inputs.rivals(step)
    priced = inputs.rival_weights * np.isfinite(price)
    gap = price - inputs.rivals(or_else(price, 0), priced)
    has_priced_rivals = inputs.peer_total(priced) > priced
    yield "price over rivals", 2 * gap * has_priced_rivals
    if vocabulary["full_price"]:
        share_of_full = inputs.plan.price / np.maximum(inputs.plan.full_price, 1e-9)
        yield "price over full", 3 * (share_of_full - 1)


def _has_fitted_label(inputs: ForecastInputs, vocabulary: Vocabulary, kind: str) -> Floats:
    """1 under a label that the fit has seen. A new one counts as none."""
    return inputs.plan.labels(kind).map(vocabulary[kind].__contains__)


def _campaigns(inputs: ForecastInputs, vocabulary: Vocabulary) -> NamedColumns:
    state = inputs.state
    for kind, averages, before in (
        ("promotion", state.averages[OFFER], state.previous_offer),
        ("exposure", state.averages[SHOWN], state.previous_shown),
    ):
        if vocabulary[kind]:
            active = _has_fitted_label(inputs, vocabulary, kind)
            yield kind, active
            yield f"{kind} before", before
            yield f"{kind} again", before * active
            yield from _by_discount(kind, averages)
            yield f"{kind} of rivals", 2 * inputs.rivals(active - averages[USUAL])
            yield f"{kind} of rivals starts", 2 * inputs.rivals(active - before)
    if vocabulary["promotion"]:
        yield from _regimes(inputs, _has_fitted_label(inputs, vocabulary, "promotion"))
    for kind in LABELLED:
        if len(vocabulary[kind]) > 1 or kind == "rival_promotion":
            for label in sorted(vocabulary[kind][:MOST_LABELS]):
                yield f"{kind} is {label}", inputs.plan.labels(kind).map(label.__eq__)
    if vocabulary["rival_promotion"]:
        yield from _competitors(inputs, vocabulary)
    if vocabulary["other_size"]:
        yield "other size on offer", inputs.plan.other_size_on_offer.astype(float)


def _competitors(inputs: ForecastInputs, vocabulary: Vocabulary) -> NamedColumns:
    """A competitor's offer that lasts is in the level already, and leaves it low when it ends."""
    rows = FilterRows.of(inputs.state.dlm, inputs.calendar)
    share = labelled_share(rows.labels[LABELLED.index("rival_promotion")])
    lately = share / np.maximum(rows.mass, 1e-9)
    active = _has_fitted_label(inputs, vocabulary, "rival_promotion")
    yield "rival_promotion against lately", 2 * (active - lately)


def _regimes(inputs: ForecastInputs, offer: Floats) -> NamedColumns:
    """How this series sold the other times that it was on offer, or off it, and in this run."""
    state = inputs.state
    level = inputs.levels.level
    on_offer = offer > 0
    mean, log = np.where(
        on_offer, state.regime_means[:, ON_OFFER], state.regime_means[:, OFF_OFFER]
    )
    weight = np.where(on_offer, state.regime_weights[ON_OFFER], state.regime_weights[OFF_OFFER])
    evidence = weight / (weight + 1)
    lift = evidence * np.log((mean + 0.05) / (level + 0.05))
    goes_on = offer == state.previous_offer
    run = goes_on * state.regime_weights[CURRENT_RUN] / 5
    run_mean = state.regime_means[COUNT, CURRENT_RUN]
    yield "regime", lift
    yield "regime log", evidence * (log - np.log1p(level))
    yield "regime on offer", lift * offer
    yield "regime starts", lift * ~goes_on
    yield "run level", run * np.log((run_mean + 0.15) / (level + 0.15))
    yield "run of offers", run * offer
    yield "shape regime evidence", evidence


def _drivers(inputs: ForecastInputs, vocabulary: Vocabulary) -> NamedColumns:
    """The level holds a driver's usual effect already, so what counts is the difference."""
    for name, (centre, scale) in sorted(vocabulary["drivers"].items()):
        value = inputs.plan.drivers.get(name, np.full(len(inputs.plan), np.nan))
        latest, average = read_driver(inputs.state, name)
        average = or_else(average, centre)
        yield f"driver {name}", (value - average) / scale
        yield f"driver {name} before", (latest - average) / scale
        yield f"driver {name} as usual", (average - centre) / scale
