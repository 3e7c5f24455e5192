"""Finds the line of an order that each of a planner's changes is about."""

from collections.abc import Callable, Sequence

from shelfcast.arrays import Skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import OrderChange


def changes_by_line(
    changes: Sequence[OrderChange], skus: Skus, current_sku: Callable[[str], str]
) -> tuple[dict[int, OrderChange], list[OrderChange]]:
    """The change that holds for each place in `skus`, and those for SKUs that are not there.

    A change follows its product to a new code. Of several for one line, the last holds.
    """
    place = {sku: line for line, sku in enumerate(skus)} if changes else {}
    latest = {}
    unmatched = []
    for change in changes:
        line = place.get(change.sku, place.get(current_sku(change.sku)))
        if line is not None:
            latest[line] = change
        elif change.quantity and not change.withdrawn:
            unmatched.append(change)
    by_line = {line: latest[line] for line in sorted(latest) if not latest[line].withdrawn}
    return by_line, unmatched


def no_such_line(change: OrderChange, depot: str) -> Notice:
    return Notice(
        id=f"{exception_kinds.NO_SUCH_LINE}/{change.sale_point}/{change.period}/{change.sku}",
        kind=exception_kinds.NO_SUCH_LINE,
        period=change.period,
        cause=f"{change.author} set {change.quantity:g} units, but the order has no line for this "
        "SKU. List the product at the sale point, or begin a trial",
        depot=depot,
        sale_point=change.sale_point,
        sku=change.sku,
        units=change.quantity or 0,
    )
