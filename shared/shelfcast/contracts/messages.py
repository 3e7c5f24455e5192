"""What Shelfcast publishes: one type per output topic, and one for the lines of each."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Struct

from shelfcast.contracts.descriptions import (
    AUTHOR,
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
from shelfcast.contracts.events import Status

_PART = doc("This part's number, from 1.")
_PARTS = doc("How many parts the message has.")
_PER_SKU = doc("One for each SKU.")
_MODEL = doc("The model's name.")


class Line(Struct, gc=False):
    """What a message says of one SKU."""

    sku: Annotated[str, SKU]


class Revised(Struct, kw_only=True):
    """A result for one period, which is published again whenever it changes.

    Each revision is complete in itself, so a reader keeps the highest and needs no other. A long
    one is cut into several messages that differ only in `part` and `lines`.
    """

    period: Annotated[date, PERIOD]
    revision: Annotated[int, doc("The highest is the truth.")] = 0
    part: Annotated[int, _PART] = 1
    parts: Annotated[int, _PARTS] = 1
    lines: list[Any]


class ObservationLine(Line, omit_defaults=True):
    """One SKU's facts for the period."""

    sold: Annotated[float | None, doc("Units sold.")]
    unmet: Annotated[float, UNMET]
    delivered: Annotated[float | None, doc("Units delivered.")]
    returned: Annotated[float | None, doc("Units that came back.")]
    stock: Annotated[float | None, doc("Units counted at the end.")]
    sold_out: Annotated[bool, doc("Whether demand may have been more than the sales.")]
    exact: Annotated[bool, doc("Whether all demand was stated to be recorded.")] = False
    mean_minute: Annotated[
        int | None, doc("The mean time of its sales, in minutes from the period's local start.")
    ] = None
    spread_minutes: Annotated[int | None, doc("The standard deviation of those times.")] = None
    last_minute: Annotated[
        int | None,
        doc(
            "The last of them, unless it sold again after selling out. All three are exact to a "
            "240th of the period."
        ),
    ] = None


class Observation(Revised, kw_only=True):
    """A sale point's facts for one period, added up. Null means unknown, and not zero."""

    sale_point: Annotated[str, SALE_POINT]
    status: Annotated[Status, doc("Whether the sale point traded.")]
    history: Annotated[bool, doc("Whether the period is only to be learned from.")] = False
    sold_by_time: Annotated[
        list[float] | None,
        doc(
            "The units sold in each half hour of a day, or in each 168th of a longer period. Null "
            "if the sales have no times of their own."
        ),
    ] = None
    closed_minute: Annotated[
        int | None, doc("When its close came, if that was on the wall clock and within the period.")
    ] = None
    lines: Annotated[list[ObservationLine], _PER_SKU]


class ForecastLine(Line):
    """One SKU's demand in the period."""

    mean: Annotated[float, doc("The expected demand.")]
    q10: Annotated[float, doc("Demand stays at or below this with a chance of 10%.")]
    q30: Annotated[float, doc("Demand stays at or below this with a chance of 30%.")]
    q50: Annotated[float, doc("Demand stays at or below this with a chance of 50%.")]
    q70: Annotated[float, doc("Demand stays at or below this with a chance of 70%.")]
    q90: Annotated[float, doc("Demand stays at or below this with a chance of 90%.")]


class Forecast(Revised, kw_only=True):
    """The demand in a coming period. Quantiles are whole for goods that sell in whole units.

    On `forecasts` it is for one sale point or for the network. On `depot-forecasts` it is the total
    of one depot's sale points.
    """

    sale_point: Annotated[str, doc("The sale point's code, or `*` for a total.")]
    depot: Annotated[str | None, doc("The depot's code, on `depot-forecasts`.")] = None
    model: Annotated[str, _MODEL]
    lines: Annotated[list[ForecastLine], _PER_SKU]


