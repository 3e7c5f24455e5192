"""Decides the orders of one depot's sale points for one period."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from shelfcast.arrays import Floats, Ints, side_by_side, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.terms import terms_for
from shelfcast.forecasting.nan_math import or_else
from shelfcast.ordering import POLICIES, press_rules, target_returns
from shelfcast.ordering.allocation import allocate
from shelfcast.ordering.bounds import Bounds, Rule
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs

Group = tuple[float, str]  # a target share of returns, and the family if it is steered alone
Tallies = dict[Group, Ints]


class OrderQuantities:
    """Arrays over all the series of `outlooks`, side by side."""

    def __init__(
        self, catalog: Catalog, delivery_demands: Sequence[DeliveryDemand], on_the_way: Floats
    ) -> None:
        self.settings, self.delivery_demands = catalog.settings, delivery_demands
        self.depot, self.day = (
            delivery_demands[0].depot,
            catalog.calendar.start(delivery_demands[0].period),
        )
        sizes = [len(outlook.skus) for outlook in delivery_demands]
        self.pieces, self.owner = spans(sizes), np.repeat(np.arange(len(sizes)), sizes)
        self.policy_inputs = p = PolicyInputs.from_rows(
            side_by_side([o.rows for o in delivery_demands], float)
        )
        self.terms = terms_for(
            catalog, [o.sale_point for o in delivery_demands], [o.skus for o in delivery_demands]
        )
        self.stock = p.keeps * np.maximum(p.on_hand + on_the_way - p.lead_demand, 0)
        loose = press_rules.bundle(p.average) if self.settings.bundles else 1.0
        self.bounds = self._bounds(loose)
        self.notices = [
            self._notice(
                exception_kinds.CONTRADICTION,
                sku,
                cause,
                0,
                delivery_demands[self.owner[series]].sale_point,
            )
            for series in np.flatnonzero(self.bounds.contradictory).tolist()
            for sku, cause in [self._contradiction(series)]
        ]
        self.wanted: Floats = np.zeros(len(self.owner))
        self.quantity: Floats = np.zeros(len(self.owner))
        self.rule: Ints = np.zeros(len(self.owner), np.uint8)
        self.tallies: list[Tallies] = [{} for _ in delivery_demands]

    def apply_policies(self, level_of: Callable[[Group, Ints], float]) -> None:
        """Applies each series' policy. `level_of` steers a group, given one sale point's tally."""
        level = self._steered(level_of)
        aims = Aims(level, self.terms.target_returns, self.settings.safety_factor)
        for name, policy in POLICIES.items():
            if (follows := self.terms.follow(name)).any():
                self.wanted = np.where(follows, policy(self.policy_inputs, aims), self.wanted)
        self.wanted[self.terms.follow("fixed") & (self.terms.subscribers > 0)] = 0
        sparse = np.zeros(len(level), bool)
        if self.settings.sparse_classes:
            amount = press_rules.sparse(self.policy_inputs, aims)
            sparse = ~np.isnan(amount) & (self.policy_inputs.selling_share > 0)
            self.wanted = np.where(sparse, amount, self.wanted)
        self.wanted = np.nan_to_num(self.wanted).clip(0) * self.policy_inputs.trading
        self.quantity, self.rule = self.bounds.quantity(self.wanted), self.bounds.rule(self.wanted)
        self.rule[sparse & (self.rule == Rule.POLICY)] = Rule.SPARSE

    def allocate_supply(self, supply: Mapping[str, float]) -> None:
        """Makes the orders of each of these SKUs add up to its supply."""
        sku, bounds = self.terms.sku, self._bounds(1.0)  # bundles are a convenience; packs are not
        code_of = {name: code for code, name in enumerate(sku.names)}
        by_sku = np.argsort(sku.codes, kind="stable")
        pieces = spans(np.bincount(sku.codes, minlength=len(code_of)))
        for name, units in supply.items():
            if name not in code_of:
                continue
            series = by_sku[pieces[code_of[name]]]
            if self.quantity[series].sum() == units:
                continue
            own = bounds[series]
            shared = allocate(units, self.policy_inputs.quantiles[:, series], own)
            self.rule[series[shared != self.quantity[series]]] = Rule.SUPPLY
            self.quantity[series] = shared
            if (needed := (own.least * own.pack).sum()) > units:
                cause = f"subscribers and minimums need {needed:g} units; the supply is {units:g}"
                self.notices.append(
                    self._notice(exception_kinds.SHORT_SUPPLY, name, cause, needed - units)
                )
            elif (spare := units - shared.sum()) >= own.pack[0]:
                cause = f"{spare:g} of {units:g} units have no sale point with room for them"
                self.notices.append(self._notice(exception_kinds.SURPLUS, name, cause, spare))

    def _bounds(self, loose: Floats | float) -> Bounds:
        terms, p = self.terms, self.policy_inputs
        pack = or_else(terms.pack, loose)
        limits = terms.subscribers, terms.minimum, terms.maximum, p.ceiling
        return Bounds.of(pack, self.stock, *limits, p.trading > 0)

    def _steered(self, level_of: Callable[[Group, Ints], float]) -> Floats:
        """Service levels, with those that follow from a target filled in. Keeps the tallies."""
        terms, level = self.terms, self.terms.service_level.copy()
        steered = np.flatnonzero(~np.isnan(terms.target_returns) & terms.follow("newsvendor"))
        if not len(steered):
            return level
        by_family = self.settings.steer_by == "family"
        targets, target = np.unique(terms.target_returns[steered], return_inverse=True)
        shape = (len(self.delivery_demands), len(targets), len(terms.family.names))
        cell = np.ravel_multi_index(
            (self.owner[steered], target, terms.family.codes[steered] * by_family), shape
        )
        cells, member = np.unique(cell, return_inverse=True)
        per_series = target_returns.tally(self.policy_inputs, self.bounds)[:, steered]
        tallies = np.array([np.bincount(member, row) for row in per_series], np.int64).T.copy()
        levels = []
        for tally, owner, aim, family in zip(tallies, *np.unravel_index(cells, shape), strict=True):
            group = (float(targets[aim]), terms.family.names[family] if by_family else "")
            self.tallies[owner][group] = tally
            levels.append(level_of(group, tally))
        level[steered] = np.array(levels)[member]
        return level

    def _contradiction(self, series: int) -> tuple[str, str]:
        terms = self.terms
        least = np.fmax(terms.subscribers[series], terms.minimum[series])
        return terms.sku.names[terms.sku.codes[series]], (
            f"at least {least:g} units, in packs of {self.bounds.pack[series]:g}, do not fit the "
            f"maximum of {terms.maximum[series]:g}; the minimum is served"
        )

    def _notice(
        self, kind: str, sku: str, cause: str, units: float, sale_point: str | None = None
    ) -> Notice:
        return Notice(
            id=f"{kind}/{sale_point or self.depot}/{self.day}/{sku}",
            kind=kind,
            period=self.day,
            cause=cause,
            depot=self.depot,
            sale_point=sale_point,
            sku=sku,
            units=float(units),
        )
