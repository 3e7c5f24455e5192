"""The latest version of each campaign, found by the periods that it touches."""

from collections import defaultdict
from collections.abc import Iterable

from shelfcast.contracts.events import Campaign
from shelfcast.contracts.periods import Calendar

EVERYWHERE = None


def places(sale_points: list[str] | None) -> Iterable[str | None]:
    """Where a plan applies, by the sale points that it names."""
    return [EVERYWHERE] if sale_points is None else sale_points


class Campaigns:
    """The catalog's campaigns. A cancelled one is kept by its id, and touches no period."""

    def __init__(self, calendar: Calendar) -> None:
        self.by_id: dict[str, Campaign] = {}
        self._calendar = calendar
        self._running: dict[int, set[str]] = defaultdict(set)  # ids by period
        self._by_place: dict[int, dict[str | None, list[Campaign]]] = {}  # a cache, by period

    def add(self, campaign: Campaign) -> None:
        """It replaces the one with its id."""
        if before := self.by_id.get(campaign.id):
            for period in self._periods_of(before):
                self._running[period].discard(campaign.id)
                self._by_place.pop(period, None)
        self.by_id[campaign.id] = campaign
        for period in () if campaign.cancelled else self._periods_of(campaign):
            self._running[period].add(campaign.id)
            self._by_place.pop(period, None)

    def in_period(self, period: int) -> dict[str | None, list[Campaign]]:
        """By the sale point that they name."""
        if period not in self._by_place:
            offers = self._by_place.setdefault(period, {})
            for name in self._running.get(period, ()):
                campaign = self.by_id[name]
                for place in places(campaign.sale_points):
                    offers.setdefault(place, []).append(campaign)
        return self._by_place[period]

    def since(self, period: int) -> "Campaigns":
        """Without those that had ended before this period."""
        later = Campaigns(self._calendar)
        for campaign in self.by_id.values():
            if self._calendar.period(campaign.last) >= period:
                later.add(campaign)
        return later

    def _periods_of(self, campaign: Campaign) -> range:
        first, last = map(self._calendar.period, (campaign.first, campaign.last))
        return range(first, last + 1)
