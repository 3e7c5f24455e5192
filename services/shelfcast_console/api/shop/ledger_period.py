"""Reads what the ledger holds of one sale point's period, which need not have ended."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from math import isnan
from typing import Self

import numpy as np

from shelfcast.contracts import topics
from shelfcast.engine.counting.entries import FORMAT, pile_key, read_entries
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.observation import DECIMALS, TotalRow
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.engine.store import get_one
from shelfcast.runtime.stages import wall_clock
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.refusals import Refusal


@dataclass(frozen=True)
class ShopClock:
    """Where a sale point stands in time."""

    now: datetime | None  # on its own clock; None on the events clock
    period: int  # the one that holds `now`, or else the first that it has not ended
    ended: int | None

    @classmethod
    def of(cls, snapshot: Snapshot, sale_point: str) -> Self:
        """Raises Refusal for a name that nobody knows, which is most likely mistyped."""
        catalog = snapshot.catalog
        store = snapshot.state_reader.store(topics.COUNTING_STAGE, sale_point)
        periods = get_one(store, OpenPeriods, sale_point)
        ended = periods.ended if periods else snapshot.last_ended.get(sale_point)
        if not periods and ended is None and sale_point not in catalog.known_sale_points():
            raise Refusal(404, f"nothing is known of the sale point {sale_point!r} yet")
        if now := wall_clock.now(catalog.settings):
            local_time = now.astimezone(catalog.zone(sale_point)).replace(microsecond=0)
            return cls(local_time, catalog.calendar.period(local_time.date()), ended)
        if ended is not None:
            return cls(None, ended + 1, ended)
        return cls(None, max(periods.open if periods else (), default=snapshot.next_period), None)

    def has_ended(self, period: int) -> bool:
        return period < self.period or (self.ended is not None and period <= self.ended)


class LedgerPeriod:
    """A sale point's facts for one period, from whoever sent them, as of the ledger's last step.

    The entries that are still pending are counted here as the ledger will count them. Nothing is
    written back.
    """

    def __init__(self, snapshot: Snapshot, sale_point: str, period: int) -> None:
        self.sale_point = sale_point
        self.period = period
        self.calendar = snapshot.calendar
        # The ledger goes on meanwhile. Read in this order, an entry is at worst seen twice, which
        # counts once, and the second store's dictionary has the SKU of every entry.
        store = snapshot.state_reader.store(topics.COUNTING_STAGE, sale_point)
        (pile,) = store.take_appended([pile_key(sale_point, period)])
        store = snapshot.state_reader.store(topics.COUNTING_STAGE, sale_point)
        self.totals = get_one(store, PeriodTotals, sale_point, period) or PeriodTotals.blank()
        if pile:
            entries = read_entries(pile, FORMAT).copy()
            codes, entries["sku"] = np.unique(entries["sku"], return_inverse=True)
            counted = self.totals.count(entries, store.sku_dictionary.names(codes))
            self.totals.drop_skus_taken_back(counted, listed=())
        periods = get_one(store, OpenPeriods, sale_point)
        self.has_till = periods is not None and periods.first_sale is not None

    @property
    def day(self) -> date:
        return self.calendar.start(self.period)

    def stated(self, row: TotalRow) -> dict[str, float]:
        """By SKU, without those of which nobody has said anything."""
        amounts = zip(self.totals.skus, self._rows[row], strict=True)
        return {sku: amount for sku, amount in amounts if not isnan(amount)}

    @cached_property
    def _rows(self) -> list[list[float]]:
        return self.totals.totals().round(DECIMALS).tolist()
