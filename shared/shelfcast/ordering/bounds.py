"""Turns the units that should be there into an order of whole packs."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints

_SLACK = 1e-6  # so that float32 noise cannot cost a pack


class Rule(IntEnum):
    """What set an order's quantity."""

    POLICY = 0
    SPARSE = 1
    SUBSCRIBERS = 2
    MINIMUM = 3
    MAXIMUM = 4
    CEILING = 5
    NO_DELIVERY = 6
    SUPPLY = 7


@dataclass(frozen=True)
class Bounds:
    """Limits on each series' order, in packs. Each is at least the one before it."""

    pack: Floats
    stock: Floats  # units still there when the delivery arrives
    subscribers: Floats
    least: Floats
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
        """From limits in units on what is there after the delivery. A promise beats shelf space."""

        def packs_to_reach(units: Floats) -> Floats:
            return trading * np.ceil((units - stock) / pack - _SLACK).clip(0)

        promised, least = packs_to_reach(subscribers), packs_to_reach(np.fmax(subscribers, minimum))
        room = np.floor((maximum - stock) / pack + _SLACK).clip(0)
        sane = packs_to_reach(ceiling)
        top_rule = np.where(room < sane, Rule.MAXIMUM, Rule.CEILING)
        top_rule[~trading] = Rule.NO_DELIVERY
        most = np.maximum(np.minimum(room, sane), least)
        return cls(pack, stock, promised, least, most, top_rule, least > room)

    def quantity(self, wanted: Floats) -> Floats:
        """The order that comes nearest to having `wanted` units there."""
        return self.pack * self._packs(wanted).clip(self.least, self.most)

    def rule(self, wanted: Floats) -> Ints:
        packs = self._packs(wanted)
        floor = np.where(self.least > self.subscribers, Rule.MINIMUM, Rule.SUBSCRIBERS)
        capped = (packs > self.most) | (self.top_rule == Rule.NO_DELIVERY)
        return np.where(capped, self.top_rule, np.where(packs < self.least, floor, Rule.POLICY))

    def __getitem__(self, chosen: Ints) -> "Bounds":
        return Bounds(**{name: values[chosen] for name, values in vars(self).items()})

    def _packs(self, wanted: Floats) -> Floats:
        return np.floor((wanted - self.stock) / self.pack + 0.5).clip(0)
