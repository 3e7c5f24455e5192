"""Decides whether a plan or a piece of master data can be accepted.

The ledger's plan gate has the last word, and makes a dead letter of what is refused. The console
runs the same checks first, so that it can tell a sender while the sender is still listening.
"""

from collections.abc import Sequence
from datetime import date, datetime
from functools import cached_property
from typing import Protocol

from shelfcast.arrays import ORDER_DECIMALS, plain_units
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import (
    DEFAULT_DEPOT,
    DepotStock,
    Event,
    Product,
    SalePoint,
    Stock,
    Terms,
)
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import STAGES, Approval, Estimate, OrderChange, Resolution, Trial
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.estimate_stages import RANK, locks, subject
from shelfcast.engine.catalog.public_holidays import public_holidays
from shelfcast.engine.orders.terms import check_policy
from shelfcast.errors import ShelfcastError


class BadPlan(BadEvent):
    """A refusal that knows which field of the event is at fault."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(cause)
        self.field = field


class UnknownAnalogue(BadPlan):
    """An analogue is neither described nor has it sold.

    What makes it known may have been sent a moment earlier. So a caller waits for the ledger to
    catch up, and checks once more, before it passes this refusal on.
    """


class TradingState(Protocol):
    """What the checks need to know of trade so far. The catalog holds none of it."""

    def has_counted(self, sku: str) -> bool:
        """Whether the ledger has met this SKU in any sale, delivery, return or stock count."""

    def last_ended(self, sale_point: str | None) -> int | None:
        """The last period that the sale point has ended, or without one, that all have ended."""

    def exceptions(self) -> Sequence[Notice]: ...


def depends_on_state(event: Event) -> bool:
    """Whether the event needs a `PlanValidator`. For any other, `check_names` is enough."""
    return isinstance(
        event, Product | Resolution | DepotStock | Estimate | Trial | OrderChange | Approval
    )


def check_names(event: Event) -> None:
    """Raises BadEvent if the event names a policy or a country that does not exist."""
    if isinstance(event, Terms):
        try:
            check_policy(event.policy)
        except ShelfcastError as error:
            raise BadPlan("policy", str(error)) from None
    if isinstance(event, SalePoint) and event.country:
        public_holidays(event.country)


def check_count(count: Stock | DepotStock, catalog: Catalog, now: datetime | None) -> None:
    """Raises BadEvent if the wall clock says that the count's period has not begun."""
    if isinstance(count, Stock):
        zone = catalog.zone(count.sale_point)
    else:
        zone = catalog.depot_zone(count.depot)
    if now and count.period > now.astimezone(zone).date():
        cause = f"`period` {count.period} has not begun in {zone}, so it cannot have been counted"
        raise BadPlan("period", cause)


def check_stage(estimate: Estimate, catalog: Catalog) -> None:
    """Raises BadEvent if a later stage locks the estimate, or the version that it would replace.

    The latest stage can always be undone or withdrawn, which opens the one before it again.
    """
    inputs = catalog.planner_inputs
    standing = inputs.versions.get(estimate.id, [])[-1:]
    if standing == [estimate]:  # a repeat changes nothing
        return
    for version in standing:
        lock = None if version.withdrawn else inputs.locked_by(version)
        # Taking it on to the stage of the lock, or further, is the way to go on.
        if lock and not _goes_on(estimate, lock, catalog):
            raise _locked(version, lock)
    steps_back = estimate.undo and any(locks(v, estimate, catalog.sku_codes) for v in standing)
    if not (estimate.withdrawn or steps_back) and (lock := inputs.locked_by(estimate)):
        raise _locked(estimate, lock)


def _goes_on(estimate: Estimate, lock: Estimate, catalog: Catalog) -> bool:
    is_same = subject(estimate, catalog.sku_codes) == subject(lock, catalog.sku_codes)
    return is_same and not estimate.withdrawn and RANK[estimate.stage] >= RANK[lock.stage]


def _locked(estimate: Estimate, lock: Estimate) -> BadPlan:
    where = f"at {lock.sale_point!r}" if lock.sale_point else "over the network"
    return BadPlan(
        "stage",
        f"the {estimate.stage} estimate of {estimate.sku!r} for {estimate.period} {where} is "
        f"locked by the {lock.stage} one from {lock.author}. Send yours with the stage "
        f"{' or '.join(STAGES[RANK[lock.stage] :])}, or first undo the estimate {lock.id!r}",
    )


