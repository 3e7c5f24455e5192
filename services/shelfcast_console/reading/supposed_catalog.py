"""Lets a what-if see a campaign and drivers that nobody has sent."""

from shelfcast.contracts.events import Campaign, Driver
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.campaigns import EVERYWHERE


class SupposedCatalog(Catalog):
    """The catalog as it would be after a what-if's events, for a `SkuPreview` to run under.

    It shares the real catalog's data and copies none, so no event may be applied to it. The
    campaign names one sale point or none. The drivers hold at whichever sale point is asked about.
    """

    def __init__(self, real: Catalog, campaign: Campaign | None, drivers: list[Driver]) -> None:
        vars(self).update(vars(real))
        self._real = real
        self._supposed_campaign = campaign
        self._supposed_drivers = {
            real.calendar.period(driver.period): {driver.name: driver.value} for driver in drivers
        }

    def campaigns_in(self, period: int) -> dict[str | None, list[Campaign]]:
        supposed = self._supposed_campaign
        if supposed is None:
            return self._real.campaigns_in(period)
        # The same what-if may have been saved before, and a campaign replaces the one with its id.
        offers = {
            sale_point: [campaign for campaign in campaigns if campaign.id != supposed.id]
            for sale_point, campaigns in self._real.campaigns_in(period).items()
        }
        if supposed.first <= self.calendar.start(period) <= supposed.last:
            sale_point = supposed.sale_points[0] if supposed.sale_points else EVERYWHERE
            offers.setdefault(sale_point, []).append(supposed)
        return offers

    def drivers(self, sale_point: str, period: int) -> dict[str, float]:
        return self._real.drivers(sale_point, period) | self._supposed_drivers.get(period, {})