class ForecastTotal(Revised, kw_only=True):
    """A sale point's demand over all the periods of the horizon, from `period` to `last_period`.

    It is published only when the `horizon` setting is above 1. `period` is the first that had not
    ended when the forecast was made. The mean is the sum of the periods' means, but the quantiles
    are not the sums of theirs, because high and low periods partly cancel.
    """

    sale_point: Annotated[str, SALE_POINT]
    last_period: Annotated[date, doc("The first date of the last period that is counted.")]
    model: Annotated[str, _MODEL]
    lines: Annotated[list[ForecastLine], _PER_SKU]


class NowcastLine(ForecastLine):
    """One SKU's demand in the whole of the open period, with what has sold so far."""

    sold: Annotated[float, doc("Units sold so far.")]
    sell_out_chance: Annotated[
        float | None,
        doc("The chance that it runs out in this period. Null if it is not known what is there."),
    ]
    sell_out_at: Annotated[
        datetime | None, doc("When it ran out or is likely to, if that chance is over a half.")
    ]
    short: Annotated[float | None, doc("The demand that is expected to find the shelf empty.")]


class Nowcast(Revised, kw_only=True):
    """The demand in a period that is still being traded, from its forecast and its sales so far."""

    sale_point: Annotated[str, SALE_POINT]
    as_of: Annotated[datetime, doc("The time up to which sales are counted.")]
    lines: Annotated[list[NowcastLine], _PER_SKU]


class LineChange(Struct, gc=False):
    """Who set a line's units, and what the system would have ordered."""

    system: Annotated[int | float, doc("The units, had no planner set a line.")]
    author: Annotated[str, AUTHOR]
    reason: Annotated[str | None, REASON]


class OrderLine(Line):
    """How much of one SKU to deliver, and why."""

    quantity: Annotated[
        int | float, doc("Units to deliver, in whole packs. A fraction only if the pack is one.")
    ]
    forecast: Annotated[float, doc("The expected demand that the delivery covers.")]
    safety: Annotated[float, doc("What the policy adds to that.")]
    stock: Annotated[float, doc("What is expected to be there still at the delivery.")]
    rule: Annotated[
        str,
        doc(
            "What set the quantity: `policy`, `sparse`, `subscribers`, `minimum`, `maximum`, "
            "`ceiling`, `no-delivery`, `supply` or `planner`."
        ),
    ]
    sell_out_chance: Annotated[
        float | None, doc("The chance that some of that demand finds the shelf empty.")
    ] = None
    waste: Annotated[
        float | None, doc("The units of this delivery that are expected to expire or come back.")
    ] = None
    cost: Annotated[
        float | None,
        doc(
            "The expected cost of that waste, and of lost sales and holding until the next "
            "delivery. Null where no margin is known."
        ),
    ] = None
    change: Annotated[LineChange | None, doc("Null unless a planner has set the units.")] = None


class Order(Revised, kw_only=True):
    """What to deliver to a sale point. The policy asked for `forecast + safety - stock`.

    On `planned-orders` it is only what would be ordered, and is never final. A revision with no
    lines takes an order back.
    """

    sale_point: Annotated[str, SALE_POINT]
    depot: Annotated[str, DEPOT]
    final: Annotated[bool, doc("Whether it is approved, or the cut-off has passed.")]
    lines: Annotated[list[OrderLine], _PER_SKU]


class ManifestLine(Line):
    """The total of one SKU for one city."""

    region: Annotated[str | None, REGION]
    city: Annotated[str | None, CITY]
    quantity: Annotated[int | float, doc("Units to deliver.")]


class Manifest(Revised, kw_only=True):
    """A depot's orders, totalled. It follows them once a burst of changes is over."""

    depot: Annotated[str, DEPOT]
    final: Annotated[bool, doc("Whether the orders are final, and none is missing.")]
    lines: Annotated[list[ManifestLine], doc("One for each SKU, region and city.")]


