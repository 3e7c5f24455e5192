"""What tills, depots and back offices send: facts, master data and plans, one type per topic."""

from datetime import date, datetime
from enum import IntEnum
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, field

from shelfcast.contracts.descriptions import (
    CITY,
    DEPOT,
    PERIOD,
    REASON,
    REGION,
    SALE_POINT,
    SKU,
    UNMET,
    doc,
)
from shelfcast.contracts.periods import Weekday

MAX_QUANTITY = 1e7
MAX_AMOUNT = 1e12
MAX_NAME = 200
MAX_CAMPAIGN_DAYS = 3660
MAX_LEAD_TIME = 60
MAX_REVISION = 2**32 - 1
FOR_EVER = 100_000  # periods: the longest shelf life

NETWORK = "*"  # in place of a sale point: all of them together
DEFAULT_FAMILY = "general"
DEFAULT_DEPOT = "main"
SUBSCRIBERS_ONLY = "subscribers"  # the activity of a sale point that has no other buyers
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

_SignedAmount = Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
_PositiveAmount = Annotated[float, Meta(gt=0, le=MAX_AMOUNT)]
_Score = Annotated[float, Meta(ge=1, le=10)]

_WHERE = doc("Where it applies. When absent, everywhere.")
_TIMEZONE = doc("An IANA name, such as `Europe/Paris`.")
_Revision = Annotated[
    int, Meta(ge=0, le=MAX_REVISION), doc("Of the messages with one `id`, the highest counts.")
]
_Cancelled = Annotated[
    bool, doc("Takes back the message with this `id`, whatever SKU and quantity this one states.")
]
_TillIds = Annotated[
    list[Name] | None,
    doc(
        "Its ids on shop platforms, each as `TILL:ID`, or as `ID` for every till. When absent, the "
        "earlier ones stay. An empty list removes them."
    ),
]
_LEAD_TIME = doc("The periods between the next one and the delivery.")


class _Unstated(IntEnum):
    """A default that shows as its number, and can be told from that number when it is stated."""

    SHELF_LIFE = 1

    def __repr__(self) -> str:
        return str(self.value)


class Event(Struct, kw_only=True, omit_defaults=True, gc=False):
    """Any message that a user sends. Fields that its type does not have are ignored.

    Types and limits are checked when an event is decoded, and not when one is built in Python.
    """


class Sale(Event, kw_only=True):
    """One till line."""

    id: Annotated[Name, doc("The sender's name for it. It counts once per sale point and day.")]
    sale_point: Annotated[Name, SALE_POINT]
    sku: Annotated[Name, SKU]
    at: Annotated[datetime, doc("RFC 3339. Without an offset, the sale point's local time.")]
    quantity: Annotated[SignedQuantity, doc("Units, or a fraction of one. Negative is a refund.")]
    price: Annotated[
        _SignedAmount | None,
        doc("Kept in Kafka only. Forecasts read the prices of campaigns and products."),
    ] = None
    unmet: Annotated[Quantity | None, UNMET] = None
    sold_out: Annotated[
        bool | None,
        doc(
            "Whether this sale took the last unit. False beside a stated `unmet` says that all "
            "demand was recorded, even if the shelf was empty."
        ),
    ] = None
    revision: _Revision = 0
    cancelled: _Cancelled = False


class Movement(Event, kw_only=True):
    """Units moved between a depot and a sale point: a `Delivery` or a `Return`."""

    id: Annotated[Name, doc("The sender's name for it. It counts once per sale point and period.")]
    sale_point: Annotated[Name, SALE_POINT]
    sku: Annotated[Name, SKU]
    period: Annotated[date, doc("The first date of the period for which they were delivered.")]
    quantity: Annotated[SignedQuantity, doc("Units. Negative corrects an earlier message.")]
    revision: _Revision = 0
    cancelled: _Cancelled = False


class Delivery(Movement, kw_only=True):
    """Units that reached a sale point. For a period that has not ended, they are on their way."""


class Return(Movement, kw_only=True):
    """Units that came back unsold."""


