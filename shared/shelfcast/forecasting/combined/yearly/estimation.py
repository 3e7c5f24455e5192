"""Estimates the yearly seasons of the network, of each family and of each SKU."""

import numpy as np
import scipy

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.yearly.demand_grid import DemandGrid
from shelfcast.forecasting.combined.yearly.like_dates import NO_MATCH, OtherYears
from shelfcast.forecasting.combined.yearly.seasons import SHARP, SMOOTH, YearlySeasons
from shelfcast.forecasting.combined.yearly.shrinkage import Swings, repeated
from shelfcast.forecasting.history_table import HistoryTable

SWING_DAYS = (7, 21, 63)  # besides a single period
SHARP_DAYS = 7  # longer swings are the smooth part of a season
YEARS_AHEAD = 1.1
LOWEST_FACTOR = 0.005
MOST_CELLS = 400_000  # groups x periods ahead, in a stored model
# A group has a season of its own if that typically differs from the wider group's by at least
# this much, and by this share of the noise in its demand from one period to the next.
LEAST_DIFFERENCE = 0.02
WORTH_A_ROW = 0.1
_PEAK = 1.5  # the ratio beyond which a period is kept out of the curve around it


def estimate_seasons(table: HistoryTable, calendar: Calendar) -> YearlySeasons | None:
    """The seasons over the history and a little more than a year on, or None if it is too short.

    Demand is split into swings of one period, a week, three weeks and two months. Each swing is
    foretold from the other years alone: first for the network, then for each family as far as it
    differs from that, and then for each SKU. A period's factor is the product of its swings.
    """
    grid = DemandGrid.of(table, calendar)
    if grid is None:
        return None
    last = int(table.period[-1])
    stop = last + 1 + round(YEARS_AHEAD * calendar.per_year)
    other_years = OtherYears(calendar, grid.first, last, stop)
    family = table.plan.family[grid.rows].trimmed()
    sku = table.plan.sku[grid.rows].trimmed()
    family_of_sku = np.zeros(len(sku.names), np.intp)
    family_of_sku[sku.codes] = family.codes
    tiers = [
        (Labels.constant("", len(sku)), np.zeros(1, np.intp)),
        (family, np.zeros(len(family.names), np.intp)),
        (sku, family_of_sku),
    ]

    days_per_period = 365.25 / calendar.per_year
    lengths = sorted({1, *(2 * int(days / days_per_period / 2) + 1 for days in SWING_DAYS)})
    swings = [_swings(*grid.summed(each.codes, len(each.names)), lengths) for each, _ in tiers]
    logs = [np.zeros((2, len(each.names), stop - grid.first)) for each, _ in tiers]
    for step, length in enumerate(lengths):
        days = round(length * days_per_period)
        part = SHARP if length == 1 or days <= SHARP_DAYS else SMOOTH
        unexplained = [of_tier[step] for of_tier in swings]
        for like in other_years.for_swings_of(days):
            ratio: Floats = np.ones((1, stop - grid.first))
            for tier, (_, wider) in enumerate(tiers):
                ratio = repeated(unexplained[tier], like, ratio[wider])
                unexplained[tier] = unexplained[tier].beyond(np.maximum(ratio, LOWEST_FACTOR))
                logs[tier][part] += np.log(np.maximum(ratio, LOWEST_FACTOR))

    for each in logs:
        each[SMOOTH] = np.maximum(each[SMOOTH], np.log(LOWEST_FACTOR))
        each[SHARP] = np.maximum(each[SHARP], np.log(LOWEST_FACTOR) - each[SMOOTH])
    network_logs, family_logs, sku_logs = logs
    ahead = slice(last + 1 - grid.first, None)
    most = MOST_CELLS // (stop - last) // 2
    families = _distinct(family_logs[..., ahead], network_logs[..., ahead], family, grid, most)
    skus = _distinct(sku_logs[..., ahead], family_logs[:, family_of_sku, ahead], sku, grid, most)
    groups = PoolingGroups([family.names[i] for i in families], [sku.names[i] for i in skus])
    kept = np.hstack([network_logs, family_logs[:, families], sku_logs[:, skus]])
    known = (other_years.by_date.matches != NO_MATCH).any(axis=0)
    return YearlySeasons.of(calendar, groups, grid.first, last, kept, known)


def _swings(demand: Floats, expected: Floats, lengths: list[int]) -> list[Swings]:
    """Splits demand over expectation into swings of these lengths, whose product it is."""
    swings = []
    for length, longer in zip(lengths, [*lengths[1:], None], strict=True):
        curve = expected if longer is None else _curve(demand, expected, longer)
        ratio = (demand + 1e-9) / (curve + 1e-9)
        swings.append(Swings(ratio, curve * length * (curve > 1e-6), length))
        demand = curve
    return swings


def _curve(demand: Floats, expected: Floats, length: int) -> Floats:
    """Demand as it runs over about so many periods. A peak is not spread over its neighbours."""

    def smoothed(values: Floats) -> Floats:
        return scipy.ndimage.gaussian_filter1d(values, length / 12**0.5, mode="constant")

    share = expected / (smoothed(expected) + 1e-9)
    curve = smoothed(demand) * share
    chance = 2 * np.sqrt(curve) + 2
    is_peak = (demand < curve / _PEAK - chance) | (demand > curve * _PEAK + chance)
    for _ in range(3):
        curve = smoothed(np.where(is_peak, curve, demand)) * share
    return curve


def _distinct(own: Floats, wider: Floats, labels: Labels, grid: DemandGrid, most: int) -> Ints:
    """The groups whose own season matters most: it differs from the wider one, and they sell."""
    gap = np.exp(own.sum(axis=0)) - np.exp(wider.sum(axis=0))
    difference = np.sqrt((gap**2).mean(axis=1))
    demand, expected = grid.summed(labels.codes, len(labels.names))
    steps = np.diff(demand - expected, axis=1)
    noise = np.sqrt((steps**2).sum(axis=1) / (2 * (expected**2).sum(axis=1) + 1e-9))
    matters = difference > np.maximum(WORTH_A_ROW * noise, LEAST_DIFFERENCE)
    foremost = np.argsort(-difference * np.sqrt(demand.sum(axis=1)), kind="stable")
    return np.sort(foremost[matters[foremost]][:most])
