"""Sale points' shares in; forecasts for each depot and for the network out."""

import msgspec

from shelfcast.contracts.events import NETWORK
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.outlook import Share
from shelfcast.engine.spreading import spread_out
from shelfcast.engine.totals import Totals
from shelfcast.runtime.bulletins import SPREADS, bulletins
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.mail import passed_on
from shelfcast.runtime.stage import Step


class Network(CatalogStage):
    name = "totals"
    batch = 1000
    background = True

    def step(self, step: Step) -> None:
        totals = Totals(step.store, self.settings)
        for change in self.changes(step):
            if change.kind is Estimate and change.period is not None:
                totals.touch(change.period)
        self.forget_changes()
        if step.messages:
            totals.add(passed_on(step.store, self.settings, Share, step.values()))
        if not (totals.stale.periods and self.is_lull(step)):
            return

        since = min(totals.stale.periods)
        for total in totals.refresh():
            topic = "forecasts" if total.depot is None else "depot-forecasts"
            message = total.message(self.settings.calendar, self.settings.model)
            step.outbox.revise(topic, total.depot or NETWORK, message)
        spreads, notices = spread_out(self.catalog, totals, since)
        for bulletin in bulletins(
            SPREADS, [(-1, msgspec.json.encode(spread)) for spread in spreads]
        ):
            step.outbox.send(bulletin)
        for notice in notices:
            step.outbox.notify(notice)