class PlanValidator:
    """Checks events against the catalog and the state of trade at one point in time.

    It changes neither. The caller applies each accepted event to the catalog, so that the next one
    is checked against it. What the validator has read of trade it does not read again, so make a
    new one for each batch. `now` is None on the events clock, where only a close ends a period.
    """

    def __init__(self, catalog: Catalog, trading: TradingState, now: datetime | None) -> None:
        self.catalog = catalog
        self._trading = trading
        self._now = now
        self._last_ended: dict[str | None, int | None] = {}

    def check(self, event: Event) -> None:
        """Raises BadEvent if the event must be refused."""
        check_names(event)
        match event:
            case Product():
                self._check_analogues(event)
                self._check_codes(event)
            case DepotStock():
                check_count(event, self.catalog, self._now)
            case Estimate():
                if event.kind == "override":
                    self._check_override(event)
                check_stage(event, self.catalog)
            case Resolution() if event.quantity is not None:
                self._check_correction(event)
            case Trial(cancelled=False):
                self._check_trial(event)
            case OrderChange():
                self._check_order_change(event)
            case Approval():
                self._check_approval(event)

    def _check_analogues(self, product: Product) -> None:
        for analogue in product.analogues or ():
            cause = f"the analogue {analogue.sku!r} is no other known SKU"
            if analogue.sku == product.sku:
                raise BadPlan("analogues", cause)
            is_described = analogue.sku in self.catalog.products
            if not (is_described or self._trading.has_counted(analogue.sku)):
                raise UnknownAnalogue("analogues", cause)

    def _check_trial(self, trial: Trial) -> None:
        """A trial cannot bring back a delisted title, nor take one from its subscribers."""
        sku = self.catalog.current_sku(trial.sku)
        if self.catalog.product(sku).delisted and trial.verdict is None:
            raise BadPlan("sku", f"{sku!r} is delisted; list it again before you try it")
        self._check_subscribers(trial.sale_point, sku, trial.quantity, "quantity")
        if trial.verdict == "drop":
            self._check_subscribers(trial.sale_point, sku, 0, "verdict")

    def _check_subscribers(self, sale_point: str, sku: str, units: float, field: str) -> None:
        limits = self.catalog.limits(sale_point).get(sku)
        if limits and units < limits.subscribers:
            promised = f"{limits.subscribers:g} subscribers to {sku!r}"
            raise BadPlan(field, f"{sale_point!r} has {promised}, who must be served")

    def _check_order_change(self, change: OrderChange) -> None:
        if self._is_over(change.period, change.sale_point):
            raise BadPlan("period", f"the period {change.period} is over; its order is closed")
        if change.withdrawn or change.quantity is None:
            return
        sku = self.catalog.current_sku(change.sku)
        product = self.catalog.product(sku)
        pack = product.pack or 1
        packs = round(change.quantity / pack, ORDER_DECIMALS)
        if packs != int(packs):
            below, above = (plain_units(whole * pack) for whole in (int(packs), int(packs) + 1))
            cause = f"{sku!r} comes in packs of {pack:g}, so order {below} or {above}"
            raise BadPlan("quantity", cause)
        if product.shelf_life <= 1:  # stock may serve the subscribers to goods that keep
            self._check_subscribers(change.sale_point, sku, change.quantity, "quantity")

    def _check_approval(self, approval: Approval) -> None:
        depots = {DEFAULT_DEPOT, *(each.depot for each in self.catalog.sale_points.values())}
        if approval.depot not in depots:
            raise BadPlan("depot", f"no sale point has the depot {approval.depot!r}")
        if self._is_over(approval.period, None):
            raise BadPlan("period", f"the period {approval.period} is over; its orders are closed")

    def _check_codes(self, product: Product) -> None:
        try:
            self.catalog.sku_codes.check(product)
        except BadEvent as error:
            raise BadPlan("replaces" if product.replaces else "counts_as", str(error)) from None

    def _check_override(self, override: Estimate) -> None:
        """An override may neither enter a period that is over, nor be moved out of one."""
        standing = self.catalog.planner_inputs.versions.get(override.id, [])[-1:]
        if standing == [override]:  # a repeat changes nothing
            return
        for version in (*standing, override):
            if self._is_over(version.period, version.sale_point):
                cause = f"the period {version.period} is over; its overrides are closed"
                raise BadPlan("period", cause)

    def _check_correction(self, resolution: Resolution) -> None:
        """A corrected forecast becomes an override, so its period must not be over either."""
        exception = self._exceptions.get(resolution.id)
        if exception is None or exception.kind not in exception_kinds.ABOUT_FORECASTS:
            return
        if self._is_over(exception.period, exception.sale_point):
            cause = f"the period {exception.period} is over; it can only be accepted"
            raise BadPlan("outcome", cause)

    def _is_over(self, first_date: date, sale_point: str | None) -> bool:
        calendar = self.catalog.calendar
        period = calendar.period(first_date)
        zone = self.catalog.zone(sale_point or "")
        if self._now and self._now >= calendar.begins(period + 1, zone):
            return True
        if sale_point not in self._last_ended:
            self._last_ended[sale_point] = self._trading.last_ended(sale_point)
        ended = self._last_ended[sale_point]
        return ended is not None and ended >= period

    @cached_property
    def _exceptions(self) -> dict[str, Notice]:
        return {exception.id: exception for exception in self._trading.exceptions()}
