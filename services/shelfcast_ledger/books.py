"""Counts each sale point's events once, and publishes an observation when a period ends.

An open period's entries are only piled up. They are read, rid of repeats and added up when it
ends, and again for each late event.
"""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shelfcast.arrays import sorted_skus, spans
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observation import Observation, Total, figures_from
from shelfcast.engine.store import one
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.stage import Step
from shelfcast_ledger.entries import ADDRESS, ENTRY, Ends, Entries, Kind, Posting, Tick
from shelfcast_ledger.folio import Folio


class Account(Struct):
    """Where one sale point stands."""

    ended: int | None = None  # its last period that is over
    latest: int | None = None  # the last of those with any event; the window counts from here
    first_sale: int | None = None
    open: set[int] = set()  # later periods that have entries
    stirred: int | None = None  # the earliest of them to get any since the last tick
    counted: set[int] = set()  # the periods that have a folio


class Accounts(Struct):
    """Every sale point of the partition, and when the clock next concerns each."""

    due: dict[str, float] = {}


class Books(CatalogStage):
    name = "books"
    batch = 24

    def step(self, step: Step) -> None:
        codec, sitting = Codec(), _Sitting(step, self.catalog, self.log)
        postings: list[Posting] = [codec.decode(Posting, value) for value in step.values()]  # type: ignore[arg-type]
        for are_entries, run in groupby(postings, lambda posting: isinstance(posting, Entries)):
            if are_entries:
                sitting.enter(list(run))  # type: ignore[arg-type]
                continue
            for posting in run:
                if isinstance(posting, Ends):
                    sitting.close(posting.closes)
                elif isinstance(posting, Tick):
                    sitting.tick(posting.now)
        sitting.finish()


