"""`estimate`, `estimates` and `overrides` make, list and score planners' own estimates."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.planning import Estimate
    from shelfcast.settings import Settings


def estimate(
    sku: Annotated[str, Argument(help="The SKU.")],
    amount: Annotated[
        str, Argument(help="A quantity; up-1, up-2, up-3, down-1 or down-2; or undo.")
    ],
    day: options.Day,
    author: options.Author,
    sale_point: Annotated[str | None, Option(help="Otherwise, the whole network.")] = None,
    partner: Annotated[
        bool, Option("--partner", help="Join the combination instead of overriding it.")
    ] = False,
    stage: Annotated[
        str, Option(help="preliminary, review, final or operational.")
    ] = "preliminary",
    reason: options.Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Override a forecast or add a partner's. Doing it again makes a new version."""
    from shelfcast.contracts.planning import STEPS, Estimate, estimate_id
    from shelfcast.engine.catalog.planner_inputs import undone

    settings = running_stack.stack_settings(stack)
    name = estimate_id(sku, day.date(), sale_point, author if partner else None)
    if amount == "undo":
        versions = _versions_by_id(settings).get(name)
        if not versions:
            raise ShelfcastError(f"there is no estimate {name} to undo.")
        running_stack.send_event(settings, undone(versions, author, reason))
        return
    try:
        stated = {"type": amount} if amount in STEPS else {"quantity": float(amount)}
    except ValueError:
        raise ShelfcastError(
            f"{amount!r} is no quantity, and none of {', '.join(STEPS)}."
        ) from None
    event = options.event_from_flags(
        Estimate,
        author=author,
        id=name,
        sku=sku,
        period=day.date(),
        sale_point=sale_point,
        **stated,
        kind="partner" if partner else "override",
        stage=stage,
        reason=reason,
    )
    running_stack.send_event(settings, event)


def estimates(
    sku: Annotated[str | None, Argument(help="Otherwise, every SKU.")] = None,
    stack: options.StackDir = None,
) -> None:
    """List every version of the estimates, with its author and reason."""
    rows = [
        [name, str(number), version.stage, _amount(version), version.author, version.reason or ""]
        for name, versions in sorted(_versions_by_id(running_stack.stack_settings(stack)).items())
        for number, version in enumerate(versions, 1)
        if sku in (None, version.sku)
    ]
    header = ["id", "version", "stage", "estimate", "author", "reason"]
    output.print(table("Estimates", header, rows))


def overrides(stack: options.StackDir = None) -> None:
    """Show whether overrides help: the planners' errors beside the model's, over and under.

    Reads the refitter's history files.
    """
    from shelfcast.backtest.scores import override_errors
    from shelfcast.history.archive import Archive

    shares = override_errors(Archive(running_stack.stack_settings(stack)).lines("reviews"))
    if not shares:
        output.print("No period with an override has ended yet.")
        return
    rows = [
        [who, *(f"{share:.1%}" for share in (over, under, over + under))]
        for who, (over, under) in shares.items()
    ]
    title = "Errors where there was an override, as shares of demand"
    output.print(table(title, ["", "over", "under", "in all"], rows))


def _versions_by_id(settings: "Settings") -> dict[str, list["Estimate"]]:
    catalog = running_stack.state_reader(settings).catalog_replica().catalog
    return catalog.planner_inputs.versions


def _amount(version: "Estimate") -> str:
    if version.withdrawn:
        return "withdrawn"
    return version.type or f"{version.quantity:g}"
