"""What planners have decided about orders: the lines that they set, and their approvals."""

from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import Approval, OrderChange


class OrderDecisions:
    """The catalog's latest change of each order line, and approval of each delivery round."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        # By period, sale point and SKU. The latest change comes last.
        self._changes: dict[int, dict[str, dict[str, OrderChange]]] = {}
        self._approvals: dict[str, dict[int, Approval]] = {}  # by depot and period

    def add_change(self, change: OrderChange) -> None:
        by_sale_point = self._changes.setdefault(self._calendar.period(change.period), {})
        by_sku = by_sale_point.setdefault(change.sale_point, {})
        by_sku.pop(change.sku, None)
        by_sku[change.sku] = change

    def add_approval(self, approval: Approval) -> bool:
        """Returns whether it counts, which it does not once the round has been approved."""
        period = self._calendar.period(approval.period)
        if self.is_approved(approval.depot, period):
            return False
        self._approvals.setdefault(approval.depot, {})[period] = approval
        return True

    def changes(self, period: int) -> dict[str, list[OrderChange]]:
        """By sale point, in the order in which they were made. Withdrawals are among them."""
        by_sale_point = self._changes.get(period, {})
        return {name: list(by_sku.values()) for name, by_sku in by_sale_point.items()}

    def approval(self, depot: str, period: int) -> Approval | None:
        return self._approvals.get(depot, {}).get(period)

    def is_approved(self, depot: str, period: int) -> bool:
        approval = self.approval(depot, period)
        return approval is not None and approval.status == "approved"

    def last_asked_for(self, depot: str) -> int | None:
        """The latest period whose orders a planner wants to review, or has approved."""
        return max(self._approvals.get(depot, ()), default=None)

    def all_changes(self) -> list[OrderChange]:
        by_line = (by_sku for in_period in self._changes.values() for by_sku in in_period.values())
        return [change for by_sku in by_line for change in by_sku.values()]

    def all_approvals(self) -> list[Approval]:
        return [each for by_period in self._approvals.values() for each in by_period.values()]

    def forget_before(self, period: int) -> None:
        self._changes = {later: own for later, own in self._changes.items() if later >= period}
        for depot, approvals in self._approvals.items():
            self._approvals[depot] = {at: each for at, each in approvals.items() if at >= period}
