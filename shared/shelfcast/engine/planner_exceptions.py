"""The life of an exception: opened, then corrected or accepted, and reported."""

from datetime import date
from typing import ClassVar

from msgspec import Struct, field
from msgspec.structs import replace

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.messages import Consensus, Notice
from shelfcast.contracts.planning import Estimate, Resolution
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts import standard_checks

MOST_CASES = 5000


class PlannerExceptions(Struct):
    """Recent exceptions by id. When it is full, resolved ones go first, and then the oldest."""

    stored_as: ClassVar[str] = "Docket"

    by_id: dict[str, Notice] = field(default_factory=dict, name="cases")

    def open_or_update(self, notice: Notice, catalog: Catalog) -> Notice | None:
        """Opens or updates a case. A resolved one reopens only over another stated figure."""
        price = catalog.product(notice.sku or "").price
        notice = replace(notice, cost=round(notice.units * (price or 1), 2))
        known = self.by_id.get(notice.id)
        if known == notice or (known and known.status != "open" and known.stated == notice.stated):
            return None
        self.by_id[notice.id] = notice
        if len(self.by_id) > MOST_CASES:
            by_worth = sorted(self.by_id.values(), key=lambda c: (c.status == "open", c.period))
            for case in by_worth[: MOST_CASES // 10]:
                del self.by_id[case.id]
        return notice

    def resolve(self, resolution: Resolution) -> tuple[Notice, Estimate | None]:
        """The resolved case, and the override that puts a corrected quantity into force."""
        if (case := self.by_id.get(resolution.id)) is None:
            raise BadEvent(f"there is no exception with the `id` {resolution.id!r}")
        corrects = (
            resolution.outcome == "corrected" and case.kind in exception_kinds.ABOUT_FORECASTS
        )
        if corrects and resolution.quantity is None:
            raise BadEvent("correcting a forecast needs the agreed `quantity`")
        # Accepting leaves things as they are: an override in force, or the system's forecast.
        as_it_is = (
            case.stated if case.kind == exception_kinds.OVERRIDE_OUTSIDE_INTERVAL else case.system
        )
        self.by_id[case.id] = case = replace(
            case,
            status=resolution.outcome,
            agreed=resolution.quantity if resolution.outcome == "corrected" else as_it_is,
            author=resolution.author,
            reason=resolution.reason,
        )
        if not corrects:
            return case, None
        return case, Estimate(
            id=f"{standard_checks.AGREED}{case.id}"[:200],
            author=resolution.author,
            sku=case.sku or "",
            period=case.period,
            sale_point=case.sale_point,
            quantity=resolution.quantity,
            stage="final",
            reason=resolution.reason,
        )

    def consensus(self, period: date) -> Consensus:
        cases = [
            c
            for c in self.by_id.values()
            if c.period == period and c.kind in exception_kinds.ABOUT_FORECASTS
        ]
        complete = all(case.status != "open" for case in cases)
        return Consensus(period=period, complete=complete, lines=sorted(cases, key=lambda c: c.id))
