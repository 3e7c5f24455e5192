"""Who may send what, and what the services would make a dead letter of.

The ledger has the last word. These checks tell the sender while it is still listening.
"""

from copy import deepcopy
from functools import cached_property

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Event, Product, SalePoint, Terms
from shelfcast.contracts.planning import Estimate, Resolution
from shelfcast.engine.catalog.public_holidays import public_holidays
from shelfcast.engine.catalog.sku_codes import SkuCodes
from shelfcast.engine.orders.terms import check_policy
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.errors import ShelfcastError
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.sign_in import require
from shelfcast_console.web.users import Role, User

_LINKS = ("replaces", "counts_as", "competitors", "other_sizes")


def role_for(topic: str) -> Role:
    if topic in topics.FACTS:
        return Role.TILL
    return Role.MASTER if topic in ("standards", "promotions") else Role.PLANNER


class EventChecks:
    """Of one request's events, in order. It reads only what they call for."""

    def __init__(self, sources: Connections, user: User) -> None:
        self._sources, self._user = sources, user

    def check(self, event: Event) -> None:
        if isinstance(event, Terms):
            try:
                check_policy(event.policy)
            except ShelfcastError as error:
                raise BadEvent(f"`policy`: {error}") from None
        match event:
            case SalePoint(country=str(country)):
                public_holidays(country)
            case Product():
                self._check_links(event)
            case Estimate(kind="override") if self._is_over(event):
                raise BadEvent(f"`period` {event.period} is over; its overrides are closed")
            case Resolution():
                self._check_resolution(event)

    def _check_links(self, product: Product) -> None:
        """A product replaces the one before it whole, so leaving a link out changes it too."""
        products, sku_codes = self._catalog
        known = products.get(product.sku) or Product(sku=product.sku)
        for link in _LINKS:
            if (getattr(product, link) or None) != (getattr(known, link) or None):
                require(self._user, Role.MASTER, f"change `{link}`")
        try:
            sku_codes.state(product)
        except BadEvent as error:
            raise BadEvent(
                f"`{'replaces' if product.replaces else 'counts_as'}`: {error}"
            ) from None

    def _check_resolution(self, resolution: Resolution) -> None:
        _, override = self._docket.resolve(resolution)
        if override and self._is_over(override):
            raise BadEvent(f"`outcome`: {override.period} is over, so it can only be accepted")

    def _is_over(self, estimate: Estimate) -> bool:
        name, calendar = estimate.sale_point, self._sources.settings.calendar
        ended = self._ended.get(name) if name else min(self._ended.values(), default=None)
        return ended is not None and ended >= calendar.period(estimate.period)

    @cached_property
    def _catalog(self) -> tuple[dict[str, Product], SkuCodes]:
        with self._sources.now() as now:
            return dict(now.catalog.products), deepcopy(now.catalog.sku_codes)

    @cached_property
    def _ended(self) -> dict[str, int]:
        with self._sources.now() as now:
            return now.ended

    @cached_property
    def _docket(self) -> PlannerExceptions:
        self._sources.check()
        return PlannerExceptions(
            {case.id: case for case in self._sources.state_reader.exceptions()}
        )
