"""Counts each sale point's events once, and publishes an observation when a period ends.

An open period's entries are only piled up. They are read, rid of repeats and added up when it
ends, and again for each late event.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import filterfalse, groupby
from typing import Any

import msgspec
import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray

from shelfcast.arrays import Labels, sorted_skus, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import Observation, TotalRow, figures_from
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.engine.store import one
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import fetch
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.close_timers import CloseTimers, last_over
from shelfcast_ledger.entries import (
    ADDRESS,
    ENDING,
    ENTRY,
    CountingMessage,
    Entries,
    EntryKind,
    PeriodEnds,
    joined,
)
from shelfcast_ledger.new_id_limits import beyond_limit
from shelfcast_ledger.period_totals import PeriodTotals

_PILES_AT_ONCE = 50


class CountingStage(CatalogStage):
    name = "books"
    batch = 100
    linger = 0.5
    overlaps_commits = True

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return ENDING.encode() in map(Message.key, messages)

    def step(self, step: Step) -> None:
        codec, sitting = Codec(), _Sitting(step, self.catalog, self.kafka)
        postings: list[Any] = [codec.decode(CountingMessage, value) for value in step.values()]  # type: ignore[arg-type]
        for kind, run in groupby(postings, type):
            if kind is Entries:
                sitting.enter(list(run))
            elif kind is PeriodEnds:
                sitting.close([close for posting in run for close in posting.closes])
            else:
                for posting in run:
                    sitting.tick(posting.now)
        sitting.finish()


class _Sitting:
    """One step's work on the books."""

    def __init__(self, step: Step, catalog: Catalog, kafka: KafkaClient) -> None:
        self.step, self.store, self.catalog, self.kafka = step, step.store, catalog, kafka
        self.settings, self.calendar = catalog.settings, catalog.calendar
        self.accounts: dict[str, OpenPeriods] = {}
        self.as_stored: dict[str, bytes] = {}
        self.to_observe: dict[str, set[int]] = defaultdict(set)
        self.to_wake: set[str] = set()
        self.refused: dict[PartitionId, dict[int, str]] = defaultdict(dict)

    def enter(self, batches: list[Entries]) -> None:
        """Piles up entries by sale point and period."""
        names = list(dict.fromkeys(name for batch in batches for name in batch.sale_points))
        self._load(names)
        code = {name: number for number, name in enumerate(names)}
        each = [self._unpacked(batch, code) for batch in batches]
        addresses, entries = (joined(arrays) for arrays in zip(*each, strict=True))
        origin = np.repeat(np.arange(len(batches)), [len(own) for own, _ in each])
        place = addresses["sale_point"].astype(np.int64) << 32 | addresses["period"].view(np.uint32)
        order = np.argsort(place, kind="stable")
        addresses, entries, origin = addresses.take(order), entries.take(order), origin[order]
        _, firsts, sizes = np.unique(place[order], return_index=True, return_counts=True)
        has_sale = np.logical_or.reduceat(entries["kind"] <= EntryKind.LAST_SALE, firsts)

        for (number, period, _), piece, sells in zip(
            addresses[firsts].tolist(), spans(sizes.tolist()), has_sale.tolist(), strict=True
        ):
            name, account = names[number], self.accounts[names[number]]
            if account.is_beyond(period, self.settings.correction_window):
                for batch, address in zip(origin[piece], addresses[piece], strict=True):
                    self._refuse(
                        batches[batch], [address["offset"]], self._lateness(period, account)
                    )
                continue
            self.store.append((name, period), entries[piece].tobytes())
            if period not in account.open:
                self.to_wake.add(name)
            self.to_observe[name] |= account.enter(period, sells)

    def close(self, closes: list[tuple[str, int]]) -> None:
        self._load([name for name, _ in closes])
        for name, period in closes:
            if account := self.accounts.get(name):
                self.to_observe[name] |= account.end(period)

    def tick(self, now: datetime) -> None:
        """Ends the periods whose grace time is over."""
        alarms, (topic, mine) = self._alarms(), self.step.partition_id
        for name in self.catalog.known_sale_points() - alarms.due.keys():
            if self.kafka.partition_of(topic, name) == mine:
                alarms.due[name] = 0
        due = [name for name, time in alarms.due.items() if time <= now.timestamp()]
        self._load(due)
        for name in due:
            over, next_time = last_over(self.catalog, name, now)
            periods = self.accounts.setdefault(name, OpenPeriods()).tick(over)
            self.to_observe[name] |= periods or set()
            if periods is not None:
                alarms.due[name] = next_time
        if due:
            self.store.put((), alarms)

    def finish(self) -> None:
        keys = sorted((name, period) for name, own in self.to_observe.items() for period in own)
        for start in range(0, len(keys), _PILES_AT_ONCE):
            some = keys[start : start + _PILES_AT_ONCE]
            piles, folios = self.store.take_appended(some), self.store.get(PeriodTotals, some)
            for key, pile, folio in zip(some, piles, folios, strict=True):
                self._observe(*key, pile, folio)
        for name, account in self.accounts.items():
            if msgspec.msgpack.encode(account) == self.as_stored.get(name):
                continue  # as after most of a day's entries
            for period in list(account.counted):
                if account.is_beyond(period, self.settings.correction_window):
                    account.counted.remove(period)
                    self.store.delete(PeriodTotals, (name, period))
            self.store.put((name,), account)
        if self.to_wake:
            self._alarms()
        # A replay publishes nothing, so it has no need of the refused messages.
        for partition_id, errors in () if self.step.replayed_at else self.refused.items():
            for offset, payload in fetch(self.kafka, partition_id, list(errors)).items():
                self.step.outbox.refuse(partition_id, offset, errors[offset], payload)

    def _unpacked(self, batch: Entries, code: dict[str, int]) -> tuple[NDArray[Any], NDArray[Any]]:
        """A batch's addresses and entries within the limits, renumbered by `code` and the store."""
        addresses, entries = (
            np.frombuffer(batch.addresses, ADDRESS),
            np.frombuffer(batch.entries, ENTRY),
        )
        kept = np.ones(len(entries), bool)
        for setting, names, known, codes in (
            ("most_new_sale_points", batch.sale_points, self.accounts, addresses["sale_point"]),
            ("most_new_skus", batch.skus, self.store.sku_dictionary.known, entries["sku"]),
        ):
            limit = getattr(self.settings, setting)
            beyond = beyond_limit(
                self.store, setting, limit, names, known, codes, addresses["period"]
            )
            cause = f"its period has reached the limit of {limit:,} in the setting `{setting}`"
            self._refuse(batch, addresses["offset"][beyond].tolist(), cause)
            kept &= ~beyond
        addresses, entries = addresses.compress(kept), entries.compress(kept)

        places, skus = (
            Labels(addresses["sale_point"], batch.sale_points),
            Labels(entries["sku"], batch.skus),
        )
        if not kept.all():
            places, skus = places.trimmed(), skus.trimmed()
        for name in filterfalse(self.accounts.__contains__, places.names):
            self.accounts[name] = OpenPeriods()
        addresses["sale_point"] = places.map(code.__getitem__, np.int32)
        entries["sku"] = self.store.sku_dictionary.codes([*skus.names])[skus.codes]
        return addresses, entries

    def _alarms(self) -> CloseTimers:
        """The alarms, by which whoever has opened a period is due at the next tick."""
        alarms = one(self.store, CloseTimers) or CloseTimers()
        if self.to_wake:
            alarms.due.update(dict.fromkeys(self.to_wake, 0))
            self.store.put((), alarms)
            self.to_wake = set()
        return alarms

    def _load(self, names: list[str]) -> None:
        for name, stored in zip(
            names, self.store.get(OpenPeriods, [(n,) for n in names]), strict=True
        ):
            if stored and name not in self.accounts:
                self.accounts[name], self.as_stored[name] = stored, msgspec.msgpack.encode(stored)

    def _observe(self, name: str, period: int, pile: bytes, stored: PeriodTotals | None) -> None:
        account, folio = self.accounts[name], stored or PeriodTotals.blank()
        if pile:
            entries = np.frombuffer(pile, ENTRY).copy()
            codes, entries["sku"] = np.unique(entries["sku"], return_inverse=True)
            metrics.DUPLICATES.inc(folio.enter(entries, self.store.sku_dictionary.names(codes)))
            account.counted.add(period)
            self.store.put((name, period), folio)
        # Stock counts and deliveries are the depot's word. They do not show that it traded.
        heard = not np.isnan(folio.totals[[TotalRow.SOLD, TotalRow.RETURNED]]).all()
        status = folio.status or ("traded" if heard else "silent")
        if not stored and status != "silent" and (listed := self.catalog.listed(name)):
            folio.widen(sorted_skus(folio.skus, listed))

        has_till = account.first_sale is not None and account.first_sale <= period
        figures = figures_from(folio.totals[: len(TotalRow)], folio.skus, has_till, self.catalog)
        seen = Observation(name, period, status, folio.history, folio.skus, figures)
        closed_at = 0 if stored else folio.closed_at
        self.step.outbox.revise("observations", name, seen.message(self.calendar), origin=closed_at)
        for notice in _excess_returns(seen, self.catalog):
            self.step.outbox.notify(notice)

    def _refuse(self, batch: Entries, offsets: list[int], cause: str) -> None:
        for offset in offsets:
            self.refused[PartitionId(batch.topic, batch.partition)][int(offset)] = cause

    def _lateness(self, period: int, account: OpenPeriods) -> str:
        start, window = self.calendar.start, self.settings.correction_window
        return (
            f"too late: period {start(period)} is more than {window} periods (the correction "
            f"window) before {start(account.latest or period)}, which has ended"
        )


def _excess_returns(seen: Observation, catalog: Catalog) -> Iterator[Notice]:
    delivered, returned = seen.figures[[TotalRow.DELIVERED, TotalRow.RETURNED]]
    day = catalog.calendar.start(seen.period)
    for column in np.flatnonzero(returned > delivered):
        if (sku := seen.skus[column]) not in catalog.keeping:
            yield Notice(
                id=f"{exception_kinds.EXCESS_RETURNS}/{seen.sale_point}/{day}/{sku}",
                kind=exception_kinds.EXCESS_RETURNS,
                period=day,
                cause=f"{returned[column]:g} returned, of {delivered[column]:g} delivered",
                sale_point=seen.sale_point,
                sku=sku,
                units=float(returned[column] - delivered[column]),
            )
