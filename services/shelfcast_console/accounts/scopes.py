"""Limits a till, a shop, a depot or a partner to its own sale points."""

from dataclasses import dataclass
from functools import cached_property

from shelfcast.contracts.events import DEFAULT_DEPOT, NETWORK
from shelfcast.engine.catalog import Catalog
from shelfcast_console.accounts.users import User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Refusal


@dataclass(frozen=True)
class ScopeCheck:
    """What one request's user may read and send for.

    A scope covers the sale points that it names, and the depots that it names with all the sale
    points that they now serve. A user with no scope is covered everywhere, the network too.
    """

    user: User
    connections: Connections

    def covers_depot(self, depot: str) -> bool:
        return self.user.scope is None or depot in self.user.scope.depots

    def covers(self, sale_point: str | None, catalog: Catalog) -> bool:
        """For use inside a snapshot. None stands for the network."""
        scope = self.user.scope
        if scope is None:
            return True
        if sale_point is None or sale_point == NETWORK:
            return False
        return (
            sale_point in scope.sale_points or catalog.sale_point(sale_point).depot in scope.depots
        )

    def require_depot(self, depot: str) -> None:
        if not self.covers_depot(depot):
            raise Refusal(403, f"the depot {depot!r} is not among those of {self.user.name}")

    def require(self, sale_point: str | None) -> None:
        """For use outside a snapshot. It reads the catalog only if the scope has depots."""
        scope = self.user.scope
        if scope is None or sale_point in scope.sale_points:
            return
        if sale_point is None or sale_point == NETWORK:
            raise Refusal(403, f"{self.user.name} is limited to some sale points, not the network")
        if not (scope.depots and self._depot_of.get(sale_point, DEFAULT_DEPOT) in scope.depots):
            raise Refusal(
                403, f"the sale point {sale_point!r} is not among those of {self.user.name}"
            )

    @cached_property
    def _depot_of(self) -> dict[str, str]:
        """It is read once, since one request may send events for many sale points."""
        with self.connections.catalog() as catalog:
            return {name: described.depot for name, described in catalog.sale_points.items()}
