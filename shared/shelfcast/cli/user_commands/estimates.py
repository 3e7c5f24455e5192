"""`estimate`, `estimates` and `overrides` make, list and score planners' own estimates."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.planning import Estimate
    from shelfcast.engine.catalog import Catalog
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
        str,
        Option(
            help="preliminary, review, final or operational. Each locks those before it. With "
            "undo, it names a stage that locks this estimate, to take that back."
        ),
    ] = "preliminary",
    reason: options.Reason = None,
    stack: options.StackDir = None,
) -> None:
    """Override a forecast or add a partner's. Doing it again makes a new version."""
    from shelfcast.contracts.planning import STEPS, Estimate, estimate_id

    settings = running_stack.stack_settings(stack)
    name = estimate_id(sku, day.date(), sale_point, author if partner else None)
    if amount == "undo":
        catalog = _catalog(settings)
        like = Estimate(
            id=name,
            author=author,
            sku=sku,
            period=day.date(),
            sale_point=sale_point,
            quantity=0,
            kind="partner" if partner else "override",
        )
        _send(settings, catalog, _undone(catalog, like, stage, reason))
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
    _send(settings, _catalog_if_readable(settings), cast(Estimate, event))


def estimates(
    sku: Annotated[str | None, Argument(help="Otherwise, every SKU.")] = None,
    stack: options.StackDir = None,
) -> None:
    """List every version of the estimates, with its author and reason."""
    inputs = _catalog(running_stack.stack_settings(stack)).planner_inputs
    rows = []
    for name, versions in sorted(inputs.versions.items()):
        for number, version in enumerate(versions, 1):
            if sku in (None, version.sku):
                is_locked = not version.withdrawn and inputs.locked_by(version)
                stage = f"{version.stage} (locked)" if is_locked else version.stage
                reason = version.reason or ""
                rows.append([name, str(number), stage, _amount(version), version.author, reason])
    header = ["id", "version", "stage", "estimate", "author", "reason"]
    output.print(table("Estimates", header, rows))


def overrides(stack: options.StackDir = None) -> None:
    """Show whether overrides help: the planners' errors beside the model's, over and under.

    It also shows each stage's errors. Reads the refitter's history files.
    """
    import polars as pl

    from shelfcast.contracts.planning import STAGES
    from shelfcast.history.archive import Archive
    from shelfcast.history.override_scores import override_errors

    reviews = Archive(running_stack.stack_settings(stack)).lines("reviews")
    reviews = reviews.filter(pl.col("override").is_not_nan()).collect().lazy()
    shares = override_errors(reviews)
    if not shares:
        output.print("No period with an override has ended yet.")
        return
    rows = [[who, *_percentages(*errors)] for who, errors in shares.items()]
    title = "Errors where there was an override, as shares of demand"
    output.print(table(title, ["", "over", "under", "in all"], rows))
    rows = [
        [stage, *_percentages(*shares["planners"]), f"{sum(shares['model']):.1%}"]
        for stage in STAGES
        if (shares := override_errors(reviews, stage))
    ]
    if rows:
        header = ["stage", "over", "under", "in all", "model, in all"]
        output.print(table("Errors by stage", header, rows))


def _percentages(over: float, under: float) -> list[str]:
    return [f"{share:.1%}" for share in (over, under, over + under)]


def _catalog(settings: "Settings") -> "Catalog":
    return running_stack.state_reader(settings).catalog_replica().catalog


def _catalog_if_readable(settings: "Settings") -> "Catalog | None":
    """A sender may have no more than the right to write estimates to Kafka."""
    from confluent_kafka import KafkaException

    from shelfcast.contracts import topics
    from shelfcast.runtime.kafka.kafka_client import KafkaClient
    from shelfcast.runtime.redis.redis_client import RedisClient
    from shelfcast.runtime.stages.state_reader import StateReader

    with suppress(KafkaException, ShelfcastError):
        kafka = KafkaClient(settings)
        if kafka.refresh().keys() >= set(topics.ALL):
            return StateReader(kafka, RedisClient(settings)).catalog_replica().catalog
    return None


def _undone(catalog: "Catalog", like: "Estimate", stage: str, reason: str | None) -> "Estimate":
    """Takes back the estimate with this id, or the one of `stage` that counts in its place."""
    from shelfcast.engine.catalog.planner_inputs import undone

    inputs = catalog.planner_inputs
    lock = inputs.locked_by(like)
    versions = inputs.versions.get(lock.id if lock and lock.stage == stage else like.id)
    if not versions:
        raise ShelfcastError(f"there is no estimate {like.id} to undo.")
    return undone(versions, like.author, reason)


def _send(settings: "Settings", catalog: "Catalog | None", event: "Estimate") -> None:
    """Says at once if a later stage locks the estimate. The gate has the last word."""
    from shelfcast.engine.plan_validation import BadPlan, check_stage

    try:
        if catalog:
            check_stage(event, catalog)
    except BadPlan as error:
        raise ShelfcastError(f"{error}. To undo it, give `undo` with its --stage.") from None
    running_stack.send_event(settings, event)


def _amount(version: "Estimate") -> str:
    if version.withdrawn:
        return "withdrawn"
    return version.type or f"{version.quantity:g}"