class Stock(Event, kw_only=True):
    """A count of the units on hand at the end of a period. A later count replaces it."""

    sale_point: Annotated[Name, SALE_POINT]
    sku: Annotated[Name, SKU]
    period: Annotated[date, PERIOD]
    quantity: Annotated[Quantity, doc("Units. A count of 0 means that the SKU sold out.")]


class Close(Event, kw_only=True):
    """Ends a sale point's period, and any earlier one that is still open.

    It counts everything that was in Kafka before it, so a till must flush its sales first.
    """

    sale_point: Annotated[Name, SALE_POINT]
    period: Annotated[date, PERIOD]
    status: Annotated[Status, doc("A `shut` or `silent` period teaches nothing.")] = "traded"
    history: Annotated[bool, doc("Learn from the period, but forecast and order nothing.")] = False
    unrecorded: Annotated[list[Name] | None, doc("SKUs whose sales are unknown, not zero.")] = None


class Campaign(Event, kw_only=True):
    """A price, promotion or exposure for some SKUs. It counts for every period that it touches.

    Where two overlap, the one that began later wins, and then the one that names the sale point.
    """

    id: Annotated[Name, doc("The sender's name for it. A later message with this id replaces it.")]
    skus: Annotated[list[Name], doc("The SKUs that it covers.")]
    first: Annotated[date, doc("The first day.")] = field(name="from")
    last: Annotated[date, doc("The last day, at most 3,660 days later.")] = field(name="to")
    sale_points: Annotated[list[Name] | None, _WHERE] = None
    price: Annotated[Money | None, doc("The price while it runs.")] = None
    promotion: Annotated[Name | None, doc("Its kind of promotion, such as `2 for 1`.")] = None
    exposure: Annotated[Name | None, doc("Its kind of display.")] = None
    offer: Annotated[Name | None, doc("A name. The offers of one SKU share its demand.")] = None
    cancelled: Annotated[bool, doc("Takes the campaign back.")] = False

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise ValueError(f"`to` ({self.last}) is before `from` ({self.first})")
        if (self.last - self.first).days > MAX_CAMPAIGN_DAYS:
            raise ValueError(f"`from` and `to` are more than {MAX_CAMPAIGN_DAYS} days apart")


class Driver(Event, kw_only=True):
    """A figure that is known before its period and may move demand, such as the temperature.

    A sale point's own value beats the network's. `inflation` is a price index, such as 100 and then
    103, and not a rate.
    """

    name: Annotated[Name, doc("Any. `holiday`, `representatives` and `inflation` are special.")]
    period: Annotated[date, PERIOD]
    value: Annotated[_SignedAmount, doc("Its value in that period.")]
    sale_points: Annotated[list[Name] | None, _WHERE] = None


class Terms(Event, kw_only=True):
    """How to order: a policy, and at most one aim for it.

    A product, a sale point and a depot may each state terms, and so may the settings.
    """

    policy: Annotated[
        Name | None, doc("`newsvendor`, `median`, `seasonal`, `average` or `fixed`.")
    ] = None
    service_level: Annotated[Share | None, doc("An aim: the chance of not selling out.")] = None
    target_returns: Annotated[Share | None, doc("An aim: the share that may come back.")] = None
    margin: Annotated[
        _PositiveAmount | None,
        doc("What a missed sale loses. With another cost, the aim is the least total cost."),
    ] = None
    return_cost: Annotated[Money | None, doc("What a unit costs that expires or comes back.")] = (
        None
    )

    def __post_init__(self) -> None:
        if (self.margin is None) != (self.return_cost is None):
            raise ValueError("`margin` and `return_cost` go together; give both")
        self._check_one_aim()

    @property
    def aims_at_least_cost(self) -> bool:
        return bool(self.margin and self.return_cost)

    def _check_one_aim(self) -> None:
        aims = [aim for aim in ("service_level", "target_returns") if getattr(self, aim)]
        if self.aims_at_least_cost:
            aims.append("margin")
        if len(aims) > 1:
            raise ValueError(f"`{aims[0]}` and `{aims[1]}` contradict each other; give one")


class Limits(Struct, kw_only=True, omit_defaults=True):
    """What one sale point must and may hold of one SKU."""

    subscribers: Annotated[Quantity, doc("Copies promised to subscribers. Sales include them.")] = 0
    minimum: Annotated[Quantity | None, doc("The least to have on this shelf.")] = None
    maximum: Annotated[Quantity | None, doc("The most that this shelf holds.")] = None

    def __post_init__(self) -> None:
        _check_room(max(self.subscribers, self.minimum or 0), self.maximum)


