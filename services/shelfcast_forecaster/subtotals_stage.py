"""Adds up the sale points' forecasts for each depot."""

from shelfcast.contracts import topics
from shelfcast.engine.forecasts.published_forecast import Contribution, Withdrawal
from shelfcast.engine.totals.subtotals import Subtotals
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.runtime.stages.stage import Step


class SubtotalsStage(CatalogStage):
    """Keeps the contributions to a partition's depots, and sends the totals stage their sums.

    A contribution is stored at once, but the subtotals wait for a pause in the input, so that a
    burst of closes revises each of them once.
    """

    name = "subtotals"
    batch = 1000
    background = True

    def followed_topics(self) -> tuple[str, ...]:
        return ()

    def step(self, step: Step) -> None:
        subtotals = Subtotals(step.store, self.settings)
        if step.messages:
            subtotals.add(
                received_values(
                    step.store, self.settings, Contribution, step.values(), [Withdrawal]
                )
            )
        if subtotals.stale.periods and self.is_debounce_over(step):
            for subtotal in subtotals.refresh():
                # The line break sets it apart from a sale point, which was once the subject here.
                subject = f"{subtotal.depot}\n"
                # Under an estimate the sums can stand still while the split has to change.
                step.outbox.send_internal(
                    topics.SUBTOTALS,
                    subtotal.depot,
                    subject,
                    subtotal.period,
                    subtotal,
                    kind=subtotal.stored_as,
                    even_if_same=True,
                )
