"""Lists every line of a depot's orders for one period, with those that need a look first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from msgspec.structs import asdict, replace

from shelfcast.arrays import plain_units
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice, Order, OrderLine
from shelfcast_console.reading.message_cache import LatestRevision, MessageCache
from shelfcast_console.reading.planned.order_totals import PLANNED_ORDERS
from shelfcast_console.reading.snapshot import Snapshot

_MOST_LINES_KEPT = 150_000  # over all rounds, besides the one that was last asked for
_FEWEST_UNITS_MOVED = 5  # for a doubling or a halving to be worth a look
_CAPPED_BY = {"supply": "the supply", "maximum": "its maximum", "ceiling": "the ceiling"}
# These stay true of a series until they are resolved. Any other exception is about one period.
_LASTING = (
    exception_kinds.PERSISTENT_BIAS,
    exception_kinds.PERSISTENT_SELL_OUTS,
    exception_kinds.PHANTOM_STOCK,
    exception_kinds.ABSURD_QUANTITY,
)


class DeskLine(OrderLine, kw_only=True):
    """One line of a firm or a planned order.

    `before` is the order of a week earlier, or for longer periods the one before. `look` says why
    the line needs a look, and `at_stake` is the price of the units in question.
    """

    sale_point: str
    before: int | float | None
    look: str | None = None
    at_stake: float = 0
    name: str | None = None
    pack: float | None = None
    overridden_by: str | None = None  # who has set its demand, to which the policy adds


class _Source(NamedTuple):
    topic: str
    revision: LatestRevision


@dataclass
class RoundLines:
    """One depot's lines for one period. A sale point's plan counts until it has a firm order."""

    lines: list[DeskLine] = field(default_factory=list)
    to_look_at: list[DeskLine] = field(default_factory=list)  # and not changed since
    changed: list[DeskLine] = field(default_factory=list)
    units: int | float = 0
    firm: int = 0  # sale points
    planned: int = 0
    final: bool = False
    orders: dict[str, tuple[_Source, list[DeskLine]]] = field(default_factory=dict)
    inputs: object = None  # what it was made from


class DeskLines:
    """Keeps the rounds that were lately asked for, and reads again only the orders that change.

    Handlers call it inside a snapshot, so one thread at a time.
    """

    def __init__(self) -> None:
        self._rounds: dict[tuple[str, date], RoundLines] = {}  # the longest unused first

    def of(
        self, snapshot: Snapshot, plans: MessageCache | None, depot: str, day: date
    ) -> RoundLines:
        """Without `plans`, there are only the firm orders."""
        kept = self._rounds.pop((depot, day), None) or RoundLines()
        notices = [each for each in snapshot.exceptions if _bears_on_a_line(each, day)]
        inputs = (
            snapshot.messages.changes["orders"],
            plans and plans.changes[PLANNED_ORDERS],
            notices,
        )
        if kept.inputs != inputs:
            orders = {}
            for name, source in sorted(_sources(snapshot.messages, plans, depot, day).items()):
                if name in kept.orders and kept.orders[name][0] == source:
                    orders[name] = kept.orders[name]
                else:
                    cache = plans if plans and source.topic == PLANNED_ORDERS else snapshot.messages
                    order = cache.message(source.topic, name, day, Order)
                    orders[name] = source, list(_lines_of(snapshot, order)) if order else []
            kept = _ranked(orders, notices)
            kept.inputs = inputs
        while sum(len(each.lines) for each in self._rounds.values()) > _MOST_LINES_KEPT:
            del self._rounds[next(iter(self._rounds))]
        if kept.orders:
            self._rounds[depot, day] = kept
        return kept


def _bears_on_a_line(notice: Notice, day: date) -> bool:
    is_current = notice.period == day or (notice.kind in _LASTING and notice.period < day)
    return bool(notice.status == "open" and notice.sale_point and notice.sku and is_current)


def _sources(
    orders: MessageCache, plans: MessageCache | None, depot: str, day: date
) -> dict[str, _Source]:
    planned = plans.revisions(PLANNED_ORDERS, day) if plans else {}
    sources = {name: _Source(PLANNED_ORDERS, revision) for name, revision in planned.items()}
    firm = orders.revisions("orders", day)
    sources |= {name: _Source("orders", revision) for name, revision in firm.items()}
    return {name: source for name, source in sources.items() if source.revision.depot == depot}


def _lines_of(snapshot: Snapshot, order: Order) -> Iterator[DeskLine]:
    calendar = snapshot.calendar
    like_day = calendar.start(calendar.period(order.period) - (7 if calendar.kind == "day" else 1))
    earlier = snapshot.messages.message("orders", order.sale_point, like_day, Order)
    ordered_before = {line.sku: line.quantity for line in earlier.lines} if earlier else {}
    for line in order.lines:
        before = ordered_before.get(line.sku)
        look, units = _reason_to_look(line, before)
        yield DeskLine(
            **asdict(line),
            sale_point=order.sale_point,
            before=before,
            look=look,
            at_stake=units and units * (snapshot.catalog.product(line.sku).price or 1),
        )


def _reason_to_look(line: OrderLine, before: float | None) -> tuple[str | None, float]:
    """What the line itself gives cause for, and the units in question."""
    if line.rule in _CAPPED_BY and (line.sell_out_chance or 0) > 0.5:
        wanted = line.forecast + line.safety - line.stock
        if wanted > line.quantity:
            cause = f"held down by {_CAPPED_BY[line.rule]}, and likely to sell out"
            return cause, wanted - line.quantity
    system = line.change.system if line.change else line.quantity
    if before and line.rule != "no-delivery" and abs(system - before) >= _FEWEST_UNITS_MOVED:
        if system >= 2 * before:
            return "at least twice the last like order", system - before
        if 2 * system <= before:
            return "at most half the last like order", before - system
    return None, 0


def _ranked(
    orders: dict[str, tuple[_Source, list[DeskLine]]], notices: Iterable[Notice]
) -> RoundLines:
    """`notices` are in order of cost, and a line shows the first of its own."""
    noticed: dict[str | None, dict[str | None, Notice]] = {}
    for notice in notices:
        noticed.setdefault(notice.sale_point, {}).setdefault(notice.sku, notice)
    lines: list[DeskLine] = []
    for name, (_, own) in orders.items():
        by_sku = noticed.get(name)
        lines += (_with_notice(line, by_sku.get(line.sku)) for line in own) if by_sku else own
    flagged = sorted((line for line in lines if line.look), key=lambda line: -line.at_stake)
    sources = [source for source, _ in orders.values()]
    planned = sum(source.topic == PLANNED_ORDERS for source in sources)
    return RoundLines(
        lines=flagged + [line for line in lines if not line.look],
        to_look_at=[line for line in flagged if not line.change],
        changed=[line for line in lines if line.change],
        units=plain_units(sum(line.quantity for line in lines)),
        firm=len(sources) - planned,
        planned=planned,
        final=bool(sources) and all(source.revision.final for source in sources),
        orders=orders,
    )


def _with_notice(line: DeskLine, notice: Notice | None) -> DeskLine:
    if notice is None:
        return line
    return replace(line, look=notice.cause, at_stake=max(line.at_stake, notice.cost))
