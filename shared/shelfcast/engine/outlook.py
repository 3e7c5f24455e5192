"""What the forecaster tells others: projections to publish, and outlooks to order from."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Ints, Skus, realigned, side_by_side, sorted_skus, spans
from shelfcast.contracts import messages
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.engine import sums
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecaster import View
from shelfcast.engine.memory import Last
from shelfcast.engine.shelf import Row, Shelving
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.gaps import count, nanmedian, or_else
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.ordering import press_rules, stock
from shelfcast.ordering.prospects import Prospects

PUBLISHED_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
DECIMALS = 3
_PUBLISHED_ROWS = np.searchsorted(LEVELS, PUBLISHED_LEVELS)
_MOSTLY_WHOLE = 0.25
_LIKELY_OPEN = 0.5


class Projection(Struct, frozen=True):
    """A forecast as published. `figures` has a row for the mean and for each published level."""

    sale_point: str
    depot: str | None
    period: int
    skus: Skus
    figures: Floats

    def message(self, calendar: Calendar, model: str) -> messages.Forecast:
        return messages.Forecast(
            sale_point=self.sale_point,
            depot=self.depot,
            period=calendar.start(self.period),
            model=model,
            lines=list(map(messages.ForecastLine, self.skus, *self.figures.tolist())),
        )


class Share(Struct, frozen=True):
    """A sale point's part in the totals of its depot and the network."""

    stored_as: ClassVar[str] = "Share"

    sale_point: str
    depot: str
    period: int
    skus: Skus
    # The mean, the standard deviation, the last period's error in those, and the model's own mean.
    rows: Floats


class Outlook(Struct, frozen=True):
    """The `Prospects` of one delivery, as seen when period `ended` was over."""

    stored_as: ClassVar[str] = "Outlook"

    sale_point: str
    depot: str
    period: int
    ended: int
    skus: Skus
    rows: Floats
    moved: bool = False  # another depot had this order before
    withdrawn: bool = False  # another depot has it now

    def overridden(self, newer: "Outlook") -> "tuple[Outlook, set[str]] | None":
        """This one with the newer columns of the SKUs whose override differs, and those SKUs."""
        skus = sorted_skus(self.skus, newer.skus[Prospects.from_rows(newer.rows).override >= 0])
        ours, theirs = (realigned(o.rows, o.skus, skus, np.nan) for o in (self, newer))
        was, now = (np.nan_to_num(Prospects.from_rows(r).override, nan=-1) for r in (ours, theirs))
        changed = (was != now) & ~np.isnan(theirs[0])
        if not changed.any():
            return None
        return replace(self, skus=skus, rows=np.where(changed, theirs, ours)), set(skus[changed])


def cover(catalog: Catalog, sale_point: str, ended: int) -> range:
    """The periods that the next order must cover. Empty if its period is no delivery day."""
    first = ended + 1 + catalog.lead_time(sale_point)
    days = catalog.sale_point(sale_point).delivery_days
    if days is None or catalog.calendar.kind != "day":
        return range(first, first + 1)
    delivers = [WEEKDAYS[catalog.calendar.slot(first + step)] in days for step in range(8)]
    return range(first, first + (delivers.index(True, 1) if delivers[0] else 0))


def reach(catalog: Catalog, sale_point: str, ended: int) -> int:
    """How many periods after `ended` must be forecast."""
    covered = cover(catalog, sale_point, ended)
    return max(catalog.settings.horizon, covered.start - ended, covered.stop - 1 - ended)


