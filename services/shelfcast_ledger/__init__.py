"""The ledger turns raw events into one revisable observation per sale point and period.

It reads every input topic but `refits`. It publishes `observations`, the catalog log that the
other services follow, and a dead letter for each event that it refuses. Its stages, in order:

1. `plan_gate_stage` accepts or refuses plans and master data.
2. `intake_stage` checks the facts (sales, deliveries, returns, stock counts and closes), which may
   come on any partition, and sends each to its sale point's partition as an entry.
3. `closer_stage` lets a close pass once every earlier fact has been sent on.
4. `counting_stage` ends the period, drops repeats, adds up the rest and publishes the observation.
   Until then, it sends the sales so far to the nowcaster.

To follow one sale, start with `intake_stage`.
"""

from shelfcast_ledger.closer_stage import CloserStage
from shelfcast_ledger.counting_stage import CountingStage
from shelfcast_ledger.intake_stage import IntakeStage
from shelfcast_ledger.plan_gate_stage import PlanGateStage

STAGES = (PlanGateStage, IntakeStage, CloserStage, CountingStage)