class _Sitting:
    """One step's work on the books."""

    def __init__(self, step: Step, catalog: Catalog, log: Log) -> None:
        self.step, self.store, self.catalog, self.log = step, step.store, catalog, log
        self.calendar, self.window = catalog.calendar, catalog.settings.correction_window
        self.accounts: dict[str, Account] = {}
        self.to_observe: set[tuple[str, int]] = set()
        self.to_wake: set[str] = set()
        self.too_late: dict[Source, dict[int, str]] = defaultdict(dict)

    def enter(self, batches: list[Entries]) -> None:
        """Piles up entries by sale point and period."""
        names = list(dict.fromkeys(name for batch in batches for name in batch.sale_points))
        self._load(names)
        addresses, entries, origin = self._joined(batches, names)
        place = addresses["sale_point"].astype(np.int64) << 32 | addresses["period"].view(np.uint32)
        order = np.argsort(place, kind="stable")
        addresses, entries, origin = addresses[order], entries[order], origin[order]
        _, firsts, sizes = np.unique(place[order], return_index=True, return_counts=True)
        has_sale = np.logical_or.reduceat(entries["kind"] <= Kind.LAST_SALE, firsts).tolist()
        heads = addresses[firsts].tolist()

        for (code, period, _), piece, sells in zip(
            heads, spans(sizes.tolist()), has_sale, strict=True
        ):
            name, account = names[code], self.accounts[names[code]]
            if account.latest is not None and period < account.latest - self.window:
                for batch, offset in zip(
                    origin[piece], addresses["offset"][piece].tolist(), strict=True
                ):
                    source = Source(batches[batch].topic, batches[batch].partition)
                    self.too_late[source][offset] = self._lateness(period, account.latest)
                continue
            self.store.append((name, period), entries[piece].tobytes())
            if account.latest is not None and period <= account.latest:
                self.to_observe.add((name, period))
            else:
                if period not in account.open:
                    self.to_wake.add(name)
                account.open.add(period)
                account.stirred = (
                    period if account.stirred is None else min(account.stirred, period)
                )
            if sells and (account.first_sale is None or period < account.first_sale):
                account.first_sale = period  # it has a till after all, so silence meant zero
                self.to_observe.update((name, later) for later in account.counted if later > period)

    def close(self, closes: list[tuple[str, int]]) -> None:
        self._load([name for name, _ in closes])
        for name, period in closes:
            self._end(name, period)

    def tick(self, now: datetime) -> None:
        """Ends the periods whose grace time is over."""
        register = self._register()
        mine = self.step.source.partition
        for name in self.catalog.known_sale_points() - register.due.keys():
            if self.log.partition_of(self.step.source.topic, name) == mine:
                register.due[name] = 0
        due = [name for name, time in register.due.items() if time <= now.timestamp()]
        self._load(due)
        grace = timedelta(minutes=self.catalog.settings.grace_minutes)
        for name in due:
            account, zone = self.accounts[name], self.catalog.zone(name)
            over = self.calendar.period((now - grace).astimezone(zone).date()) - 1
            still_arriving = account.stirred is not None and account.stirred <= over
            account.stirred = None
            if still_arriving:  # a till that is catching up, or an import, gets to finish
                continue
            if account.ended is None or account.ended < over:
                self.to_observe.add((name, over))
            self._end(name, over)
            register.due[name] = (self.calendar.begins(over + 2, zone) + grace).timestamp()
        if due:
            self.store.put((), register)

    def finish(self) -> None:
        self._observe(sorted(self.to_observe))
        for name, account in self.accounts.items():
            horizon = -np.inf if account.latest is None else account.latest - self.window
            for period in [period for period in account.counted if period < horizon]:
                account.counted.remove(period)
                self.store.delete(Folio, (name, period))
            self.store.put((name,), account)
        if self.to_wake:
            self._register()
        for source, errors in self.too_late.items():
            for offset, payload in self.log.fetch(source, list(errors)).items():
                self.step.outbox.refuse(source, offset, errors[offset], payload)

    def _joined(self, batches: list[Entries], names: list[str]) -> tuple[NDArray[Any], ...]:
        """All addresses and entries, renumbered by `names` and the store, and their batches."""
        place = {name: code for code, name in enumerate(names)}
        addresses, entries = [], []
        for batch in batches:
            addresses.append(own := np.frombuffer(batch.addresses, ADDRESS).copy())
            own["sale_point"] = np.array([place[name] for name in batch.sale_points])[
                own["sale_point"]
            ]
            entries.append(own := np.frombuffer(batch.entries, ENTRY).copy())
            own["sku"] = self.store.names.codes(batch.skus)[own["sku"]]
        origin = np.repeat(np.arange(len(batches)), [len(own) for own in entries])
        return np.concatenate(addresses), np.concatenate(entries), origin

    def _register(self) -> Accounts:
        """The register, in which whoever has opened a period is due at the next tick."""
        register = one(self.store, Accounts) or Accounts()
        if self.to_wake:
            register.due.update(dict.fromkeys(self.to_wake, 0))
            self.store.put((), register)
            self.to_wake = set()
        return register

    def _load(self, names: list[str]) -> None:
        for name, stored in zip(names, self.store.get(Account, [(n,) for n in names]), strict=True):
            self.accounts.setdefault(name, stored or Account())

    def _end(self, name: str, period: int) -> None:
        account = self.accounts[name]
        account.ended = period if account.ended is None else max(account.ended, period)
        if ending := {earlier for earlier in account.open if earlier <= period}:
            account.open -= ending
            account.latest, account.stirred = max(ending), min(account.open, default=None)
            self.to_observe.update((name, earlier) for earlier in ending)

    def _observe(self, keys: list[tuple[str, int]]) -> None:
        piles, folios = self.store.take(keys), self.store.get(Folio, keys)
        for (name, period), pile, stored in zip(keys, piles, folios, strict=True):
            account, folio = self.accounts[name], stored or Folio.blank()
            if pile:
                entries = np.frombuffer(pile, ENTRY).copy()
                codes, entries["sku"] = np.unique(entries["sku"], return_inverse=True)
                metrics.DUPLICATES.inc(folio.enter(entries, self.store.names.names(codes)))
            # Stock counts and deliveries are the depot's word. They do not show that it traded.
            heard = not np.isnan(folio.totals[[Total.SOLD, Total.RETURNED]]).all()
            status = folio.status or ("traded" if heard else "silent")
            if not stored and status != "silent" and (listed := self.catalog.listed(name)):
                folio.widen(sorted_skus(folio.skus, listed))
            if pile:
                account.counted.add(period)
                self.store.put((name, period), folio)

            has_till = account.first_sale is not None and account.first_sale <= period
            figures = figures_from(folio.totals[: len(Total)], folio.skus, has_till, self.catalog)
            seen = Observation(name, period, status, folio.history, folio.skus, figures)
            self.step.outbox.revise("observations", name, seen.message(self.calendar))
            self._check_returns(seen)

    def _check_returns(self, seen: Observation) -> None:
        delivered, returned = seen.figures[[Total.DELIVERED, Total.RETURNED]]
        day = self.calendar.start(seen.period)
        for column in np.flatnonzero(returned > delivered):
            if (sku := seen.skus[column]) not in self.catalog.keeping:
                self.step.outbox.notify(
                    Notice(
                        id=f"excess-returns/{seen.sale_point}/{day}/{sku}",
                        kind="excess-returns",
                        period=day,
                        cause=f"{returned[column]:g} returned, of {delivered[column]:g} delivered",
                        sale_point=seen.sale_point,
                        sku=sku,
                        units=float(returned[column] - delivered[column]),
                    )
                )

    def _lateness(self, period: int, latest: int) -> str:
        return (
            f"too late: period {self.calendar.start(period)} is more than {self.window} periods "
            f"(the correction window) before {self.calendar.start(latest)}, which has ended"
        )