class Survey:
    """A `View` with the chance of being shut mixed in, cut up by sale point."""

    def __init__(self, view: View, ended: int, shelving: Shelving) -> None:
        self.view, self.ended, self.shelving = view, ended, shelving
        self.shelves = shelves = [memory.shelf for memory in view.memories]
        self.sizes = [len(shelf.skus) for shelf in shelves]
        self.pieces = spans(self.sizes)
        just_ended = np.repeat([shelf.period == ended for shelf in shelves], self.sizes)
        self.last = side_by_side([memory.last for memory in view.memories]) * just_ended
        self.rows = side_by_side([shelf.rows for shelf in shelves], np.float64)
        self.skus = np.concatenate([shelf.skus for shelf in shelves])
        self.on_sale = ~shelving.is_delisted(self.skus)
        periods = [case.plan.period for case in view.hearings]
        chances = [[shelving.chance_open(s, p) for s in shelves] for p in periods]
        self.open = np.repeat(chances, self.sizes, axis=1)
        self.open[self.open < _LIKELY_OPEN] = 0
        self.usually_open = self.open.copy()
        self.overrides = np.array([forecast.override for forecast in view.forecasts])
        self.open[self.overrides > 0] = 1  # the planner knows better
        self.means = self.open * [forecast.mean for forecast in view.forecasts]
        self.quantiles = np.array(
            [
                sums.unless_shut(f.quantiles, p)
                for f, p in zip(view.forecasts, self.open, strict=True)
            ]
        )

    def published(self, mean: Floats, quantiles: Floats) -> Floats:
        """The rows of a `Projection`. What sells in whole units gets whole quantiles."""
        levels, whole = quantiles[_PUBLISHED_ROWS], self.rows[Row.FRACTIONAL] < _MOSTLY_WHOLE
        return np.vstack([mean, np.where(whole, np.floor(levels + 0.5), levels)]).round(DECIMALS)

    def projections(self, depots: Sequence[str]) -> list[tuple[Projection, Share]]:
        made = []
        for step in range(self.shelving.catalog.settings.horizon):
            period = self.ended + 1 + step
            figures = self.published(self.means[step], self.quantiles[step])
            error = self.last[Last.ERROR] * (step == 0)
            judged = self.view.forecasts[step]
            model = (self.usually_open[step] * judged.model).round(DECIMALS)
            rows = np.vstack([figures[0], sums.spread(self.quantiles[step]), error, model])
            for name, depot, chosen in self._each(depots):
                skus = self.skus[chosen]
                projection = Projection(name, depot, period, skus, figures[:, chosen])
                made.append((projection, Share(name, depot, period, skus, rows[:, chosen])))
        return made

    def outlooks(self, depots: Sequence[str]) -> list[Outlook]:
        catalog = self.shelving.catalog
        covers = [cover(catalog, shelf.sale_point, self.ended) for shelf in self.shelves]
        rows = self._prospects(covers).rows()
        return [
            Outlook(name, depot, covered.start, self.ended, self.skus[chosen], rows[:, chosen])
            for (name, depot, chosen), covered in zip(self._each(depots), covers, strict=True)
        ]

    def _each(self, depots: Sequence[str]) -> list[tuple[str, str, slice | Ints]]:
        everything = self.on_sale.all()
        return [
            (
                shelf.sale_point,
                depot,
                piece if everything else piece.start + np.flatnonzero(self.on_sale[piece]),
            )
            for shelf, depot, piece in zip(self.shelves, depots, self.pieces, strict=True)
        ]

    def _prospects(self, covers: list[range]) -> Prospects:
        life = self.shelving.shelf_life(self.skus)
        keeps = life > 1
        periods = self.ended + 1 + np.arange(len(self.means))[:, None]
        first = np.repeat([covered.start for covered in covers], self.sizes)
        stop = np.minimum(np.repeat([covered.stop for covered in covers], self.sizes), first + life)
        covered = (periods >= first) & (periods < stop) & (self.open > 0)
        waiting = (periods < first) & keeps

        # Stock meets the demand before the delivery too, so its uncertainty counts, not its mean.
        lead_demand = (self.means * waiting).sum(axis=0)
        counted = covered | waiting
        total = sums.total_over(self.means * counted, self.quantiles * counted[:, None])
        on_hand = self.rows[Row.ON_HAND]
        if keeps.any():
            before_stop = np.where(periods < stop, self.means, np.inf)
            on_hand = stock.usable(on_hand, self.rows[self.shelving.deliveries], life, before_stop)
        mean = (self.means * covered).sum(axis=0)
        planned = (~np.isnan(self.overrides) & (periods >= first) & (periods < stop)).any(axis=0)
        habits = self._habits(covered)
        for level in ("like_median", "seasonal_level", "average"):  # an override outranks the past
            habits[level] = np.where(planned, mean, habits[level])
        habits["like_spread"] *= ~planned | (mean > 0)
        return Prospects(
            mean=mean,
            override=np.where(planned, mean, -1),
            trading=covered.any(axis=0).astype(np.float64),
            **habits,
            ceiling=np.maximum(self._ceiling() * covered.sum(axis=0), 3 * mean * planned),
            keeps=keeps.astype(np.float64),
            on_hand=on_hand,
            lead_demand=lead_demand,
            delivered=self.last[Last.DELIVERED],
            returned=self.last[Last.RETURNED],
            quantiles=(total - lead_demand).clip(0),
        )

    def _habits(self, covered: Bools) -> dict[str, Floats]:
        """What the published rules need. Without a like period, the forecast stands in."""
        calendar = self.shelving.calendar
        table = like_periods.table(self.rows[self.shelving.like], calendar)
        median, variance, seasonal, share = np.zeros((4, len(self.skus)))
        for step in reversed(np.flatnonzero(covered.any(axis=1))):
            slot, counts = calendar.slot(self.ended + 1 + step), covered[step]
            guess = self.view.forecasts[step].quantiles[MEDIAN]
            median += counts * or_else(nanmedian(table[slot]), guess)
            seasonal += counts * or_else(like_periods.seasonal_level(table, slot), guess)
            variance += counts * press_rules.sample_spread(table[slot]) ** 2
            share = np.where(counts, self.rows[self.shelving.returned][slot], share)
        sales = self.rows[self.shelving.like]
        known = np.maximum(count(sales >= 0), 1)
        return {
            "like_median": median,
            "like_spread": np.sqrt(variance),
            "returned_share": share,
            "seasonal_level": seasonal,
            "average": np.fmax(sales, 0).sum(axis=0) / known,
            "selling_share": count(sales > 0) / known,
        }

    def _ceiling(self) -> Floats:
        """Five times the series' best period; up to twenty where its neighbours sell as much."""
        own = np.fmax(self.rows[Row.PEAK], self.view.hearings[0].plan.expected_mean)
        owner, highest = self.view.hearings[0].plan.sale_point.codes, np.zeros(len(self.shelves))
        np.maximum.at(highest, owner, own)
        best = highest[owner]
        return 5 + np.where(own > 0, np.clip(2 * best, 5 * own, 20 * own), best)