class Analogue(Struct, kw_only=True, omit_defaults=True):
    """A known SKU that a new one resembles."""

    sku: Annotated[Name, doc("The known product's code.")]
    scores: Annotated[
        list[_Score],
        Meta(min_length=1, max_length=50),
        doc("How alike the two are in each respect, from 1 to 10."),
    ]
    method: Annotated[
        Literal["additive", "multiplicative"], doc("Whether the scores are averaged or multiplied.")
    ] = "additive"
    direction: Annotated[
        Literal["below", "above"],
        doc("Whether the new SKU should sell less or more than this one."),
    ] = "below"


class Product(Terms, kw_only=True):
    """Master data of a SKU. None is needed to start: an unknown SKU has these defaults."""

    sku: Annotated[Name, SKU]
    family: Annotated[Name, doc("The group whose SKUs learn from each other.")] = DEFAULT_FAMILY
    name: Annotated[Text | None, doc("A name to show.")] = None
    content: Annotated[Name | None, doc("Its class for clustering, such as `sport`.")] = None
    price: Annotated[Money | None, doc("The full price of a unit.")] = None
    cost: Annotated[Money | None, doc("The cost of a unit.")] = None
    unit: Annotated[Name | None, doc("What its quantities count, such as `kg`.")] = None
    pack: Annotated[
        Annotated[int, Meta(ge=1, le=1_000_000)]
        | Annotated[float, Meta(ge=0.001, le=1_000_000)]
        | None,
        doc("Orders are multiples of it. It may be a fraction of a unit, such as 0.25."),
    ] = None
    shelf_life: Annotated[
        int,
        Meta(ge=1, le=FOR_EVER),
        doc(
            "The periods in which a unit can be sold, from its delivery on. When absent, 1, or for "
            "ever if there is a `holding_cost`."
        ),
    ] = _Unstated.SHELF_LIFE
    holding_cost: Annotated[Money | None, doc("What a unit costs at each period's end.")] = None
    supplier: Annotated[
        Name | None, doc("From whom the depots buy it. For what they make, any name will do.")
    ] = None
    supplier_lead_time: Annotated[
        LeadTime, doc("The periods between the next one and a purchase's arrival at the depot.")
    ] = 0
    supplier_pack: Annotated[
        int, Meta(ge=1, le=1_000_000), doc("Purchases are multiples of it.")
    ] = 1
    supplier_minimum: Annotated[Quantity, doc("The smallest purchase.")] = 0
    sale_points: Annotated[list[Name] | None, doc("Where it is carried from now on.")] = None
    delisted: Annotated[bool, doc("Takes it out of the range.")] = False
    expected_mean: Annotated[
        Quantity | None, doc("Your guess of its demand per period, until it has sales.")
    ] = None
    minimum: Annotated[Quantity | None, doc("The least to have at every sale point.")] = None
    maximum: Annotated[Quantity | None, doc("The most that any sale point holds.")] = None
    competitors: Annotated[list[Name] | None, doc("SKUs whose promotions take its sales.")] = None
    other_sizes: Annotated[list[Name] | None, doc("The same product's other SKUs.")] = None
    replaces: Annotated[
        Name | None,
        doc(
            "An old code. The new one takes over its history, state, sale points, campaigns, "
            "supply and limits, and the description and terms that it does not state."
        ),
    ] = None
    counts_as: Annotated[
        Name | None, doc("An equivalent SKU, as part of which this one is forecast and ordered.")
    ] = None
    analogues: Annotated[
        Annotated[list[Analogue], Meta(max_length=20)] | None,
        doc("Known SKUs from which a new one borrows its first forecast."),
    ] = None
    launch: Annotated[
        LaunchKind | None,
        doc(
            "How new it is. When absent, `line-extension` if an analogue is of the same family, "
            "and otherwise `new-category`."
        ),
    ] = None
    attributes: Annotated[
        dict[Name, Name] | None, doc("Traits, such as flavour, by which analogues are suggested.")
    ] = None
    picture: Annotated[
        Annotated[str, Meta(max_length=200_000)] | None,
        doc("For the console, which shows only a `data:image/` URL."),
    ] = None
    till_ids: _TillIds = None

    def __post_init__(self) -> None:
        if self.shelf_life is _Unstated.SHELF_LIFE and self.holding_cost:
            self.shelf_life = FOR_EVER
        self._check_one_aim()
        _check_room(self.minimum or 0, self.maximum)

    @property
    def has_launch_forecast(self) -> bool:
        """Whether it says what to expect of it before it has sold."""
        return self.expected_mean is not None or bool(self.analogues)

    @property
    def states_shelf_life(self) -> bool:
        follows_holding_cost = bool(self.holding_cost) and self.shelf_life == FOR_EVER
        return self.shelf_life is not _Unstated.SHELF_LIFE and not follows_holding_cost

    @property
    def aims_at_least_cost(self) -> bool:
        return bool(self.margin and (self.return_cost or self.holding_cost))


