"""Arithmetic on arrays in which NaN is unknown, at a fraction of the cost of numpy's own."""

import numpy as np

from shelfcast.arrays import Bools, Floats


def or_else(values: Floats, fallback: Floats | float) -> Floats:
    """`values`, with `fallback` wherever they are NaN."""
    return np.where(np.isnan(values), fallback, values)


def count(chosen: Bools) -> Floats:
    """How many are true along the first axis, which must be shorter than 65,536."""
    return chosen.sum(axis=0, dtype=np.uint16).astype(float)


def nanmean(values: Floats) -> Floats:
    """The mean along the first axis, or NaN where that is empty."""
    unknown = np.isnan(values)
    known = len(values) - count(unknown)
    return np.where(unknown, 0, values).sum(axis=0) / np.where(known > 0, known, np.nan)


def nanmedian(values: Floats) -> Floats:
    """The median down each column of [age, series], or NaN for an empty one."""
    ordered = np.sort(values, axis=0)  # NaN sorts last
    known = count(~np.isnan(values)).astype(np.intp)
    series = np.arange(values.shape[1])
    return (ordered[np.maximum(known - 1, 0) // 2, series] + ordered[known // 2, series]) / 2
