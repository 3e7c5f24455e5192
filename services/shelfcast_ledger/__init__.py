"""Turns raw events into one revisable observation per sale point and period.

Events arrive on any partition. `intake` checks them and brings each sale point's together,
`closer` says when a period has ended, and `books` counts. `gate` checks plans and master data.
"""

from shelfcast_ledger.closer import CloserStage
from shelfcast_ledger.counting import CountingStage
from shelfcast_ledger.intake import IntakeStage
from shelfcast_ledger.plan_gate import PlanGateStage

STAGES = (PlanGateStage, IntakeStage, CloserStage, CountingStage)
