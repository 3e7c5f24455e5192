"""Turns raw events into one revisable observation per sale point and period.

Events arrive on any partition. `intake` checks them and brings each sale point's together,
`closer` says when a period has ended, and `books` counts. `gate` checks plans and master data.
"""

from shelfcast_ledger.closer_stage import CloserStage
from shelfcast_ledger.counting_stage import CountingStage
from shelfcast_ledger.intake_stage import IntakeStage
from shelfcast_ledger.plan_gate_stage import PlanGateStage

STAGES = (PlanGateStage, IntakeStage, CloserStage, CountingStage)
