"""Estimates for the whole network: how each is shared out, and whether it raises an exception."""

from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import STEPS, Estimate
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.totals.aggregation import Aggregation

_WORTH_A_REVISION = 0.02  # while sale points are still reporting
_LOOK_BACK = 7  # periods; a sale point further behind than this has stopped


def split_network_estimates(
    catalog: Catalog, totals: Aggregation, since: int
) -> tuple[list[EstimateSplit], list[Notice]]:
    """The spreads that have changed, among those for periods from `since` on.

    A sale point that has no forecast for the period yet goes by its latest like one. So the first
    to report gets its own part, and not everything.
    """
    splits, notices = {}, []
    for period, estimate in catalog.planner_inputs.network():
        if period < since:
            continue
        sku = catalog.current(estimate.sku)
        found = totals.model_means(sku, period)
        newest = max((front for front, _, _ in found.values()), default=0)
        active = {
            name: rest for name, (front, *rest) in found.items() if front >= newest - _LOOK_BACK
        }
        means = {name: mean for name, (_, mean) in sorted(active.items())}
        complete = all(source == period for source, _ in active.values())
        if means and _differ(means, catalog.planner_inputs.splits.get((sku, period), {}), complete):
            splits[sku, period] = EstimateSplit(sku=sku, period=estimate.period, means=means)
        if means and complete and (notice := _challenge(catalog, totals, estimate, means)):
            notices.append(notice)
    return list(splits.values()), notices


def _differ(ours: dict[str, float], theirs: dict[str, float], exactly: bool) -> bool:
    if ours.keys() != theirs.keys():
        return True
    gap = sum(abs(mean - theirs[name]) for name, mean in ours.items())
    return gap > (0 if exactly else _WORTH_A_REVISION * sum(ours.values()))


def _challenge(
    catalog: Catalog, totals: Aggregation, estimate: Estimate, means: dict[str, float]
) -> Notice | None:
    system = sum(means.values())
    low, high = totals.interval(
        catalog.current(estimate.sku), catalog.calendar.period(estimate.period)
    )
    quantity = system * STEPS[estimate.type] if estimate.type else estimate.quantity or 0
    return standard_checks.challenge(
        catalog, estimate, quantity, (system, low * system, high * system)
    )
