"""Projects the stock of a round's goods that keep, and applies what follows to their orders."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, spans
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.ordering.expected_outcome import Costs, ExpectedOutcome
from shelfcast.ordering.keeping import least_cost
from shelfcast.ordering.keeping.outlook import StockOutlook
from shelfcast.ordering.keeping.projection import Need, project
from shelfcast.ordering.policy_inputs import PolicyInputs

_TRACE = 0.05  # of a pack; goods that sell by weight get no further one for less


class StockNeeds:
    """The `Need` of each series that keeps, among some orders that lie side by side.

    `OrderQuantities` makes one. `inputs` and `stock` then let it treat these goods like any others:
    the quantiles are those of the need with the expected stock added, so that a policy's answer
    less that stock is the order. Each method changes only the series that were projected.
    """

    def __init__(
        self,
        demands: Sequence[DeliveryDemand],
        inputs: PolicyInputs,
        in_transit: Sequence[Floats] | None,
    ) -> None:
        self.inputs = inputs
        self.stock: Floats = np.zeros(len(inputs.mean))  # expected at the delivery
        self.until_expiry = inputs.quantiles  # the demand that the delivery can serve in its life
        self._needs: list[tuple[Ints, Need]] = []
        if in_transit is None or not inputs.keeps.any():
            return
        # This stands where there is no outlook: on a day without a delivery, or after an upgrade.
        on_its_way = np.concatenate([units.sum(axis=0) for units in in_transit])
        self.stock = inputs.keeps * np.maximum(inputs.on_hand + on_its_way - inputs.lead_demand, 0)

        self._needs = _projected(demands, inputs.keeps > 0, in_transit)
        self.inputs = replace(inputs, quantiles=inputs.quantiles.copy())
        self.until_expiry = inputs.quantiles.copy()
        for series, need in self._needs:
            self.stock[series] = need.stock
            self.inputs.quantiles[:, series] = need.in_cover + need.stock
            self.until_expiry[:, series] = need.until_expiry + need.stock

    def service_levels(self, levels: Floats, costs: Costs, by_cost: Bools) -> Floats:
        """The `levels`, with those that cost least for the series that are ordered `by_cost`."""
        levels = levels.copy()
        for series, need in self._needs:
            if by_cost[series].any():
                cheapest = least_cost.least_cost_level(need, costs[series])
                levels[series] = np.where(by_cost[series], cheapest, levels[series])
        return levels

    def in_packs(
        self, wanted: Floats, pack: Floats, chosen: Bools, costs: Costs, by_cost: Bools
    ) -> Floats:
        """For the `chosen`, whole packs: the cheapest, or else no less than is wanted."""
        wanted = wanted.copy()
        for series, need in self._needs:
            if chosen[series].any():
                own_pack = pack[series]
                units = wanted[series] - need.stock
                rounding = np.where(need.is_whole, 0.5, _TRACE * own_pack)
                enough = np.ceil((units - rounding) / own_pack) * own_pack
                cheapest = least_cost.least_cost_packs(need, costs[series], units, own_pack)
                in_packs = need.stock + np.where(by_cost[series], cheapest, enough)
                wanted[series] = np.where(chosen[series] & (units > 0), in_packs, wanted[series])
        return wanted

    def outcome(self, quantity: Floats, is_whole: Bools) -> ExpectedOutcome:
        """What is expected of these orders, for all series."""
        there = quantity + self.stock
        outcome = ExpectedOutcome.of_one_period(self.inputs.quantiles, there, is_whole)
        outcome.waste[self.inputs.keeps > 0] = 0
        for series, need in self._needs:
            own = least_cost.outcome_of(need, quantity[series])
            for field in fields(outcome):
                getattr(outcome, field.name)[series] = getattr(own, field.name)
        return outcome


def _projected(
    demands: Sequence[DeliveryDemand], keeps: Bools, in_transit: Sequence[Floats]
) -> list[tuple[Ints, Need]]:
    """The series that keep and their needs, for each group of like lead time and cover."""
    groups: dict[tuple[int, ...], list[tuple[Ints, StockOutlook, Floats]]] = defaultdict(list)
    pieces = spans(len(demand.skus) for demand in demands)
    for demand, piece, units in zip(demands, pieces, in_transit, strict=True):
        if demand.outlook and keeps[piece].any():
            shape = demand.cover, len(units), len(demand.outlook.means)
            groups[shape].append((np.arange(piece.start, piece.stop), demand.outlook, units))
    needs = []
    for (cover, *_), members in groups.items():
        all_series, outlooks, all_units = zip(*members, strict=True)
        series = np.concatenate(all_series)
        outlook = StockOutlook.joined(list(outlooks))
        on_its_way = np.hstack(all_units)
        if not (chosen := keeps[series]).all():
            series = series[chosen]
            outlook = outlook.of_series(chosen)
            on_its_way = on_its_way[:, chosen]
        needs.append((series, project(outlook, on_its_way, cover)))
    return needs
