"""What users send: one type per input topic. Unknown fields are ignored."""

from datetime import date, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, field

from shelfcast.contracts.periods import Weekday

MAX_QUANTITY = 1e7
MAX_AMOUNT = 1e12
MAX_NAME = 200
MAX_CAMPAIGN_DAYS = 3660
MAX_LEAD_TIME = 60

NETWORK = "*"
DEFAULT_FAMILY = "general"
DEFAULT_DEPOT = "main"
NONE = "none"  # the promotion and the exposure of an ordinary period

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
Text = Annotated[str, Meta(max_length=2000)]
Quantity = Annotated[float, Meta(ge=0, le=MAX_QUANTITY)]
SignedQuantity = Annotated[float, Meta(ge=-MAX_QUANTITY, le=MAX_QUANTITY)]
Money = Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
Share = Annotated[float, Meta(gt=0, lt=1)]
LeadTime = Annotated[int, Meta(ge=0, le=MAX_LEAD_TIME)]
TimeOfDay = Annotated[str, Meta(pattern=r"^([01][0-9]|2[0-3])(:[0-5][0-9]){1,2}$")]
Status = Literal["traded", "shut", "silent"]
LaunchKind = Literal[
    "cost-reduction",
    "improvement",
    "line-extension",
    "new-market",
    "new-use",
    "new-category",
    "new-to-the-world",
]


class Event(Struct, kw_only=True, omit_defaults=True, gc=False):
    """Any input message."""


class Sale(Event, kw_only=True):
    """One till line. A negative quantity is a refund; `at` without an offset is local time."""

    id: Name
    sale_point: Name
    sku: Name
    at: datetime
    quantity: SignedQuantity
    price: Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] | None = None
    unmet: Quantity | None = None
    sold_out: bool | None = None


class Movement(Event, kw_only=True):
    """Units moved between a depot and a sale point. A negative quantity corrects an earlier one."""

    id: Name
    sale_point: Name
    sku: Name
    period: date
    quantity: SignedQuantity


class Delivery(Movement, kw_only=True):
    """Units that reached a sale point for a period."""


class Return(Movement, kw_only=True):
    """Units that came back unsold. `period` is that of their delivery."""


class Stock(Event, kw_only=True):
    """A count of the units on hand at the end of a period. A later count replaces it."""

    sale_point: Name
    sku: Name
    period: date
    quantity: Quantity


class Close(Event, kw_only=True):
    """Ends a period, and any earlier one still open.

    With `history`, the period is learned but leads to no forecast or order. The SKUs in
    `unrecorded` have unknown sales, where silence would mean none.
    """

    sale_point: Name
    period: date
    status: Status = "traded"
    history: bool = False
    unrecorded: list[Name] | None = None


class Campaign(Event, kw_only=True):
    """A price, promotion or exposure for some SKUs, from one date to another inclusive.

    Campaigns that name different `offer`s for one SKU are forecast separately, and add up.
    """

    id: Name
    skus: list[Name]
    first: date = field(name="from")
    last: date = field(name="to")
    sale_points: list[Name] | None = None
    price: Money | None = None
    promotion: Name | None = None
    exposure: Name | None = None
    offer: Name | None = None
    cancelled: bool = False

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise ValueError(f"`to` ({self.last}) is before `from` ({self.first})")
        if (self.last - self.first).days > MAX_CAMPAIGN_DAYS:
            raise ValueError(f"`from` and `to` are more than {MAX_CAMPAIGN_DAYS} days apart")


class Driver(Event, kw_only=True):
    """A figure that is known before its period and may move demand, such as the temperature."""

    name: Name
    period: date
    value: Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
    sale_points: list[Name] | None = None


class Terms(Event, kw_only=True):
    """How to order: a policy, and at most one aim for it."""

    policy: Name | None = None
    service_level: Share | None = None
    target_returns: Share | None = None
    margin: Annotated[float, Meta(gt=0, le=MAX_AMOUNT)] | None = None
    return_cost: Annotated[float, Meta(gt=0, le=MAX_AMOUNT)] | None = None

    def __post_init__(self) -> None:
        if (self.margin is None) != (self.return_cost is None):
            raise ValueError("`margin` and `return_cost` go together; give both")
        aims = [a for a in ("service_level", "target_returns", "margin") if getattr(self, a)]
        if len(aims) > 1:
            raise ValueError(f"`{aims[0]}` and `{aims[1]}` contradict each other; give one")


