"""What planners and partners send: estimates, rules, trials and decisions on orders."""

from datetime import date
from typing import Annotated, Literal, get_args

from msgspec import Meta, field

from shelfcast.contracts.descriptions import AUTHOR, DEPOT, PERIOD, REASON, SALE_POINT, SKU, doc
from shelfcast.contracts.events import Event, Name, Quantity, Text

Stage = Literal["preliminary", "review", "final", "operational"]
STAGES: tuple[Stage, ...] = get_args(Stage)  # in order
EstimateType = Literal["up-3", "up-2", "up-1", "down-1", "down-2"]
Verdict = Literal["keep", "drop"]

# Boada names three steps up and two down, and leaves their size open. These sizes are ours.
STEPS: dict[EstimateType, float] = {
    "up-3": 1.5,
    "up-2": 1.25,
    "up-1": 1.1,
    "down-1": 0.9,
    "down-2": 0.75,
}


class Estimate(Event, kw_only=True):
    """A person's forecast, for one sale point or the network. It teaches the model nothing."""

    id: Annotated[Name, doc("The sender's name for it. A later message with it is a new version.")]
    author: Annotated[Name, AUTHOR]
    sku: Annotated[Name, SKU]
    period: Annotated[date, PERIOD]
    quantity: Annotated[Quantity | None, doc("The expected demand. Give this or `type`.")] = None
    type: Annotated[
        EstimateType | None,
        doc(
            "One of Boada's steps, with sizes of our own: `up-1`, `up-2` and `up-3` are 1.1, 1.25 "
            "and 1.5 times the model's forecast, and `down-1` and `down-2` are 0.9 and 0.75."
        ),
    ] = None
    sale_point: Annotated[
        Name | None,
        doc(
            "When absent, the network. The quantity, less the sale points' own overrides or this "
            "partner's estimates for them, is then spread over the others by the model's means."
        ),
    ] = None
    kind: Annotated[
        Literal["override", "partner"],
        doc("An override replaces the forecast. A partner's estimate is combined with it."),
    ] = "override"
    stage: Annotated[
        Stage,
        doc(
            "In order: `preliminary`, `review`, `final`, `operational`. The latest stage for a "
            "SKU, period and sale point counts, and locks the earlier ones."
        ),
    ] = "preliminary"
    reason: Annotated[Text | None, REASON] = None
    withdrawn: Annotated[bool, doc("Whether it no longer holds.")] = False
    undo: Annotated[bool, doc("Whether this version restores an earlier one.")] = False

    def __post_init__(self) -> None:
        if (self.quantity is None) == (self.type is None):
            raise ValueError("give either `quantity` or `type`")
        if self.kind == "partner" and self.type:
            raise ValueError("a partner's estimate needs a `quantity`")


def estimate_id(sku: str, period: date, sale_point: str | None, partner: str | None = None) -> str:
    """An id under which estimates of the same thing become versions of one another."""
    return "/".join(filter(None, (sku, str(period), sale_point, partner)))


class Standard(Event, kw_only=True):
    """How far two figures may differ before that is an exception."""

    share: Annotated[float, Meta(ge=0, le=100), doc("The difference allowed, as a share.")]
    units: Annotated[Quantity, doc("The difference allowed in units, if that is more.")] = 0
    family: Annotated[Name | None, doc("When absent, every family without its own.")] = None


class Promotion(Event, kw_only=True):
    """What to expect of a kind of promotion that has no history."""

    name: Annotated[Name, doc("The kind, as campaigns name it.")]
    like: Annotated[Name | None, doc("A known kind to treat it as.")] = None
    index: Annotated[
        Annotated[float, Meta(gt=-100, le=10_000)] | None,
        doc("In place of an index number, how many percent more it sells."),
    ] = None
    index_number: Annotated[
        Annotated[float, Meta(ge=-50, le=100)] | None,
        doc(
            "Boada's index number, as the Models page shows it: by how many percent it raises "
            "the logarithm of demand. At 10, a forecast of 100 becomes 158. One below 2 rises by "
            "the same factor as 2 does."
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.index is not None and self.index_number is not None:
            raise ValueError("`index` and `index_number` contradict each other; give one")


class Trial(Event, kw_only=True):
    """Tries a title at a sale point, or tries doing without it.

    After its last day the title is ordered by its forecast, unless the verdict is `drop`. A later
    message for the same sale point and SKU replaces it.
    """

    sale_point: Annotated[Name, SALE_POINT]
    sku: Annotated[Name, SKU]
    quantity: Annotated[
        Quantity, doc("The units to have on the shelf after each delivery. 0 withdraws the title.")
    ]
    first: Annotated[date, doc("The first day.")] = field(name="from")
    last: Annotated[date, doc("The last day.")] = field(name="to")
    author: Annotated[Name, AUTHOR]
    verdict: Annotated[
        Verdict | None, doc("Whether the sale point is to carry the title after the last day.")
    ] = None
    reason: Annotated[Text | None, REASON] = None
    cancelled: Annotated[bool, doc("Takes the trial back, and its verdict too.")] = False

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise ValueError(f"`to` ({self.last}) is before `from` ({self.first})")


class OrderChange(Event, kw_only=True):
    """Sets the units of one line of an order, whatever the forecast, the policy and the limits.

    It may come before the order is made, or after it is final. A later message for the same sale
    point, SKU and period replaces it. The forecast stays as it is.
    """

    sale_point: Annotated[Name, SALE_POINT]
    sku: Annotated[Name, SKU]
    period: Annotated[date, doc("The first date of the period of the delivery.")]
    author: Annotated[Name, AUTHOR]
    quantity: Annotated[
        Quantity | None, doc("Units to deliver, in whole packs. Required unless `withdrawn`.")
    ] = None
    reason: Annotated[Text | None, doc("Why. Required unless `withdrawn`.")] = None
    withdrawn: Annotated[bool, doc("Gives the line back to the system.")] = False

    def __post_init__(self) -> None:
        if self.withdrawn:
            return
        if self.quantity is None:
            raise ValueError("`quantity` is missing")
        if not (self.reason or "").strip():
            raise ValueError("`reason` is missing")


class Approval(Event, kw_only=True):
    """Makes a depot's orders for one period final, as its cut-off would. That cannot be undone.

    On the wall clock, orders that are only planned so far are made at once, from what is known.
    """

    depot: Annotated[Name, DEPOT]
    period: Annotated[date, doc("The first date of the period of the deliveries.")]
    author: Annotated[Name, AUTHOR]
    status: Annotated[
        Literal["approved", "review"],
        doc("With `review` they are made at once too, but stay open until they are approved."),
    ] = "approved"


class Resolution(Event, kw_only=True):
    """A planner's answer to an exception, which ends it."""

    id: Annotated[str, Meta(min_length=1, max_length=2000), doc("The exception's id.")]
    author: Annotated[Name, AUTHOR]
    outcome: Annotated[
        Literal["corrected", "accepted"], doc("Whether the figure is corrected, or left as it is.")
    ]
    quantity: Annotated[
        Quantity | None,
        doc("The corrected forecast. It becomes a final override, unless the period is over."),
    ] = None
    reason: Annotated[Text | None, REASON] = None
