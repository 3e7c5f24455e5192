"""Where each sale point stands in time."""

from typing import ClassVar

from msgspec import Struct


class OpenPeriods(Struct):
    stored_as: ClassVar[str] = "Account"

    ended: int | None = None  # its last period that is over
    latest: int | None = None  # the last of those with any event; the window counts from here
    first_sale: int | None = None
    open: set[int] = set()  # later periods that have entries
    stirred: int | None = None  # the earliest of them to get any since the last tick
    counted: set[int] = set()  # the periods that have a folio

    def is_beyond(self, period: int, window: int) -> bool:
        return self.latest is not None and period < self.latest - window

    def enter(self, period: int, sells: bool) -> set[int]:
        """Notes entries for a period. Returns the ended periods that they revise."""
        revised = set()
        if self.latest is not None and period <= self.latest:
            revised.add(period)
        else:
            self.open.add(period)
            self.stirred = period if self.stirred is None else min(self.stirred, period)
        if sells and (self.first_sale is None or period < self.first_sale):
            self.first_sale = period  # it has a till after all, so silence meant zero
            revised.update(later for later in self.counted if later > period)
        return revised

    def end(self, period: int) -> set[int]:
        """Ends a period and all before it. Returns those that were open."""
        self.ended = period if self.ended is None else max(self.ended, period)
        if ending := {earlier for earlier in self.open if earlier <= period}:
            self.open -= ending
            self.latest, self.stirred = max(ending), min(self.open, default=None)
        return ending

    def tick(self, over: int) -> set[int] | None:
        """Ends by the clock, and returns the periods to observe: `over` even if it was silent.

        Returns None for a till that is still catching up, or an import, which gets to finish.
        """
        stirred, self.stirred = self.stirred, None
        if stirred is not None and stirred <= over:
            return None
        silent = {over} if self.ended is None or self.ended < over else set()
        return silent | self.end(over)
