"""Holds each line that a planner set, and what the system would have ordered, against demand."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import pi, sqrt
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from scipy.special import erfcx

from shelfcast.contracts.messages import LineChange, Order, OrderLine
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.to_cover.delivery_demand import covered_periods
from shelfcast.engine.orders.terms import terms_for
from shelfcast.history.archive import Archive
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.bodies import AnswerBody

PERIODS = 28

_DEVIATIONS_Q10_TO_Q90 = 2.563

Verdict = Literal["better", "worse", "same"]


class Outcome(AnswerBody):
    """What some units came to. `cost` is null unless both a lost sale and a unit left have one."""

    quantity: int | float
    missed: int | float
    left: int | float
    cost: int | float | None


class JudgedChange(AnswerBody):
    """A planner's units beside the system's. Demand is `estimated` in part after a sell-out."""

    period: date
    sale_point: str
    sku: str
    author: str
    reason: str | None
    demand: float
    estimated: bool
    planner: Outcome
    system: Outcome
    verdict: Verdict


class _SetLine(NamedTuple):
    sale_point: str
    periods: range  # those whose demand it was to serve
    line: OrderLine
    change: LineChange


class ChangeOutcomes:
    """Judges the changes of the last `PERIODS`, and keeps the answer until its inputs differ."""

    def __init__(self) -> None:
        self._inputs: object = None
        self._kept: dict[str, list[JudgedChange]] = {}  # by depot, as of those inputs

    def of(self, snapshot: Snapshot, depot: str) -> list[JudgedChange]:
        """The latest first. A change has no outcome until its periods have been traded."""
        inputs = snapshot.archive, snapshot.messages.changes["orders"]
        if inputs != self._inputs:
            self._inputs = inputs
            self._kept = {}
        if depot not in self._kept:
            set_lines = list(_set_lines(snapshot, depot))
            if not set_lines:
                return []
            self._kept[depot] = list(_judged(snapshot.catalog, snapshot.archive, set_lines))
        return self._kept[depot]


def _set_lines(snapshot: Snapshot, depot: str) -> Iterator[_SetLine]:
    catalog = snapshot.catalog
    for period in range(snapshot.next_period, snapshot.next_period - 1 - PERIODS, -1):
        for name in sorted(catalog.order_decisions.changes(period)):
            order = snapshot.messages.message("orders", name, catalog.calendar.start(period), Order)
            if order is None or order.depot != depot:
                continue
            covered = covered_periods(catalog, name, period - 1 - catalog.lead_time(name))
            for line in order.lines:
                if line.change:
                    length = min(max(len(covered), 1), catalog.product(line.sku).shelf_life)
                    yield _SetLine(name, range(period, period + length), line, line.change)


def _judged(
    catalog: Catalog, archive: Archive, set_lines: Sequence[_SetLine]
) -> Iterator[JudgedChange]:
    names = [each.sale_point for each in set_lines]
    skus = [each.line.sku for each in set_lines]
    reviews = archive.lines(
        "reviews",
        pl.col("sale_point").is_in(names),
        pl.col("sku").is_in(skus),
        first=min(each.periods.start for each in set_lines),
    ).filter(pl.col("demand").is_not_nan())
    variance = ((pl.col("q90") - pl.col("q10")) / _DEVIATIONS_Q10_TO_Q90) ** 2
    rows = reviews.select("sale_point", "sku", "period", "demand", "lost", "mean", variance)
    traded = {(name, sku, period): figures for name, sku, period, *figures in rows.collect().rows()}
    terms = terms_for(catalog, names, [np.array([sku], object) for sku in skus])
    cost_if_left = np.where(terms.shelf_life > 1, terms.costs.holding, terms.costs.waste)
    all_costs = zip(terms.costs.margin.tolist(), cost_if_left.tolist(), strict=True)

    for (name, periods, line, change), costs in zip(set_lines, all_costs, strict=True):
        known = [traded[key] for period in periods if (key := (name, line.sku, period)) in traded]
        last_traded = archive.index.last
        if not known or last_traded is None or periods[-1] > last_traded:
            continue
        demand, estimated = _demand(line, *map(sum, zip(*known, strict=True)))
        planner = _outcome(line.quantity, demand - line.stock, *costs)
        system = _outcome(change.system, demand - line.stock, *costs)
        yield JudgedChange(
            period=catalog.calendar.start(periods.start),
            sale_point=name,
            sku=line.sku,
            author=change.author,
            reason=change.reason,
            demand=demand,
            estimated=estimated,
            planner=planner,
            system=system,
            verdict=_verdict(planner, system),
        )


def _demand(
    line: OrderLine, demand: float, lost: float, mean: float, variance: float
) -> tuple[float, bool]:
    """The demand, and whether it is in part an estimate.

    Where neither deliveries nor sell-outs are reported, the ledger takes sales for demand, and
    every cut would look right. So if just what was there has sold, this gives the mean of a normal
    forecast above that.
    """
    is_unseen_sell_out = not lost and abs(demand - line.quantity - line.stock) < 0.5
    if is_unseen_sell_out and variance > 0:
        demand = mean + sqrt(2 * variance / pi) / erfcx((demand - mean) / sqrt(2 * variance))
    return round(float(demand), 2), lost > 0 or is_unseen_sell_out


def _outcome(quantity: int | float, needed: float, margin: float, cost_if_left: float) -> Outcome:
    missed = round(max(needed - quantity, 0), 2)
    left = round(max(quantity - needed, 0), 2)
    has_costs = margin > 0 and cost_if_left > 0
    cost = round(missed * margin + left * cost_if_left, 2) if has_costs else None
    return Outcome(quantity=quantity, missed=missed, left=left, cost=cost)


def _verdict(planner: Outcome, system: Outcome) -> Verdict:
    """By cost, or without one by the units missed and left."""
    own, other = (
        each.missed + each.left if each.cost is None else each.cost for each in (planner, system)
    )
    return "better" if own < other else "worse" if own > other else "same"
