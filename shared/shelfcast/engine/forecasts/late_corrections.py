"""Takes a sale point back in time, so that a late sale or a changed plan can be replayed.

The ledger turns a late sale into a revised observation, which replaces the one in the sale point's
journal. `rewind` then picks a checkpoint from before it, and the rolling forecast learns the
journal again from there. So the sale point ends where it would have ended had the sale been on
time.
"""

from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.journal import Journal
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import Key, Store


class Checkpoints:
    """Keeps the copies of a sale point's forecast state from which a correction can replay.

    The rolling forecast calls `rewind` before it works on a sale point, `save_if_due` after each
    period learned, and `drop_unreachable` at the end. They change the journal, and the caller
    stores it. Checkpoints lie more than a correction window apart, and one is always old enough
    for any correction within the window. The first is the blank state, which is not stored.
    """

    def __init__(self, store: Store, correction_window: int) -> None:
        self._store = store
        self._window = correction_window

    def rewind(self, sale_point: str, journal: Journal, valid_through: int) -> tuple[int, Key]:
        """The period and the key of the latest state that learned nothing after `valid_through`.

        Later checkpoints are deleted. If none is old enough, the oldest has to do.
        """
        period = journal.learned
        if period > valid_through:
            valid = [earlier for earlier in journal.checkpoints if earlier <= valid_through]
            kept = valid or journal.checkpoints[:1]
            for outdated in journal.checkpoints[len(kept) :]:
                self._store.delete(ForecastState, (sale_point, outdated))
            journal.checkpoints = kept
            period = kept[-1]
        key = (sale_point,) if period == journal.learned else (sale_point, period)
        return period, key

    def save_if_due(
        self, sale_point: str, journal: Journal, period: int, state: ForecastState
    ) -> None:
        if period - journal.checkpoints[-1] > self._window:
            journal.checkpoints.append(period)
            self._store.put((sale_point, period), state)

    def drop_unreachable(self, sale_point: str, journal: Journal) -> None:
        """Drops the checkpoints and observations that no correction can need."""
        ended = max(journal.entries)
        oldest_correctable = journal.learned - self._window
        while len(journal.checkpoints) > 1 and journal.checkpoints[1] < oldest_correctable:
            self._store.delete(ForecastState, (sale_point, journal.checkpoints.pop(0)))
        for period, entry in list(journal.entries.items()):
            # A silent sale point gets no new checkpoint, and its journal must not grow for ever.
            is_old_silence = entry.empty and period < ended - self._window
            if period < journal.checkpoints[0] or is_old_silence:
                del journal.entries[period]
                self._store.delete(Observation, (sale_point, period))
