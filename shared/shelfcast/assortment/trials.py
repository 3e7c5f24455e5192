"""Says how each trial of a title has gone, and which verdict that speaks for."""

from datetime import date
from typing import Literal

import polars as pl
from msgspec import Struct

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.planning import Trial, Verdict
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError

_WORTH_KEEPING = 0.5  # the share sold of what was delivered, where no price and cost are known


class TrialResult(Struct, kw_only=True):
    """A trial, with the units `delivered` and `sold` in it so far.

    Once a title has been tried, `advice` is the verdict that those figures speak for.
    """

    sale_point: str
    sku: str
    quantity: float
    first: date
    last: date
    author: str
    status: Literal["planned", "running", "ended"]
    delivered: float
    sold: float
    advice: Verdict | None
    verdict: Verdict | None


def trial_results(past: PastDemand) -> list[TrialResult]:
    """Return those that await a verdict first, and otherwise the latest to end."""
    results = [_result(trial, past) for trial in past.catalog.trials]
    results.sort(key=lambda each: (each.sale_point, each.sku))
    return sorted(
        results,
        key=lambda each: (each.status == "ended" and not each.verdict, each.last),
        reverse=True,
    )


def next_order_day(catalog: Catalog, ended: int | None, sale_point: str) -> date:
    """Return the first date of a sale point's latest order, once it has `ended` that period."""
    if ended is None:
        raise ShelfcastError(f"{sale_point!r} has not traded yet, so say when the trial begins.")
    return catalog.calendar.start(ended + 1 + catalog.lead_time(sale_point))


def _result(trial: Trial, past: PastDemand) -> TrialResult:
    periods = past.catalog.trials.periods(trial)
    codes = {trial.sku, past.catalog.current_sku(trial.sku)}
    own = (pl.col("sale_point") == trial.sale_point) & pl.col("sku").is_in(codes)
    lines = (
        past.read(own, periods.start, min(periods[-1], past.last)).drop_nulls("demand").collect()
    )
    # Where no depot reports deliveries, the trial's quantity is taken to have been there.
    is_reported = lines["delivered"].count() > 0
    delivered = float(lines["delivered"].sum()) if is_reported else trial.quantity * len(lines)
    sold = float(lines["demand"].sum())
    advice: Verdict | None = None
    has_ended = past.last >= periods[-1]
    if has_ended and trial.quantity and delivered:
        product = past.catalog.product(trial.sku)
        pays = product.cost / product.price if product.cost and product.price else _WORTH_KEEPING
        advice = "keep" if sold >= pays * delivered else "drop"
    is_planned = past.last + 1 < periods.start
    return TrialResult(
        sale_point=trial.sale_point,
        sku=trial.sku,
        quantity=trial.quantity,
        first=trial.first,
        last=trial.last,
        author=trial.author,
        status="ended" if has_ended else "planned" if is_planned else "running",
        delivered=delivered,
        sold=sold,
        advice=advice,
        verdict=trial.verdict,
    )
