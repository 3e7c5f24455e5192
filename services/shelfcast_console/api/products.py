"""The lists in which to find a product or a sale point."""

from datetime import date

from msgspec import Struct

from shelfcast.contracts.events import NETWORK
from shelfcast.contracts.messages import Forecast
from shelfcast_console.web.paging import Listing, Page
from shelfcast_console.web.routes import Data, Name, Routes

routes = Routes("products")


class Listed(Struct, gc=False):
    """With the forecast for the next period, where there is one."""

    sku: str
    name: str | None
    family: str
    price: float | None
    delisted: bool
    mean: float | None = None
    q10: float | None = None
    q90: float | None = None


class Products(Page[Listed]):
    period: date


class Place(Struct, gc=False):
    sale_point: str
    depot: str
    region: str | None
    city: str | None


@routes.get("/api/products")
def products(sources: Data, listing: Listing, sale_point: Name = NETWORK) -> Products:
    """Every product that is described or forecast, or those that one sale point carries."""
    with sources.now() as now:
        catalog, day = now.catalog, now.totalled
        if sale_point in now.ended:
            day = now.calendar.start(now.ended[sale_point] + 1)
        forecast = now.mirror.message("forecasts", sale_point, day, Forecast)
        figures = {x.sku: (x.mean, x.q10, x.q90) for x in (forecast.lines if forecast else ())}
        described = catalog.products if sale_point == NETWORK else ()
        rows = [
            Listed(sku, p.name, p.family, p.price, p.delisted, *figures.get(sku, ()))
            for sku in sorted({*figures, *described})
            for p in [catalog.product(sku)]
        ]
    page = listing.of(rows)
    return Products(page.rows, page.total, page.page, page.size, day)


@routes.get("/api/sale-points")
def sale_points(sources: Data, listing: Listing) -> Page[Place]:
    """Every sale point that is described or has ended a period."""
    with sources.now() as now:
        rows = [
            Place(name, place.depot, place.region, place.city)
            for name in sorted({*now.catalog.sale_points, *now.ended})
            for place in [now.catalog.sale_point(name)]
        ]
    return listing.of(rows)
