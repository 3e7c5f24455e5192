"""Accepts or refuses each plan and each piece of master data, once and for every service."""

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import Event, Product, SalePoint, Terms
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Estimate, Resolution
from shelfcast.engine.catalog import public_holidays
from shelfcast.engine.roster import Roster
from shelfcast.engine.standards import KINDS
from shelfcast.engine.store import one
from shelfcast.engine.terms import check_policy
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.awaiting import await_offsets
from shelfcast.runtime.bulletins import bulletins
from shelfcast.runtime.following import CatalogStage, now
from shelfcast.runtime.log import Unreachable
from shelfcast.runtime.lookup import Lookup
from shelfcast.runtime.marks import lost
from shelfcast.runtime.stage import Step
from shelfcast_ledger.accounts import Account


class Gate(CatalogStage):
    name = "gate"
    batch = 5000
    stateless = True

    def step(self, step: Step) -> None:
        topic, accepted = step.source.topic, []
        if step.messages and topic in ("products", "estimates", "resolutions"):
            self._require_state()
        for message, payload in zip(step.messages, step.values(), strict=True):
            offset = message.offset() or 0
            if offset <= self.board.applied.get(topic, -1):
                continue
            try:
                event = decode(topic, payload, self.catalog.calendar)
                self._check(event)
                self.catalog.apply(event)
            except BadEvent as error:
                step.outbox.refuse(step.source, offset, str(error), payload)
                continue
            self.board.applied[topic] = offset
            accepted.append((offset, payload))
        if topic == "resolutions":
            step.outbox.file(accepted)
        else:
            for bulletin in bulletins(topic, accepted):
                step.outbox.send(bulletin)

    def _require_state(self) -> None:
        """Verdicts on analogues and overrides are final, so none may rest on half a rebuild."""
        for stage in ("books", "totals"):
            if lost(self.log, self.state, stage):
                raise Unreachable(f"plans are waiting for `{stage}` to rebuild its state")

    def _check(self, event: Event) -> None:
        try:
            if isinstance(event, Terms):
                check_policy(event.policy)
        except ShelfcastError as error:
            raise BadEvent(str(error)) from None
        if isinstance(event, SalePoint) and event.country:
            public_holidays(event.country)
        if isinstance(event, Product):
            for analogue in event.analogues or ():
                if analogue.sku == event.sku or not self._is_known(analogue.sku):
                    raise BadEvent(f"the analogue {analogue.sku!r} is no other known SKU")
        if isinstance(event, Estimate) and event.kind == "override":
            standing = self.catalog.opinions.versions.get(event.id, [])[-1:]
            for version in () if standing == [event] else (*standing, event):
                if self._is_over(version):
                    raise BadEvent(f"the period {version.period} is over; its overrides are closed")
        if isinstance(event, Resolution) and event.quantity is not None:
            for case in Lookup(self.log, self.state).exceptions():
                if case.id == event.id and case.kind in KINDS and self._is_over(case):
                    raise BadEvent(f"the period {case.period} is over; it can only be accepted")

    def _is_known(self, sku: str) -> bool:
        if sku in self.catalog.products or self._is_in_books(sku):
            return True
        self._await_books()  # its sales may have been sent just before
        return self._is_in_books(sku)

    def _is_in_books(self, sku: str) -> bool:
        stores = Lookup(self.log, self.state).stores("books")
        return any(sku in books.names.known for books in stores)

    def _await_books(self) -> None:
        for stage in ("intake", "books"):
            ends = self.log.ends(topics.STAGES[stage])
            await_offsets(self.state, {(stage, source): end for source, end in ends.items()})

    def _is_over(self, about: Estimate | Notice) -> bool:
        calendar, lookup = self.catalog.calendar, Lookup(self.log, self.state)
        period, name = calendar.period(about.period), about.sale_point
        moment = now(self.settings)
        if moment and moment >= calendar.begins(period + 1, self.catalog.zone(name or "")):
            return True
        if name is not None:
            account = one(lookup.store("books", name), Account, name)
            return account is not None and account.ended is not None and account.ended >= period
        roster = one(lookup.store("totals"), Roster) or Roster()
        return min(roster.ended.values(), default=period - 1) >= period
