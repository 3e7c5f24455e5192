"""The rules that a master has set: standards for exceptions, and indices of new promotions."""

from shelfcast.contracts.planning import Promotion, Standard
from shelfcast.engine.catalog.planner_inputs import DEFAULT_STANDARD
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.handler_inputs import AppConnections
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("models")


class Rules(AnswerBody):
    """What a master has sent to `standards` and `promotions`, and the standard built in."""

    standards: list[Contract[Standard]]
    default_standard: Contract[Standard]
    promotions: list[Contract[Promotion]]


@routes.get("/api/rules")
def rules(connections: AppConnections) -> Rules:
    """The standards for exceptions, and what is expected of promotions without a history."""
    with connections.snapshot() as snapshot:
        planner_inputs = snapshot.catalog.planner_inputs
        return Rules(
            standards=list(planner_inputs.standards.values()),
            default_standard=DEFAULT_STANDARD,
            promotions=list(planner_inputs.promotions.values()),
        )
