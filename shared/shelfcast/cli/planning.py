"""The commands of shared planning: estimates, exceptions and their reports."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from shelfcast.cli import options
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.contracts.messages import Notice
    from shelfcast.settings import Settings

app = Typer()

Author = Annotated[str, Option(metavar="NAME", help="Who says so.")]
Reason = Annotated[str | None, Option(metavar="TEXT", help="Why.")]
PANEL = "Planning"


@app.command(rich_help_panel=PANEL)
def estimate(
    sku: Annotated[str, Argument(help="The SKU.")],
    amount: Annotated[
        str, Argument(help="A quantity; up-1, up-2, up-3, down-1 or down-2; or undo.")
    ],
    day: options.Day,
    author: Author,
    sale_point: Annotated[str | None, Option(help="Otherwise, the whole network.")] = None,
    partner: Annotated[
        bool, Option("--partner", help="Join the combination instead of overriding it.")
    ] = False,
    stage: Annotated[
        str, Option(help="preliminary, review, final or operational.")
    ] = "preliminary",
    reason: Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Override a forecast or add a partner's. Doing it again makes a new version."""
    from shelfcast.contracts.planning import STEPS, Estimate, estimate_id
    from shelfcast.engine.catalog.planner_inputs import undone

    settings = options.stack_settings(stack)
    name = estimate_id(sku, day.date(), sale_point, author if partner else None)
    if amount == "undo":
        versions = (
            options.state_reader(settings)
            .catalog_replica()
            .catalog.planner_inputs.versions.get(name)
        )
        if not versions:
            raise ShelfcastError(f"there is no estimate {name} to undo.")
        _send(settings, undone(versions, author, reason))
        return
    try:
        stated = {"type": amount} if amount in STEPS else {"quantity": float(amount)}
    except ValueError:
        raise ShelfcastError(
            f"{amount!r} is no quantity, and none of {', '.join(STEPS)}."
        ) from None
    about = {"id": name, "sku": sku, "period": day.date(), "sale_point": sale_point}
    how = {"kind": "partner" if partner else "override", "stage": stage, "reason": reason}
    _send(settings, options.event(Estimate, author=author, **about, **stated, **how))


@app.command(rich_help_panel=PANEL)
def estimates(
    sku: Annotated[str | None, Argument(help="Otherwise, every SKU.")] = None,
    stack: options.StackDir = None,
) -> None:
    """List every version of the estimates, with its author and reason."""
    planner_inputs = (
        options.state_reader(options.stack_settings(stack)).catalog_replica().catalog.planner_inputs
    )
    rows = [
        [
            *(name, str(number), version.stage),
            "withdrawn" if version.withdrawn else version.type or f"{version.quantity:g}",
            *(version.author, version.reason or ""),
        ]
        for name, versions in sorted(planner_inputs.versions.items())
        for number, version in enumerate(versions, 1)
        if sku in (None, version.sku)
    ]
    output.print(
        table("Estimates", ["id", "version", "stage", "estimate", "author", "reason"], rows)
    )


@app.command(rich_help_panel=PANEL)
def exceptions(stack: options.StackDir = None) -> None:
    """List the open exceptions, the most costly first."""
    cases = options.state_reader(options.stack_settings(stack)).exceptions()
    for case in (still_open := [case for case in cases if case.status == "open"]):
        output.print(f"{case.id}\n    {case.cause} (cost {case.cost:g})", soft_wrap=True)
    output.print(f"{len(still_open)} open.")


@app.command(rich_help_panel=PANEL)
def resolve(
    exception: Annotated[str, Argument(help="The exception's id.")],
    author: Author,
    quantity: Annotated[
        float | None, Option(help="Correct the forecast to this. Otherwise, accept it as it is.")
    ] = None,
    reason: Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Resolve an exception, by a correction or an acceptance."""
    from shelfcast.contracts.planning import Resolution

    settings = options.stack_settings(stack)
    if exception not in {case.id for case in options.state_reader(settings).exceptions()}:
        raise ShelfcastError(f"there is no exception {exception!r}. See `shelfcast exceptions`.")
    outcome = "accepted" if quantity is None else "corrected"
    stated = {"author": author, "outcome": outcome, "quantity": quantity, "reason": reason}
    _send(settings, options.event(Resolution, id=exception, **stated))


@app.command(rich_help_panel=PANEL)
def consensus(day: options.Day, stack: options.StackDir = None) -> None:
    """Print a period's consensus report: each departure from the standards, and what was agreed."""
    from shelfcast.engine.planner_exceptions import PlannerExceptions

    def row(case: "Notice") -> list[str]:
        figures = ("" if x is None else f"{x:g}" for x in (case.system, case.stated, case.agreed))
        return [
            case.sku or "",
            case.sale_point or "*",
            case.kind,
            *figures,
            case.status,
            case.author or "",
        ]

    cases = options.state_reader(options.stack_settings(stack)).exceptions()
    report = PlannerExceptions({case.id: case for case in cases}).consensus(day.date())
    header = ["sku", "sale point", "kind", "system", "stated", "agreed", "status", "by"]
    title = f"Consensus for {day.date()} ({'complete' if report.complete else 'still open'})"
    output.print(table(title, header, map(row, report.lines)))


@app.command(rich_help_panel=PANEL)
def overrides(stack: options.StackDir = None) -> None:
    """Show whether overrides help: the planners' errors beside the model's, over and under.

    Reads the refitter's history files.
    """
    from shelfcast.backtest.scores import override_errors
    from shelfcast.history.archive import Archive

    errors = override_errors(Archive(options.stack_settings(stack)).lines("reviews"))
    if not errors:
        output.print("No period with an override has ended yet.")
        return
    rows = [
        [who, *(f"{share:.1%}" for share in (over, under, over + under))]
        for who, (over, under) in errors.items()
    ]
    output.print(
        table(
            "Errors where there was an override, as shares of demand",
            ["", "over", "under", "in all"],
            rows,
        )
    )


def _send(settings: "Settings", event: "Event") -> None:
    from shelfcast.client import Client

    with Client(settings) as client:
        client.send(event)
    output.print("Sent. If it is refused, `shelfcast tail dead-letters` says why.")
