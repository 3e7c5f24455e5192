"""The exceptions about a till: what they say, and when each is raised and resolved."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta
from itertools import chain, islice

from msgspec.structs import replace
from xxhash import xxh3_64_hexdigest

from shelfcast.contracts import exception_kinds as kinds
from shelfcast.contracts import topics
from shelfcast.contracts.events import MAX_NAME
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.stages.outbox import ExceptionBatch
from shelfcast_connector.tills.counting import WaitingUnits
from shelfcast_connector.tills.fetching import WantedOrder
from shelfcast_connector.tills.platforms.platform import TokenRefused
from shelfcast_connector.tills.till_ids import TillId, TillIds
from shelfcast_connector.tills.till_orders import TillOrders

PATIENCE = timedelta(minutes=1)  # with what usually mends itself
_UPDATE_INTERVAL = timedelta(seconds=10)  # or each sale would publish its exception again
_MOST_ORDERS_NAMED = 20
_MOST_OPEN = 500  # a till with no master data must not push out all other exceptions

# By the kind of id: the kind of exception, and the master data that lack it.
_UNKNOWN = {
    "location": (kinds.UNKNOWN_TILL_LOCATION, "sale point"),
    "product": (kinds.UNKNOWN_TILL_PRODUCT, "product"),
}


class TillNotices:
    """Compares what is wrong with a till now with the exceptions that its log has as open."""

    def __init__(self, till: str, calendar: Calendar) -> None:
        self._till = till
        self._calendar = calendar
        self._open: dict[str, tuple[datetime, Notice]] = {}

    def note(self, notice: Notice, at: datetime) -> None:
        """Takes in what the log has."""
        if notice.status == "open":
            self._open[notice.id] = (at, notice)
        else:
            self._open.pop(notice.id, None)

    def changes(
        self,
        orders: TillOrders,
        wanted: Mapping[str, WantedOrder],
        till_ids: TillIds,
        now: datetime,
    ) -> list[Notice]:
        """The notices to raise, update or resolve."""
        current = {
            notice.id: notice
            for notice in chain(
                self._about_fetching(wanted.values(), now),
                self._about_refunds(orders, now),
                self._about_ids(orders, till_ids),
            )
        }
        new = (notice for name, notice in current.items() if name not in self._open)
        changes = list(islice(new, max(_MOST_OPEN - len(self._open), 0)))
        # After a restart, only a first try tells whether an order still cannot be fetched.
        untried_since = min((it.since for it in wanted.values() if not it.failure), default=now)
        for name, (at, raised) in self._open.items():
            if name in current:
                if current[name] != raised and now >= at + _UPDATE_INTERVAL:
                    changes.append(current[name])
            elif raised.kind != kinds.MISSING_TILL_ORDER or untried_since >= at:
                changes.append(_resolved(raised))
        return changes

    def unreadable(self, cause: str, day: date) -> Notice:
        """It is raised once a day for each cause, and a planner resolves it."""
        return self._notice(
            kinds.UNREADABLE_WEB_HOOK,
            f"{day}/{xxh3_64_hexdigest(cause.encode())}",
            day,
            f"a web hook could not be read, and its sales are not counted: {cause}. Check that the "
            "subscription sends JSON with all fields, and enter the sales by hand",
        )

    def given_up(self, example: str, days: int, day: date) -> Notice:
        """It stays when the exception about the cause resolves itself, since nothing waits."""
        cause = f"orders such as {example} have waited for {days} days, and will not be counted"
        return self._notice(kinds.MISSING_TILL_ORDER, f"given-up/{day}", day, cause)

    def _about_ids(self, orders: TillOrders, till_ids: TillIds) -> Iterator[Notice]:
        # An id is one exception, whatever SKU its lines state.
        by_id: dict[tuple[str, str], tuple[TillId, list[WaitingUnits]]] = {}
        for till_id, by_order in orders.waiting.items():
            if till_id and not till_ids.name(till_id):
                _, waiting = by_id.setdefault((till_id.kind, till_id.id), (till_id, []))
                waiting += chain.from_iterable(by_order.values())
        for till_id, waiting in by_id.values():
            yield self._unknown(till_id, till_ids.claimants(till_id), waiting)

    def _unknown(self, till_id: TillId, rivals: list[str], waiting: list[WaitingUnits]) -> Notice:
        kind, record = _UNKNOWN[till_id.kind]
        details = [waiting[-1].name, till_id.sku and f"SKU {till_id.sku}"]
        described = ", ".join(filter(None, details))
        subject = f"the {till_id.kind} {till_id.id}" + (f" ({described})" if described else "")
        if rivals:
            fault = f"is in the `till_ids` of {' and '.join(rivals[:5])}"
            remedy = "Leave it with one of them"
        else:
            fault = "is unknown"
            remedy = f"Add {self._till}:{till_id.id} to the `till_ids` of its {record}"
        units = round(sum(each.units for each in waiting), 3)
        cause = f"{subject} {fault}. {remedy}, and the units that wait ({units:,.10g}) are counted"
        first_day = min(each.day for each in waiting)
        return replace(self._notice(kind, till_id.id, first_day, cause), units=units)

    def _about_refunds(self, orders: TillOrders, now: datetime) -> Iterator[Notice]:
        lonely = orders.waiting.get(None, {})
        overdue = (name for name in lonely if now >= orders.heard_at(name) + PATIENCE)
        for name in islice(overdue, _MOST_ORDERS_NAMED):
            cause = (
                f"a refund has come for the order {name}, and the order has not. The refund is "
                "counted when it does. Check that the platform sends updates of orders"
            )
            notice = self._notice(kinds.MISSING_TILL_ORDER, name, lonely[name][0].day, cause)
            yield replace(notice, units=sum(each.units for each in lonely[name]))

    def _about_fetching(self, wanted: Iterable[WantedOrder], now: datetime) -> Iterator[Notice]:
        failing = [
            each
            for each in wanted
            if isinstance(each.failure, TokenRefused)
            or (each.failure and now >= each.since + PATIENCE)
        ]
        for each in islice((each for each in failing if each.is_refused), _MOST_ORDERS_NAMED):
            name = each.mention.order_id
            cause = f"the order {name} is not counted: {each.failure}. It is asked for again"
            notice = self._notice(kinds.MISSING_TILL_ORDER, name, each.since.date(), cause)
            yield replace(notice, stated=1)
        if first := next((each for each in failing if not each.is_refused), None):
            cause = f"orders cannot be fetched: {first.failure}. They wait, and are asked for again"
            notice = self._notice(kinds.MISSING_TILL_ORDER, "*", first.since.date(), cause)
            yield replace(notice, stated=1)

    def _notice(self, kind: str, subject: str, day: date, cause: str) -> Notice:
        name = f"{kind}/{self._till}/{subject}"
        if len(name) > MAX_NAME:  # which is the most that a resolution can name
            name = f"{kind}/{self._till}/{xxh3_64_hexdigest(subject.encode())}"
        period = self._calendar.start(self._calendar.period(day))
        return Notice(id=name, kind=kind, period=period, cause=f"till {self._till}: {cause}")


def exception_record(notices: list[Notice]) -> OutgoingRecord:
    """The message that hands these to the stage that keeps exceptions."""
    return OutgoingRecord(topics.CASES, None, Codec().encode(ExceptionBatch(notices)), 0)


def _resolved(notice: Notice) -> Notice:
    """With no figures, so that the exception opens again if it is raised again."""
    fault, *_ = notice.cause.rpartition(". ")
    cause = f"{fault}. Nothing waits for that any more"
    return replace(notice, cause=cause, status="corrected", units=0, stated=None)
