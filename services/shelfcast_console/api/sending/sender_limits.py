"""Says which topics each role may send, and keeps a sender's events within its scope."""

from functools import cached_property

from shelfcast.contracts import topics
from shelfcast.contracts.events import DepotStock, Event, Supply
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.catalog.estimate_stages import partner
from shelfcast_console.accounts.scopes import ScopeCheck
from shelfcast_console.accounts.sign_in import require_role
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Refusal

# It takes a planner to send any other topic.
_ROLES = dict.fromkeys(topics.FACTS, Role.TILL) | {
    "supply": Role.DEPOT,
    "depot-stock": Role.DEPOT,
    "estimates": Role.PARTNER,
    "standards": Role.MASTER,
    "promotions": Role.MASTER,
}


def require_topic(user: User, topic: str) -> None:
    """Raises Refusal unless the user's role may send events to this input topic."""
    require_role(user, _ROLES.get(topic, Role.PLANNER), f"send {topic}")


class SenderLimits:
    """Checks the events of one request against their sender's scope.

    A till's and a shop's sale points are named in the scope, so their facts wait for no catalog.
    """

    def __init__(self, connections: Connections, user: User) -> None:
        self._connections = connections
        self._user = user
        self._scope = ScopeCheck(user, connections)

    def check(self, event: Event) -> None:
        """Raises Refusal if the user may not send the event."""
        if isinstance(event, Supply | DepotStock):
            self._scope.require_depot(event.depot)
        else:
            self._scope.require(getattr(event, "sale_point", None))
        if isinstance(event, Estimate) and self._user.role is Role.PARTNER:
            self._check_partners_estimate(event)

    def _check_partners_estimate(self, estimate: Estimate) -> None:
        """An estimate replaces the one with its id, so that one must be the partner's too."""
        if estimate.kind != "partner":
            raise Refusal(403, f"{self._user.name} may only send estimates of the kind `partner`")
        if replaced := self._latest_estimates.get(estimate.id):
            if partner(replaced) != self._user.name:
                raise Refusal(403, f"the id {estimate.id!r} is that of somebody else's estimate")
            self._scope.require(replaced.sale_point)

    @cached_property
    def _latest_estimates(self) -> dict[str, Estimate]:
        """By id, with those that were sent a moment ago."""
        self._connections.await_ledger(["gate"], "an estimate's id cannot be checked yet")
        with self._connections.catalog() as catalog:
            return {name: each[-1] for name, each in catalog.planner_inputs.versions.items()}
