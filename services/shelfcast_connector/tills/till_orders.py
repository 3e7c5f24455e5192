"""A till's recent orders, as they follow from its log."""

from collections import OrderedDict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from shelfcast.contracts.events import Sale
from shelfcast_connector.tills.counting import CountedOrder, WaitingUnits, corrections, count
from shelfcast_connector.tills.orders import Order
from shelfcast_connector.tills.till_ids import TillId, TillIds

_DECODER = msgspec.msgpack.Decoder(CountedOrder)


class _Kept(NamedTuple):
    at: datetime  # of its latest entry
    encoded: bytes  # which takes a fraction of the memory of the objects


class TillOrders:
    """Give it the log's entries in order. It does no I/O, and only entries change what it counts.

    Two workers may both count an order for a moment, as one takes over from the other. All readers
    of the log take the first of each revision, and so still agree.
    """

    def __init__(self, platform: str, window: timedelta | None = None) -> None:
        """`window` is as for `count`."""
        self._platform = platform
        self._window = window
        self._kept: OrderedDict[str, _Kept] = OrderedDict()  # the least recent first
        self.due: dict[str, datetime] = {}  # the orders to count, and since when
        self.waiting: dict[TillId | None, dict[str, list[WaitingUnits]]] = {}  # then by order

    def __len__(self) -> int:
        return len(self._kept)

    def hear(self, order: Order, at: datetime) -> None:
        known = self._get(order.id)
        self._put(replace(known, order=known.order.joined(order)), at)
        self.due.setdefault(order.id, at)

    def settle(self, counted: CountedOrder, at: datetime) -> Iterator[Sale]:
        """Takes in a result of `count_due`, and returns the messages that put it into force."""
        before = self._get(counted.order.id)
        if counted.revision <= before.revision:
            return iter(())
        order = before.order.joined(counted.order)
        self._put(replace(counted, order=order), at)
        self._drop_waiting(before)
        for units in counted.waiting:
            self.waiting.setdefault(units.till_id, {}).setdefault(order.id, []).append(units)
        if order == counted.order:
            self.due.pop(order.id, None)
        else:  # more was heard while it was being counted
            self.due.setdefault(order.id, at)
        return corrections(self._platform, before, counted)

    def count_due(self, till_ids: TillIds, now: datetime, most: int) -> list[CountedOrder]:
        """Counts the orders that have changed, and those whose unknown ids have become known."""
        for till_id, orders in self.waiting.items():
            if till_id and (till_ids.name(till_id) or till_ids.is_ignored(till_id)):
                self.due |= {name: now for name in orders if name not in self.due}
        names = islice(self.due, most)
        return [count(self._get(name), till_ids, now, self._window) for name in names]

    def heard_at(self, order_id: str) -> datetime:
        return self._kept[order_id].at

    def forget_before(self, time: datetime) -> list[str]:
        """Returns those of the forgotten orders that still had sales waiting."""
        given_up = []
        while self._kept:
            name, oldest = next(iter(self._kept.items()))
            if oldest.at >= time or name in self.due:
                break
            if (counted := self._get(name)).waiting:
                self._drop_waiting(counted)
                given_up.append(name)
            del self._kept[name]
        return given_up

    def _get(self, order_id: str) -> CountedOrder:
        kept = self._kept.get(order_id)
        return _DECODER.decode(kept.encoded) if kept else CountedOrder(Order(order_id))

    def _put(self, counted: CountedOrder, at: datetime) -> None:
        self._kept[counted.order.id] = _Kept(at, msgspec.msgpack.encode(counted))
        self._kept.move_to_end(counted.order.id)

    def _drop_waiting(self, counted: CountedOrder) -> None:
        for till_id in {units.till_id for units in counted.waiting}:
            del self.waiting[till_id][counted.order.id]
            if not self.waiting[till_id]:
                del self.waiting[till_id]
