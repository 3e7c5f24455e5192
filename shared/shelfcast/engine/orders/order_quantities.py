"""Works out the units that one depot's sale points get for one period."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Ints, Labels, side_by_side, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import OrderChange
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.changed_lines import changes_by_line, no_such_line
from shelfcast.engine.orders.order import ChangedLine, OrderReasons
from shelfcast.engine.orders.returns_steering import LevelOfGroup, Tallies, steer
from shelfcast.engine.orders.short_supply import share_supply
from shelfcast.engine.orders.stock_needs import StockNeeds
from shelfcast.engine.orders.terms import terms_for, with_trials
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering import POLICIES, press_rules
from shelfcast.ordering.bounds import Bounds, Rule
from shelfcast.ordering.newsvendor import best_packs
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs
from shelfcast.ordering.usual_range import usual_range

_STEPS_PER_UNIT = 128


class OrderQuantities:
    """The quantities of some orders of one depot and period, while they are being decided.

    A delivery round calls `apply_policies`, `allocate_supply` and `apply_changes`, in that order.
    The console's preview stops after the first. No call touches the store.

    Each array has an entry per series, with the sale points side by side, and `pieces` cuts it
    back into orders. `wanted` is what the policy would have on the shelf. `quantity` is what is
    ordered, after stock, packs and limits, and `rule` says what decided it.
    """

    def __init__(
        self,
        catalog: Catalog,
        delivery_demands: Sequence[DeliveryDemand],
        in_transit: Sequence[Floats] | None,
    ) -> None:
        """`in_transit` is what `units_in_transit` gives for these demands."""
        self.delivery_demands = delivery_demands
        self._settings = catalog.settings
        self._current_sku = catalog.current_sku
        self._depot = delivery_demands[0].depot
        self._day = catalog.calendar.start(delivery_demands[0].period)
        names = [demand.sale_point for demand in delivery_demands]
        skus = [demand.skus for demand in delivery_demands]
        sizes = list(map(len, skus))
        self.pieces = spans(sizes)
        self._sale_point = np.repeat(np.arange(len(sizes)), sizes)

        rows = side_by_side([demand.rows for demand in delivery_demands], float)
        self._needs = StockNeeds(delivery_demands, PolicyInputs.from_rows(rows), in_transit)
        inputs = self._needs.inputs
        self.policy_inputs = inputs
        self.stock = self._needs.stock
        self._is_whole = np.ones(len(self._sale_point), bool)
        for demand, piece in zip(delivery_demands, self.pieces, strict=True):
            if fractional := set(demand.fractional_skus):
                self._is_whole[piece] = [sku not in fractional for sku in demand.skus]
        period = delivery_demands[0].period
        self._terms = with_trials(terms_for(catalog, names, skus), catalog, names, skus, period)
        # Such a series gets its subscribers' copies alone, which the bounds provide.
        self._subscribers_only = self._terms.follow("fixed") & (self._terms.subscribers > 0)
        bundle: Floats | float = 1.0
        if self._settings.bundles:
            bundle = np.where(self._subscribers_only, 1, press_rules.bundle(inputs.average))
        self._bounds = self._bounds_with(default_pack=bundle)

        contradictory = np.flatnonzero(self._bounds.contradictory).tolist()
        self.notices = [self._contradiction(series) for series in contradictory]
        self.wanted: Floats = np.zeros(len(self._sale_point))
        self.quantity: Floats = np.zeros(len(self._sale_point))
        self.rule: Ints = np.zeros(len(self._sale_point), np.uint8)
        self.tallies: list[Tallies] = [{} for _ in delivery_demands]
        self._changed_lines: list[list[ChangedLine]] = [[] for _ in delivery_demands]

    def apply_policies(self, level_of: LevelOfGroup) -> None:
        """Applies each series' policy. `level_of` gives the service level for a target."""
        terms = self._terms
        inputs = self.policy_inputs
        service_level, self.tallies = steer(
            terms,
            inputs,
            self._needs.until_expiry,
            self._bounds,
            self._sale_point,
            len(self.delivery_demands),
            self._settings.steer_by == "family",
            level_of,
        )
        by_cost = terms.aims_at_least_cost
        service_level = self._needs.service_levels(service_level, terms.costs, by_cost)
        cover = np.array([demand.cover for demand in self.delivery_demands])[self._sale_point]
        served = np.minimum(cover, terms.shelf_life)
        aims = Aims(service_level, terms.target_returns, self._settings.safety_factor, served)
        for name, policy in POLICIES.items():
            follows = terms.follow(name)
            if follows.any():
                self.wanted = np.where(follows, policy(inputs, aims), self.wanted)
        pack = self._bounds.pack
        is_newsvendor = terms.follow("newsvendor")
        in_packs = (is_newsvendor & (~self._is_whole | (pack > 1))) | self._rounds_to_nothing()
        self.wanted = self._needs.in_packs(self.wanted, pack, in_packs, terms.costs, by_cost)
        self.wanted[self._subscribers_only] = 0

        is_sparse = np.zeros(len(service_level), bool)
        if self._settings.sparse_classes:
            sparse_units = press_rules.sparse(inputs, aims)
            is_sparse = ~np.isnan(sparse_units) & (inputs.selling_share > 0)
            is_sparse &= ~self._subscribers_only
            self.wanted = np.where(is_sparse, sparse_units, self.wanted)

        self.wanted = np.nan_to_num(self.wanted).clip(0) * inputs.trading
        to_send = self._in_best_packs(service_level, is_newsvendor & ~is_sparse)
        self.quantity = self._bounds.quantity(to_send)
        self.rule = self._bounds.rule(to_send)
        self.rule[is_sparse & (self.rule == Rule.POLICY)] = Rule.SPARSE

    def allocate_supply(self, supply: Mapping[str, float], set_units: Floats | None = None) -> None:
        """Makes the orders of each of these SKUs add up to its supply, as far as they can."""
        if not supply:
            return
        bounds = self._bounds_with(default_pack=1.0)  # bundles are a convenience; packs are not
        bounds = bounds.held_to_least(self._subscribers_only)
        if set_units is not None:
            bounds = bounds.held_to(set_units)
        quantiles = self.policy_inputs.quantiles
        # An order that was final before a change of code still has the old one.
        stated = self._terms.sku
        sku = Labels.of(list(map(self._current_sku, stated.names)))[stated.codes]
        for shared in share_supply(supply, sku, self.quantity, quantiles, bounds):
            changed = shared.quantity != self.quantity[shared.series]
            self.rule[shared.series[changed]] = Rule.SUPPLY
            self.quantity[shared.series] = shared.quantity
            if shared.mismatch:
                exception_kind, cause, units = shared.mismatch
                self.notices.append(self._notice(exception_kind, shared.sku, cause, units))

    def apply_changes(
        self, changes: Mapping[str, Sequence[OrderChange]], supply: Mapping[str, float]
    ) -> None:
        """Sets the lines that planners have changed, and shares the supply again around them.

        It comes last, so that each such line can say what the system would have ordered.
        """
        if not changes:
            return
        set_units = np.full(len(self.quantity), np.nan)
        skus = set()
        for demand, piece, changed_lines in zip(
            self.delivery_demands, self.pieces, self._changed_lines, strict=True
        ):
            own = changes.get(demand.sale_point, ())
            by_line, unmatched = changes_by_line(own, demand.skus, self._current_sku)
            self.notices += [no_such_line(change, self._depot) for change in unmatched]
            for line, change in by_line.items():
                series = piece.start + line
                system = float(self.quantity[series]), int(self.rule[series])
                changed_lines.append(ChangedLine(line, *system, change.author, change.reason))
                set_units[series] = change.quantity
                skus.add(self._current_sku(change.sku))

        pack = or_else(self._terms.pack, 1.0)  # which may have changed since
        set_units = np.rint(set_units / pack) * pack
        self.quantity = or_else(set_units, self.quantity)
        self.rule[~np.isnan(set_units)] = Rule.PLANNER
        to_share = {sku: supply[sku] for sku in sorted(skus & supply.keys())}
        self.notices = [
            each for each in self.notices if each.sale_point or each.sku not in to_share
        ]
        self.allocate_supply(to_share, set_units)

    def far_off_orders(self) -> list[Notice]:
        """Where the policy wants far more or less than like periods sold, for no known reason."""
        inputs = self.policy_inputs
        low, high = usual_range(inputs)
        is_high = np.minimum(self.quantity, self.wanted - self.stock) > high
        is_low = np.maximum(self.quantity, self.wanted) < low
        is_policy = (self.rule == Rule.POLICY) | (self.rule == Rule.CEILING)
        notices = []
        for series in np.flatnonzero((is_high | is_low) & is_policy & (inputs.override < 0)):
            demand = self.delivery_demands[self._sale_point[series]]
            sku = self._terms.sku.names[self._terms.sku.codes[series]]
            if sku in demand.explained_skus:
                continue
            ordered = float(self.quantity[series])
            usual = round(float(inputs.like_median[series]), 1)
            cause = (
                f"{ordered:,.10g} ordered, where like periods have lately sold about "
                f"{usual:,.10g}, and no offer, season or launch accounts for that"
            )
            notice = self._notice(
                exception_kinds.FAR_OFF_ORDER, sku, cause, abs(ordered - usual), demand.sale_point
            )
            notices.append(replace(notice, system=ordered, stated=usual))
        return notices

    def reasons(self) -> list[OrderReasons]:
        """Those of each order, for the quantities as they now stand."""
        outcome = self._needs.outcome(self.quantity, self._is_whole)
        expected = outcome.sell_out_chance, outcome.waste, outcome.cost(self._terms.costs)
        # They are published to two decimals, and take far less room when stored so.
        rounded = np.rint(np.array(expected) * _STEPS_PER_UNIT) / _STEPS_PER_UNIT
        figures = np.vstack(
            [self.policy_inputs.mean, self.wanted, self.stock, rounded], dtype=np.float32
        )
        rule = self.rule.astype(np.uint8)
        return [
            OrderReasons(figures[:, piece].copy(), rule[piece], demand.moved, changed_lines)
            for demand, piece, changed_lines in zip(
                self.delivery_demands, self.pieces, self._changed_lines, strict=True
            )
        ]

    def _rounds_to_nothing(self) -> Bools:
        """Goods that sell by weight, of which less than half a pack is wanted."""
        return ~self._is_whole & (self.wanted > 0) & (self.wanted < self._bounds.pack / 2)

    def _in_best_packs(self, service_level: Floats, is_newsvendor: Bools) -> Floats:
        """What is wanted of goods that do not keep, in whole packs where the nearest may be wrong.

        The published rules round, and so does the steering of returns, unless that leaves nothing.
        """
        terms = self._terms
        inputs = self.policy_inputs
        pack = self._bounds.pack
        rounds_to_nothing = self._rounds_to_nothing()
        is_coarse = ~self._is_whole | (terms.pack > 1)
        weighs_costs = is_newsvendor & np.isnan(terms.target_returns) & (self.wanted > 0)
        series = np.flatnonzero(
            ((weighs_costs & is_coarse) | rounds_to_nothing) & (inputs.keeps == 0)
        )
        to_send = self.wanted.copy()
        to_send[series] = best_packs(
            inputs.quantiles[:, series], to_send[series], pack[series], service_level[series]
        )
        # With no pack or costs stated, a pack of 1 is a guess, and no reason to send nothing.
        is_guess = rounds_to_nothing & np.isnan(terms.pack) & ~terms.aims_at_least_cost
        usually_sells = (inputs.quantiles[MEDIAN] > 0) & (inputs.keeps == 0)
        return np.where(is_guess & usually_sells, pack, to_send)

    def _bounds_with(self, default_pack: Floats | float) -> Bounds:
        return Bounds.of(
            pack=or_else(self._terms.pack, default_pack),
            stock=self.stock,
            subscribers=self._terms.subscribers,
            minimum=self._terms.minimum,
            maximum=self._terms.maximum,
            ceiling=self.policy_inputs.ceiling,
            trading=self.policy_inputs.trading > 0,
        )

    def _contradiction(self, series: int) -> Notice:
        terms = self._terms
        sku = terms.sku.names[terms.sku.codes[series]]
        sale_point = self.delivery_demands[self._sale_point[series]].sale_point
        least = np.fmax(terms.subscribers[series], terms.minimum[series])
        cause = (
            f"at least {least:g} units, in packs of {self._bounds.pack[series]:g}, do not fit the "
            f"maximum of {terms.maximum[series]:g}; the minimum is served"
        )
        return self._notice(exception_kinds.CONTRADICTION, sku, cause, 0, sale_point)

    def _notice(
        self, kind: str, sku: str, cause: str, units: float, sale_point: str | None = None
    ) -> Notice:
        return Notice(
            id=f"{kind}/{sale_point or self._depot}/{self._day}/{sku}",
            kind=kind,
            period=self._day,
            cause=cause,
            depot=self._depot,
            sale_point=sale_point,
            sku=sku,
            units=float(units),
        )
