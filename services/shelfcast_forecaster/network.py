"""Sale points' shares in; forecasts for each depot and for the network out."""

from shelfcast.contracts.events import NETWORK
from shelfcast.engine.outlook import Share
from shelfcast.engine.totals import Totals
from shelfcast.runtime.mail import passed_on
from shelfcast.runtime.stage import Stage, Step


class Network(Stage):
    name = "totals"
    batch = 1000

    def step(self, step: Step) -> None:
        totals = Totals(step.store, self.settings)
        if step.messages:
            totals.add(passed_on(step.store, self.settings, Share, step.values()))
        # Totals wait for a lull, so that a burst of closes revises them once.
        step.busy = bool(totals.stale.depots and step.messages)
        if totals.stale.depots and not step.busy:
            for total in totals.refresh():
                topic = "forecasts" if total.depot is None else "depot-forecasts"
                message = total.message(self.settings.calendar, self.settings.model)
                step.outbox.revise(topic, total.depot or NETWORK, message)
