"""Turns the units that should be there into an order of whole packs."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints

_SLACK = 1e-6  # so that float32 noise cannot cost a pack


class Rule(IntEnum):
    """What set an order's quantity. The numbers are stored with each order."""

    POLICY = 0
    SPARSE = 1
    SUBSCRIBERS = 2
    MINIMUM = 3
    MAXIMUM = 4
    CEILING = 5
    NO_DELIVERY = 6
    SUPPLY = 7
    PLANNER = 8


@dataclass(frozen=True)
class Bounds:
    """The limits on each series' order, which hold whatever its policy asks for.

    The engine builds them for a depot's orders, turns each policy's answer into a `quantity`,
    and records the `rule` that bound it. Limits are in whole packs, and always
    subscribers <= firm <= least <= most, even where the user's limits contradict each other.
    """

    pack: Floats  # units in a pack
    stock: Floats  # units still there when the delivery arrives
    subscribers: Floats  # packs that serve the subscribers
    firm: Floats  # packs that a planner has set, or else those of the subscribers
    least: Floats  # packs that also meet the minimum
    most: Floats
    top_rule: Ints  # what set `most`
    contradictory: Bools  # no whole number of packs meets both the minimum and the shelf space

    @classmethod
    def of(
        cls,
        pack: Floats,
        stock: Floats,
        subscribers: Floats,
        minimum: Floats,
        maximum: Floats,
        ceiling: Floats,
        trading: Bools,
    ) -> Self:
        """Bounds from limits, in units, on what is there after the delivery.

        Subscribers and the minimum are served even where they exceed the shelf space.
        """

        def packs_to_reach(units: Floats) -> Floats:
            return trading * np.ceil((units - stock) / pack - _SLACK).clip(0)

        promised = packs_to_reach(subscribers)
        least = packs_to_reach(np.fmax(subscribers, minimum))
        room = np.floor((maximum - stock) / pack + _SLACK).clip(0)
        ceiling_packs = packs_to_reach(ceiling)
        top_rule = np.where(room < ceiling_packs, Rule.MAXIMUM, Rule.CEILING)
        top_rule[~trading] = Rule.NO_DELIVERY
        most = np.maximum(np.minimum(room, ceiling_packs), least)
        return cls(pack, stock, promised, promised, least, most, top_rule, least > room)

    def quantity(self, wanted: Floats) -> Floats:
        """The order that comes nearest to having `wanted` units there."""
        return self.pack * self._packs(wanted).clip(self.least, self.most)

    def rule(self, wanted: Floats) -> Ints:
        """The `Rule` that sets `quantity(wanted)`, for each series."""
        packs = self._packs(wanted)
        floor = np.where(self.least > self.subscribers, Rule.MINIMUM, Rule.SUBSCRIBERS)
        capped = (packs > self.most) | (self.top_rule == Rule.NO_DELIVERY)
        return np.where(capped, self.top_rule, np.where(packs < self.least, floor, Rule.POLICY))

    def held_to_least(self, chosen: Bools) -> Self:
        """These bounds, with no room above the subscribers and the minimum for the `chosen`."""
        return replace(self, most=np.where(chosen, self.least, self.most))

    def held_to(self, units: Floats) -> Self:
        """These bounds, closed in on whole packs that a planner has set. NaN is not set."""
        is_set = ~np.isnan(units)
        packs = np.rint(units / self.pack)
        return replace(
            self,
            subscribers=np.fmin(self.subscribers, packs),
            firm=np.where(is_set, packs, self.firm),
            least=np.where(is_set, packs, self.least),
            most=np.where(is_set, packs, self.most),
        )

    def __getitem__(self, chosen: Ints) -> "Bounds":
        return Bounds(**{name: values[chosen] for name, values in vars(self).items()})

    def _packs(self, wanted: Floats) -> Floats:
        return np.floor((wanted - self.stock) / self.pack + 0.5).clip(0)
