"""Arithmetic on arrays in which NaN is unknown, at a fraction of the cost of numpy's own."""

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.kernels import Formula


def or_else(values: Floats, fallback: Floats | float) -> Floats:
    """`values`, with `fallback` wherever they are NaN."""
    return np.where(np.isnan(values), fallback, values)


@Formula
def limit_in_place(values: Floats, limit: float) -> None:
    """Holds a matrix's values within `limit` of 0, and puts 0 in place of NaN."""
    np.copyto(values, 0, where=np.isnan(values))
    values.clip(-limit, limit, out=values)


@limit_in_place.kernel("f4[:, ::1], f4")
def _limit_in_place_kernel(values: Floats, limit: float) -> None:
    for row in range(len(values)):
        for s in range(values.shape[1]):
            value = values[row, s]
            values[row, s] = np.float32(0) if np.isnan(value) else min(max(value, -limit), limit)


def count(chosen: Bools) -> Floats:
    """How many are true along the first axis, which must be shorter than 65,536."""
    return chosen.sum(axis=0, dtype=np.uint16).astype(float)


def nanmean(values: Floats) -> Floats:
    """The mean along the first axis, or NaN where that is empty."""
    unknown = np.isnan(values)
    known = len(values) - count(unknown)
    return np.where(unknown, 0, values).sum(axis=0) / np.where(known > 0, known, np.nan)


@Formula
def nanmedian(values: Floats) -> Floats:
    """The median down each column of [age, series], or NaN for an empty one."""
    ordered = np.sort(values, axis=0)  # NaN sorts last
    known = count(~np.isnan(values)).astype(np.intp)
    series = np.arange(values.shape[1])
    return (ordered[np.maximum(known - 1, 0) // 2, series] + ordered[known // 2, series]) / 2


@nanmedian.kernel("f8[:, ::1]")
def _nanmedian_kernel(values: Floats) -> Floats:
    """An insertion sort of all the columns at once."""
    depth, series = values.shape
    ordered = np.empty((depth, series))
    known = np.zeros(series, np.intp)
    for age in range(depth):
        new = ordered[age]
        for s in range(series):
            is_known = not np.isnan(values[age, s])
            known[s] += is_known
            new[s] = values[age, s] if is_known else np.inf
        for earlier in range(age):
            old = ordered[earlier]
            for s in range(series):
                old[s], new[s] = min(old[s], new[s]), max(old[s], new[s])
    median = np.empty(series)
    for s in range(series):
        middle = ordered[max(known[s] - 1, 0) // 2, s] + ordered[known[s] // 2, s]
        median[s] = middle / 2 if known[s] else np.nan
    return median


@Formula
def sales_summary(sales: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Of sales as [period, series]: the periods known, those with a sale, the total, the most."""
    sold = np.fmax(sales, 0)
    return count(sales >= 0), count(sales > 0), sold.sum(axis=0), sold.max(axis=0)


@sales_summary.kernel("f8[:, ::1]")
def _sales_summary_kernel(sales: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    series = sales.shape[1]
    known, selling = np.zeros(series), np.zeros(series)
    total, most = np.zeros(series), np.zeros(series)
    for period in range(len(sales)):
        for s in range(len(total)):
            units = sales[period, s]
            sold = units if units > 0 else 0.0
            known[s] += units >= 0
            selling[s] += units > 0
            total[s] += sold
            most[s] = max(most[s], sold)
    return known, selling, total, most
