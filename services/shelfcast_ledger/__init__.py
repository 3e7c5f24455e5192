"""Turns raw events into one revisable observation per sale point and period.

Events arrive on any partition. `intake` checks them and brings each sale point's together,
`closer` says when a period has ended, and `books` counts. `gate` checks plans and master data.
"""

from shelfcast_ledger.books import Books
from shelfcast_ledger.closer import Closer
from shelfcast_ledger.gate import Gate
from shelfcast_ledger.intake import Intake

STAGES = (Gate, Intake, Closer, Books)