class Limits(Struct, kw_only=True, omit_defaults=True):
    """What one sale point must and may hold of one SKU."""

    subscribers: Quantity = 0
    minimum: Quantity | None = None
    maximum: Quantity | None = None

    def __post_init__(self) -> None:
        _check_room(max(self.subscribers, self.minimum or 0), self.maximum)


class Analogue(Struct, kw_only=True, omit_defaults=True):
    """A known SKU that a new one resembles, scored from 1 to 10 on each attribute that matters."""

    sku: Name
    scores: Annotated[list[Annotated[float, Meta(ge=1, le=10)]], Meta(min_length=1, max_length=50)]
    method: Literal["additive", "multiplicative"] = "additive"
    direction: Literal["below", "above"] = "below"


class Product(Terms, kw_only=True):
    """Master data of a SKU. `shelf_life` counts the periods in which a unit can be sold.

    It takes over the history of the SKU that it `replaces`. With `counts_as`, it is an equivalent
    of that SKU, and is forecast and ordered as part of it.
    """

    sku: Name
    family: Name = DEFAULT_FAMILY
    name: Text | None = None
    content: Name | None = None
    price: Money | None = None
    cost: Money | None = None
    pack: Annotated[int, Meta(ge=1, le=1_000_000)] | None = None
    shelf_life: Annotated[int, Meta(ge=1, le=100_000)] = 1
    sale_points: list[Name] | None = None
    delisted: bool = False
    expected_mean: Quantity | None = None
    minimum: Quantity | None = None
    maximum: Quantity | None = None
    competitors: list[Name] | None = None
    other_sizes: list[Name] | None = None
    replaces: Name | None = None
    counts_as: Name | None = None
    analogues: Annotated[list[Analogue], Meta(max_length=20)] | None = None
    launch: LaunchKind | None = None
    attributes: dict[Name, Name] | None = None
    picture: Annotated[str, Meta(max_length=200_000)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_room(self.minimum or 0, self.maximum)


class SalePoint(Terms, kw_only=True):
    """Master data of a sale point. `closed` announces dates on which it will be shut."""

    sale_point: Name
    depot: Name = DEFAULT_DEPOT
    city: Name | None = None
    region: Name | None = None
    activity: Name | None = None
    timezone: Name | None = None
    country: Name | None = None
    opening_days: list[Weekday] | None = None
    delivery_days: Annotated[list[Weekday], Meta(min_length=1)] | None = None
    closed: list[date] | None = None
    lead_time: LeadTime | None = None
    limits: dict[Name, Limits] | None = None
    like: list[Name] | None = None  # the sale points from which a new one borrows its start

    def __post_init__(self) -> None:
        super().__post_init__()
        check_timezone(self.timezone)


class Depot(Terms, kw_only=True):
    """Master data of a depot. Its orders are final at `cutoff`, `cutoff_days` before delivery."""

    depot: Name
    timezone: Name | None = None
    cutoff: TimeOfDay | None = None
    cutoff_days: Annotated[int, Meta(ge=0, le=366)] = 0
    lead_time: LeadTime | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_timezone(self.timezone)


class Supply(Event, kw_only=True):
    """The units of a SKU that a depot really has for a period. A later message replaces it."""

    depot: Name
    sku: Name
    period: date
    quantity: Quantity


class Refit(Event, kw_only=True):
    """Asks the refitter for a new model now."""

    reason: Text | None = None


def check_timezone(name: str | None) -> None:
    try:
        if name is not None:
            ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"`timezone` {name!r} is not an IANA name such as Europe/Paris") from None


def _check_room(least: float, most: float | None) -> None:
    if most is not None and least > most:
        raise ValueError(f"at least {least:g} units contradicts a `maximum` of {most:g}")
