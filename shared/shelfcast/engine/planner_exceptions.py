"""The life of an exception: opened, then corrected or accepted, and reported."""

from collections.abc import Mapping
from datetime import date
from typing import ClassVar

import xxhash
from msgspec import Struct, field
from msgspec.structs import replace

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import MAX_NAME
from shelfcast.contracts.messages import Consensus, Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import Estimate, Resolution
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.observations.shelf_state import NEVER

MOST_EXCEPTIONS = 5000
_WORSE_FORECAST = 1.25  # times the units at stake, which move a little with every revision
_DROPPED_AT_ONCE = MOST_EXCEPTIONS // 10


class PlannerExceptions(Struct):
    """The recent exceptions of the whole network, open and resolved.

    The cases stage stores the only one. It passes in each notice that a step has raised, and each
    resolution from a planner. A notice that is raised again changes nothing, so a replay is safe.
    When it is full, resolved exceptions go first, and then the oldest.
    """

    stored_as: ClassVar[str] = "Docket"

    by_id: dict[str, Notice] = field(default_factory=dict, name="cases")
    warned_for: date | None = None  # the period of the last warning of a sell-out

    def open_or_update(self, notice: Notice, catalog: Catalog) -> Notice | None:
        """Returns the exception with its cost, or None if that is no news.

        A notice may also resolve an open one.
        """
        price = catalog.product(notice.sku or "").price
        notice = replace(notice, cost=round(notice.units * (price or 1), 2))
        previous = self.by_id.get(notice.id)
        is_settled = previous and previous.status != "open" and not _reopens(notice, previous)
        resolves_nothing = notice.status != "open" and not (previous and previous.status == "open")
        if previous == notice or is_settled or resolves_nothing:
            return None
        if notice.kind == exception_kinds.EARLY_SELL_OUT:
            self._drop_old_warnings(catalog.calendar, notice.period)
        self.by_id[notice.id] = notice
        if len(self.by_id) > MOST_EXCEPTIONS:
            self._make_room()
        return notice

    def resolve(self, resolution: Resolution) -> tuple[Notice, Estimate | None]:
        """The resolved exception, and the override that puts a corrected quantity into force."""
        exception = self.by_id.get(resolution.id)
        if exception is None:
            raise BadEvent(f"there is no exception with the `id` {resolution.id!r}")
        is_corrected = resolution.outcome == "corrected"
        needs_override = is_corrected and exception.kind in exception_kinds.ABOUT_FORECASTS
        if needs_override and resolution.quantity is None:
            raise BadEvent("correcting a forecast needs the agreed `quantity`")
        # Accepting leaves things as they are: an override in force, or the system's forecast.
        is_about_override = exception.kind == exception_kinds.OVERRIDE_OUTSIDE_INTERVAL
        in_force = exception.stated if is_about_override else exception.system
        resolved = replace(
            exception,
            status=resolution.outcome,
            agreed=resolution.quantity if is_corrected else in_force,
            author=resolution.author,
            reason=resolution.reason,
        )
        self.by_id[resolved.id] = resolved
        if not needs_override:
            return resolved, None
        return resolved, Estimate(
            id=_override_id(resolved),
            author=resolution.author,
            sku=resolved.sku or "",
            period=resolved.period,
            sale_point=resolved.sale_point,
            quantity=resolution.quantity,
            stage="final",
            reason=resolution.reason,
        )

    def current(self, ended: Mapping[str, int], calendar: Calendar) -> list[Notice]:
        """All but the warnings of sell-outs in periods that their sale points have `ended`."""
        return [
            each
            for each in self.by_id.values()
            if each.kind != exception_kinds.EARLY_SELL_OUT
            or calendar.period(each.period) > ended.get(each.sale_point or "", NEVER)
        ]

    def consensus(self, period: date) -> Consensus:
        """The period's exceptions about forecasts. It is complete once none of them is open."""
        lines = [
            exception
            for exception in self.by_id.values()
            if exception.period == period and exception.kind in exception_kinds.ABOUT_FORECASTS
        ]
        lines.sort(key=lambda exception: exception.id)
        complete = all(exception.status != "open" for exception in lines)
        return Consensus(period=period, complete=complete, lines=lines)

    def _drop_old_warnings(self, calendar: Calendar, day: date) -> None:
        """A warning is of no use once its period is over, as it now is in every time zone."""
        if day == self.warned_for:
            return
        self.warned_for = day
        oldest = calendar.start(calendar.period(day) - 1)
        self.by_id = {
            name: each
            for name, each in self.by_id.items()
            if each.kind != exception_kinds.EARLY_SELL_OUT or each.period >= oldest
        }

    def _make_room(self) -> None:
        by_worth = sorted(
            self.by_id.values(),
            key=lambda exception: (exception.status == "open", exception.period),
        )
        for exception in by_worth[:_DROPPED_AT_ONCE]:
            del self.by_id[exception.id]


def at_open_stage(override: Estimate, catalog: Catalog) -> Estimate:
    """A correction's override, which is operational if an operational one would lock it.

    One that has been sent before stays as it was, so that sending it again changes nothing.
    """
    inputs = catalog.planner_inputs
    for sent in inputs.versions.get(override.id, [])[-1:]:
        if replace(sent, stage=override.stage) == override:
            return sent
    lock = inputs.locked_by(override)
    return replace(override, stage=lock.stage) if lock else override


def _override_id(corrected: Notice) -> str:
    """One that would be too long ends in a hash, since overrides with one id replace each other."""
    whole = f"{standard_checks.AGREED}{corrected.id}"
    if len(whole) <= MAX_NAME:
        return whole
    digest = xxhash.xxh3_64_hexdigest(whole.encode())
    return whole[: MAX_NAME - len(digest)] + digest


def _reopens(notice: Notice, resolved: Notice) -> bool:
    """Whether it has another stated figure than the one that was resolved, or is worse."""
    tolerance = _WORSE_FORECAST if notice.kind in exception_kinds.ABOUT_FORECASTS else 1
    return notice.stated != resolved.stated or notice.units > tolerance * resolved.units
