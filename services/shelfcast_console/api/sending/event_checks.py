"""Checks who may send an event, and whether the services would make a dead letter of it.

The ledger has the last word. These checks tell the sender while it is still listening.
"""

from functools import cached_property

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Event, Product
from shelfcast.contracts.planning import Resolution
from shelfcast.engine.plan_validation import (
    BadPlan,
    PlanValidator,
    UnknownAnalogue,
    check_names,
    depends_on_state,
)
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.runtime.stages import wall_clock
from shelfcast_console.accounts.sign_in import require_role
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.api.sending.sender_limits import SenderLimits
from shelfcast_console.reading.connections import Connections

LINKS = ("replaces", "counts_as", "competitors", "other_sizes")  # from one product to another
_LEDGER_STAGES = ("gate", "intake", topics.COUNTING_STAGE)


class EventChecks:
    """Checks the events of one request, in order, each as if those before it were in force.

    It asks the plan gate's own validator, and adds what only the console knows: who is sending.
    It reads no more than the events call for, so a till's sales wait for no catalog and no Redis.
    """

    def __init__(self, connections: Connections, user: User) -> None:
        self._connections = connections
        self._user = user
        self._limits = SenderLimits(connections, user)
        self._accepted: list[Event] = []
        self._validator: PlanValidator | None = None
        self._has_awaited_ledger = False
        self._has_awaited_master_data = False

    def check(self, event: Event) -> None:
        """Raises BadEvent if the services would refuse the event, or Refusal if the user may not
        send it."""
        self._limits.check(event)
        try:
            if depends_on_state(event):
                self._check_against_state(event)
            else:
                check_names(event)
        except BadPlan as error:
            raise BadEvent(f"`{error.field}`: {error}") from None
        self._accepted.append(event)
        if self._validator:
            self._validator.catalog.apply(event)

    def _check_against_state(self, event: Event) -> None:
        if isinstance(event, Product):
            self._check_role_for_links(event)
        if isinstance(event, Resolution):
            # The stage that keeps the exceptions makes this check, after the gate.
            self._exceptions.resolve(event)
        try:
            self._current_validator().check(event)
        except UnknownAnalogue:
            if self._has_awaited_ledger:
                raise
            self._await_ledger()
            self._current_validator().check(event)
        except BadPlan:
            if self._has_awaited_master_data:
                raise
            self._await_master_data()
            self._current_validator().check(event)

    def _check_role_for_links(self, product: Product) -> None:
        """A product replaces the one before it whole, so leaving a link out changes it too."""
        current = self._current_validator().catalog.described(product.sku)
        for link in LINKS:
            if (getattr(product, link) or None) != (getattr(current, link) or None):
                require_role(self._user, Role.MASTER, f"change `{link}`")

    def _await_ledger(self) -> None:
        """Lets the ledger take in what earlier requests have sent, and then looks afresh."""
        self._connections.await_ledger(_LEDGER_STAGES, "an analogue cannot be checked yet")
        self._has_awaited_ledger = True
        self._validator = None

    def _await_master_data(self) -> None:
        """An earlier request may have sent what the plan relies on, such as its depot.

        Most refusals have other causes, so a gate that stands still does not hide this one.
        """
        self._connections.await_gate(*topics.MASTER_DATA)
        self._has_awaited_master_data = True
        self._validator = None

    def _current_validator(self) -> PlanValidator:
        if self._validator is None:
            with self._connections.snapshot() as snapshot:
                catalog = snapshot.catalog.master_data_copy()
            for event in self._accepted:
                catalog.apply(event)
            now = wall_clock.now(self._connections.settings)
            self._validator = PlanValidator(catalog, self._connections.state_reader, now)
        return self._validator

    @cached_property
    def _exceptions(self) -> PlannerExceptions:
        self._connections.check_kafka()
        exceptions = self._connections.state_reader.exceptions()
        return PlannerExceptions({exception.id: exception for exception in exceptions})
