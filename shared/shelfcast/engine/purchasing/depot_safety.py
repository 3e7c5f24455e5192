"""The margin of safety that a depot needs, from the error in the total of its sale points.

Orders of goods that keep replace what has sold. So the orders that are not yet firm err by as much
as the forecast of the periods that must end before they are. Those errors partly cancel between
sale points, which is why the depot needs far less than the sum of their margins. Orders of other
goods replace nothing, and already hold the sale points' own margins.
"""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Floats, Skus, realigned
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.forecasts.to_cover.delivery_demand import LaterDemand
from shelfcast.engine.totals.sku_sums import SkuSums, add_up, in_whole_units, sums_of
from shelfcast.forecasting.distribution_sums import gamma_quantiles, spread, variance_of_sum


def demand_until_firm(
    catalog: Catalog, depot: str, ended: int, later_demands: Sequence[LaterDemand]
) -> SkuSums:
    """The sale points' demand until their orders are firm for what the depot buys after `ended`."""
    contributions = []
    for later in later_demands:
        outlook = later.outlook
        lead_times = [catalog.product(sku).supplier_lead_time for sku in later.skus]
        periods = ended + 1 + np.array(lead_times) - later.period
        counts = (np.arange(len(outlook.means))[:, None] < periods) & (outlook.shelf_life > 1)
        spreads = np.array([spread(period) for period in outlook.quantiles]) * counts
        variance = variance_of_sum(spreads.sum(0), (spreads**2).sum(0), outlook.correlation)
        mean = (outlook.means * counts).sum(axis=0)
        rows = np.vstack([mean, np.sqrt(variance), later.errors * (later.ended == ended), mean])
        contributions.append(Contribution(later.sale_point, depot, ended, later.skus, rows))
    return add_up([sums_of(in_whole_units(each)) for each in contributions])


def safety_margin(sums: SkuSums, correlation: float, service_level: float, skus: Skus) -> Floats:
    """For each of `skus`, how far that total's quantile at the level lies above its mean."""
    mean, variance = sums.moments(correlation)
    (quantile,) = gamma_quantiles(mean, variance, np.array([service_level]))
    return realigned(np.maximum(quantile - mean, 0), sums.skus, skus, 0)