class SalePoint(Terms, kw_only=True):
    """Master data of a sale point. None is needed to start: an unknown one has these defaults."""

    sale_point: Annotated[Name, SALE_POINT]
    depot: Annotated[Name, doc("The depot that supplies it.")] = DEFAULT_DEPOT
    city: Annotated[Name | None, CITY] = None
    region: Annotated[Name | None, REGION] = None
    activity: Annotated[
        Name | None, doc("Its class or channel. The setting `activities` gives a class terms.")
    ] = None
    timezone: Annotated[Name | None, _TIMEZONE] = None
    country: Annotated[Name | None, doc("Whose holidays apply, such as `DE` or `DE-BY`.")] = None
    opening_days: Annotated[list[Weekday] | None, doc("Other weekdays get no delivery.")] = None
    delivery_days: Annotated[
        Annotated[list[Weekday], Meta(min_length=1)] | None,
        doc("An order covers the days up to the next delivery."),
    ] = None
    closed: Annotated[list[date] | None, doc("Dates on which it is shut, and gets nothing.")] = None
    lead_time: Annotated[LeadTime | None, _LEAD_TIME] = None
    limits: Annotated[dict[Name, Limits] | None, doc("Its own limits, by SKU.")] = None
    like: Annotated[
        list[Name] | None, doc("The sale points from which a new one borrows its first forecast.")
    ] = None
    till_ids: _TillIds = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_timezone(self.timezone)


class Depot(Terms, kw_only=True):
    """Master data of a depot. None is needed to start: an unknown one follows the settings."""

    depot: Annotated[Name, DEPOT]
    timezone: Annotated[Name | None, _TIMEZONE] = None
    cutoff: Annotated[
        TimeOfDay | None, doc("When its orders become final, such as `04:00`, in its time zone.")
    ] = None
    cutoff_days: Annotated[
        int, Meta(ge=0, le=366), doc("How many days before the period that cut-off falls.")
    ] = 0
    lead_time: Annotated[LeadTime | None, _LEAD_TIME] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_timezone(self.timezone)


class Supply(Event, kw_only=True):
    """What a depot really has of a SKU for a period. Its orders are revised to fit."""

    depot: Annotated[Name, DEPOT]
    sku: Annotated[Name, SKU]
    period: Annotated[date, PERIOD]
    quantity: Annotated[Quantity, doc("Units, for all its sale points together.")]


class DepotStock(Event, kw_only=True):
    """A count of a depot's own units at the end of a period. A later count replaces it."""

    depot: Annotated[Name, DEPOT]
    sku: Annotated[Name, SKU]
    period: Annotated[date, PERIOD]
    quantity: Annotated[Quantity, doc("Units, once that period's deliveries have left.")]


class Refit(Event, kw_only=True):
    """Asks the refitter for a new model now."""

    reason: Annotated[Text | None, REASON] = None


def check_timezone(name: str | None) -> None:
    try:
        if name is not None:
            ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"`timezone` {name!r} is not an IANA name such as Europe/Paris") from None


def _check_room(least: float, most: float | None) -> None:
    if most is not None and least > most:
        raise ValueError(f"at least {least:g} units contradicts a `maximum` of {most:g}")
