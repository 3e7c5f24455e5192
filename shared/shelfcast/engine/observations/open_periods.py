"""Which of a sale point's periods are open, which have ended, and which can be revised."""

from typing import ClassVar

from msgspec import Struct, field


class OpenPeriods(Struct):
    """The ledger's record of where one sale point stands in time.

    The counting stage calls `note_entries` for events, `end` for a close and `tick` for the wall
    clock. Each returns the periods that now need a first or a revised observation.
    """

    stored_as: ClassVar[str] = "Account"

    ended: int | None = None  # its last period that is over
    latest: int | None = None  # the last of those with any event; the window counts from here
    first_sale: int | None = None
    open: set[int] = set()  # later periods that have entries
    # The earliest of them to get any since the last tick.
    earliest_active: int | None = field(default=None, name="stirred")
    counted: set[int] = set()  # the periods whose totals are stored

    def is_beyond_window(self, period: int, window: int) -> bool:
        """Whether the period is too old for the correction window."""
        return self.latest is not None and period < self.latest - window

    def note_entries(self, period: int, sells: bool) -> set[int]:
        """Notes entries for a period. Returns the ended periods that they revise."""
        revised = set()
        if self.latest is not None and period <= self.latest:
            revised.add(period)
        else:
            self.open.add(period)
            if self.earliest_active is None or period < self.earliest_active:
                self.earliest_active = period
        if sells and (self.first_sale is None or period < self.first_sale):
            self.first_sale = period  # it has a till after all, so silence meant zero
            revised.update(later for later in self.counted if later > period)
        return revised

    def end(self, period: int) -> set[int]:
        """Ends a period and all before it. Returns those that were open."""
        self.ended = period if self.ended is None else max(self.ended, period)
        if ending := {earlier for earlier in self.open if earlier <= period}:
            self.open -= ending
            self.latest = max(ending)
            self.earliest_active = min(self.open, default=None)
        return ending

    def tick(self, over: int) -> set[int] | None:
        """Ends by the clock, and returns the periods to observe: `over` even if it was silent.

        Returns None for a till that is still catching up, or an import, which gets to finish.
        """
        active = self.earliest_active
        self.earliest_active = None
        if active is not None and active <= over:
            return None
        silent = {over} if self.ended is None or self.ended < over else set()
        return silent | self.end(over)
