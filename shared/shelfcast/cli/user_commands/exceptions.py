"""`exceptions`, `resolve` and `consensus` list, settle and report what needs a planner."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.messages import Notice


def exceptions(stack: options.StackDir = None) -> None:
    """List the open exceptions, the most costly first."""
    notices = running_stack.state_reader(running_stack.stack_settings(stack)).exceptions()
    still_open = [notice for notice in notices if notice.status == "open"]
    for notice in still_open:
        output.print(f"{notice.id}\n    {notice.cause} (cost {notice.cost:g})", soft_wrap=True)
    output.print(f"{len(still_open)} open.")


def resolve(
    exception: Annotated[str, Argument(help="The exception's id.")],
    author: options.Author,
    quantity: Annotated[
        float | None, Option(help="Correct the forecast to this. Otherwise, accept it as it is.")
    ] = None,
    reason: options.Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Resolve an exception, by a correction or an acceptance."""
    from shelfcast.contracts.planning import Resolution

    settings = running_stack.stack_settings(stack)
    if exception not in {notice.id for notice in running_stack.state_reader(settings).exceptions()}:
        raise ShelfcastError(f"there is no exception {exception!r}. See `shelfcast exceptions`.")
    outcome = "accepted" if quantity is None else "corrected"
    resolution = options.event_from_flags(
        Resolution, id=exception, author=author, outcome=outcome, quantity=quantity, reason=reason
    )
    running_stack.send_event(settings, resolution)


def consensus(day: options.Day, stack: options.StackDir = None) -> None:
    """Print a period's consensus report: each departure from the standards, and what was agreed."""
    from shelfcast.engine.planner_exceptions import PlannerExceptions

    notices = running_stack.state_reader(running_stack.stack_settings(stack)).exceptions()
    report = PlannerExceptions({notice.id: notice for notice in notices}).consensus(day.date())
    header = ["sku", "sale point", "kind", "system", "stated", "agreed", "status", "by"]
    title = f"Consensus for {day.date()} ({'complete' if report.complete else 'still open'})"
    output.print(table(title, header, map(_consensus_row, report.lines)))


def _consensus_row(notice: "Notice") -> list[str]:
    quantities = notice.system, notice.stated, notice.agreed
    return [
        notice.sku or "",
        notice.sale_point or "*",
        notice.kind,
        *("" if quantity is None else f"{quantity:g}" for quantity in quantities),
        notice.status,
        notice.author or "",
    ]
