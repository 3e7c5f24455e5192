"""Estimates for the whole network: how each is shared out, and whether it raises an exception."""

from collections.abc import Sequence

from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import STEPS, Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import SystemForecast
from shelfcast.engine.store import Store
from shelfcast.engine.totals.aggregation import Aggregation

_WORTH_A_REVISION = 0.02  # of the total, while sale points are still reporting
_LOOK_BACK = 7  # periods; a sale point further behind than this has stopped


def split_network_estimates(
    catalog: Catalog, totals: Aggregation, partitions: Sequence[Store], since: int
) -> tuple[list[EstimateSplit], list[Notice]]:
    """The splits that have changed, among those for periods from `since` on.

    A sale point that has no forecast for the period yet goes by its latest like one. So the first
    to report gets its own part, and not everything.
    """
    splits = {}
    notices = []
    for period, estimate in catalog.planner_inputs.network_estimates():
        if period < since:
            continue
        sku = catalog.current_sku(estimate.sku)
        reported = totals.model_means(sku, period, partitions)
        newest = max((each.ended for each in reported.values()), default=0)
        active = {
            name: each for name, each in reported.items() if each.ended >= newest - _LOOK_BACK
        }
        if not active:
            continue
        means = {name: active[name].mean for name in sorted(active)}
        complete = all(each.period == period for each in active.values())
        if _differ(means, catalog.planner_inputs.splits.get((sku, period), {}), exactly=complete):
            splits[sku, period] = EstimateSplit(sku=sku, period=estimate.period, means=means)
        notice = _check_against_total(catalog, totals, estimate, means) if complete else None
        if notice and not catalog.planner_inputs.locked_by(estimate):
            notices.append(notice)
    return list(splits.values()), notices


def _differ(new: dict[str, float], old: dict[str, float], exactly: bool) -> bool:
    if new.keys() != old.keys():
        return True
    gap = sum(abs(mean - old[name]) for name, mean in new.items())
    return gap > (0 if exactly else _WORTH_A_REVISION * sum(new.values()))


def _check_against_total(
    catalog: Catalog, totals: Aggregation, estimate: Estimate, means: dict[str, float]
) -> Notice | None:
    total = sum(means.values())
    period = catalog.calendar.period(estimate.period)
    low, high = totals.interval(catalog.current_sku(estimate.sku), period)
    quantity = total * STEPS[estimate.type] if estimate.type else estimate.quantity or 0
    system = SystemForecast(total, low * total, high * total)
    return standard_checks.check_estimate(catalog, estimate, quantity, system)
