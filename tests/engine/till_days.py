"""Simulated days of till lines, at a shop that is open from 07:00 to 19:00."""

from dataclasses import replace

import numpy as np

from kit import EngineBench, report
from shelfcast.history.till_lines import TillLines

USUAL = {"bread": 120, "cake": 60, "coffee": 240}


def till_day(offset, busy=1.0, until=None, silent=(0, 0), **columns):
    """`until` has the hour at which a SKU stops, and `silent` two hours between which all do."""
    random = np.random.default_rng(offset)
    hours = {}
    for sku, usual in USUAL.items():
        own = np.sort(random.uniform(7, 19, random.poisson(busy * usual)))
        is_sold = (own < (until or {}).get(sku, 24)) & ~((silent[0] <= own) & (own < silent[1]))
        hours[sku] = own[is_sold]
    sold = {sku: len(own) for sku, own in hours.items()}
    seconds = (3600 * np.concatenate(list(hours.values()))).astype(int)
    column = np.repeat(np.arange(len(sold)), list(sold.values()))
    lines = TillLines(column, seconds, np.ones(len(seconds)))
    return replace(report("shop", offset, sold=sold, **columns), lines=lines)


def shop_with_habits(*events, days=28, **settings):
    bench = EngineBench(*events, **{"model": "dlm"} | settings)
    for offset in range(days):
        bench.report(till_day(offset))
    return bench
