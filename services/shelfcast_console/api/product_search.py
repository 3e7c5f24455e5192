"""The lists in which to find a product or a sale point."""

from datetime import date

from shelfcast.contracts.events import NETWORK
from shelfcast.contracts.messages import Forecast
from shelfcast_console.accounts.users import Role
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, CurrentScope, QueryName
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("products")


class Listed(AnswerBody):
    """A product, with its forecast for the next period if it has one."""

    sku: str
    name: str | None
    family: str
    price: float | None
    delisted: bool
    mean: float | None = None
    q10: float | None = None
    q90: float | None = None


class Products(Page[Listed]):
    """A page of products, and the period that their forecasts are for."""

    period: date


class Place(AnswerBody):
    """A sale point, where it is, and the depot that delivers to it."""

    sale_point: str
    depot: str
    region: str | None
    city: str | None


@routes.get("/api/products")
def products(
    connections: AppConnections, paging: RequestedPaging, sale_point: QueryName = NETWORK
) -> Products:
    """Every product that is described or forecast, or those that one sale point carries."""
    with connections.snapshot() as snapshot:
        catalog = snapshot.catalog
        day = snapshot.forecast_date(sale_point)
        forecast = snapshot.messages.message("forecasts", sale_point, day, Forecast)
        lines = forecast.lines if forecast else ()
        line_of = {line.sku: line for line in lines}
        described = catalog.products if sale_point == NETWORK else ()
        rows = []
        for sku in sorted({*line_of, *described}):
            product = catalog.product(sku)
            line = line_of.get(sku)
            rows.append(
                Listed(
                    sku=sku,
                    name=product.name,
                    family=product.family,
                    price=product.price,
                    delisted=product.delisted,
                    mean=line.mean if line else None,
                    q10=line.q10 if line else None,
                    q90=line.q90 if line else None,
                )
            )
    page = paging.page_of(rows)
    return Products(**dict(page), period=day)


@routes.get("/api/sale-points", also=[Role.SHOP, Role.DEPOT, Role.PARTNER])
def sale_points(
    connections: AppConnections, scope: CurrentScope, paging: RequestedPaging
) -> Page[Place]:
    """Every sale point that is described or has ended a period, or those in the user's scope."""
    named = scope.user.scope.sale_points if scope.user.scope else ()
    with connections.snapshot() as snapshot:
        catalog = snapshot.catalog
        rows = []
        for name in sorted({*catalog.sale_points, *snapshot.last_ended, *named}):
            if scope.covers(name, catalog):
                sale_point = catalog.sale_point(name)
                rows.append(
                    Place(
                        sale_point=name,
                        depot=sale_point.depot,
                        region=sale_point.region,
                        city=sale_point.city,
                    )
                )
    return paging.page_of(rows)