class PurchaseLine(Line):
    """How much of one SKU to buy or make, by when, and why."""

    supplier: Annotated[str | None, doc("The product's supplier.")]
    due: Annotated[date, doc("The first date of the period for whose deliveries it must be there.")]
    quantity: Annotated[int, doc("Units, in the supplier's packs and no fewer than its minimum.")]
    orders: Annotated[float, doc("What the sale points are expected to order for that period.")]
    safety: Annotated[float, doc("The margin for the error in the depot's total.")]
    stock: Annotated[float, doc("What is expected to be at the depot still by then.")]


class PurchaseOrder(Revised, kw_only=True):
    """What a depot should buy or make, to be ordered by the start of `period`.

    Each line asked for `orders + safety - stock`. It follows the sale points' orders once a burst
    of changes is over, and is taken as placed once any of them has ended `period`.
    """

    depot: Annotated[str, DEPOT]
    complete: Annotated[bool, doc("Whether every sale point has ended the period before.")]
    lines: Annotated[list[PurchaseLine], _PER_SKU]


class LostSalesLine(Line):
    """The demand for one SKU that was not served."""

    lost: Annotated[float, doc("`unmet`, plus an estimate of what a sell-out hid.")]


class LostSales(Revised, kw_only=True):
    """The demand that a sale point did not serve in a period."""

    sale_point: Annotated[str, SALE_POINT]
    lines: Annotated[list[LostSalesLine], _PER_SKU]


class Notice(Struct, kw_only=True):
    """An exception: something that a planner should look at. Each change is published again."""

    id: Annotated[str, doc("The name under which it is resolved. A change keeps it.")]
    kind: Annotated[str, doc("The kind of exception, such as `short-supply`.")]
    period: Annotated[date, PERIOD]
    cause: Annotated[str, doc("What happened, in words.")]
    depot: Annotated[str | None, DEPOT] = None
    sale_point: Annotated[str | None, SALE_POINT] = None
    sku: Annotated[str | None, SKU] = None
    system: Annotated[float | None, doc("The system's figure.")] = None
    stated: Annotated[float | None, doc("The figure that it is held against.")] = None
    units: Annotated[float, doc("The units at stake.")] = 0
    cost: Annotated[float, doc("Their price, or the units where there is none.")] = 0
    status: Annotated[
        Literal["open", "corrected", "accepted"], doc("Whether and how it was resolved.")
    ] = "open"
    agreed: Annotated[float | None, doc("The figure that was agreed.")] = None
    author: Annotated[str | None, doc("Who resolved it.")] = None
    reason: Annotated[str | None, REASON] = None


class Consensus(Revised, kw_only=True):
    """A period's departures from the agreed standards, and what was decided about each."""

    complete: Annotated[bool, doc("Whether none of the exceptions is open.")]
    lines: Annotated[list[Notice], doc("The exceptions.")]


class ModelRelease(Struct, kw_only=True):
    """A fitted model. The refitter publishes one at each refit, and the forecasters load it."""

    format: Annotated[int, doc("The version of the layout of `parameters`.")]
    model: Annotated[str, _MODEL]
    version: Annotated[int, doc("The model's number.")]
    period: Annotated[date, doc("The first date of the period from which it serves.")]
    published: Annotated[datetime, doc("When it was published.")]
    digest: Annotated[str, doc("A hash of the whole of `parameters`.")]
    kept: Annotated[bool, doc("Whether the refit found nothing better than the model before.")]
    diagnostics: Annotated[dict[str, Any], doc("Figures on the fit, which depend on the model.")]
    parameters: Annotated[bytes, doc("The model, or this part's piece of it.")]
    part: Annotated[int, _PART] = 1
    parts: Annotated[int, _PARTS] = 1


class DeadLetter(Struct, kw_only=True):
    """A message that was refused, and so does not count."""

    topic: Annotated[str, doc("The topic that it was sent to.")]
    partition: Annotated[int, doc("Its partition there.")]
    offset: Annotated[int, doc("Its offset there.")]
    error: Annotated[str, doc("Why it was refused.")]
    payload: Annotated[str, doc("The message, as text.")]
    payload_base64: Annotated[bytes | None, doc("The message, where it is not UTF-8.")] = None
    truncated: Annotated[bool, doc("Whether the payload was cut short.")] = False
