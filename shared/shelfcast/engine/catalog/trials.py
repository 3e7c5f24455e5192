"""The latest trial of each title at each sale point, and what it means for a period."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import Bools, Skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import Trial
from shelfcast.engine.catalog.sku_codes import SkuCodes


class Trials:
    """The catalog's trials. Answers name each SKU by its current code."""

    def __init__(self, calendar: Calendar, sku_codes: SkuCodes) -> None:
        self.by_sku: dict[str, dict[str, Trial]] = {}  # and then by sale point
        self._by_sale_point: dict[str, dict[str, Trial]] = defaultdict(dict)
        self._calendar = calendar
        self._sku_codes = sku_codes

    def __bool__(self) -> bool:
        return bool(self.by_sku)

    def __iter__(self) -> Iterator[Trial]:
        for trials in self.by_sku.values():
            yield from trials.values()

    def add(self, trial: Trial) -> int | None:
        """It replaces the one before it. Returns the first period that this changes, if any."""
        own = self.by_sku.setdefault(trial.sku, {})
        before = own.pop(trial.sale_point, None)
        self._by_sale_point[trial.sale_point].pop(trial.sku, None)
        if not trial.cancelled:
            own[trial.sale_point] = self._by_sale_point[trial.sale_point][trial.sku] = trial
        elif not own:
            del self.by_sku[trial.sku]
        if before == trial or (before is None and trial.cancelled):
            return None
        if before and _terms(before) == _terms(trial):
            return self.periods(trial)[-1]  # at whose end the verdict is asked for
        return min(self.periods(each).start for each in (before, trial) if each)

    def periods(self, trial: Trial) -> range:
        return range(self._calendar.period(trial.first), self._calendar.period(trial.last) + 1)

    def at(self, sale_point: str) -> Iterator[tuple[str, Trial, range]]:
        """The SKU, the trial and its periods, for each of a sale point's trials."""
        for sku, trial in self._by_sale_point.get(sale_point, {}).items():
            yield self._sku_codes.current(sku), trial, self.periods(trial)

    def quantities(self, sale_point: str, period: int) -> dict[str, float]:
        """The units that each title on trial is to have on the shelf."""
        return {sku: trial.quantity for sku, trial, span in self.at(sale_point) if period in span}

    def is_withheld(self, sale_point: str, period: int, skus: Skus, is_new: Bools) -> Bools:
        """Which SKUs are withdrawn on trial, dropped after one, or new and waiting for one."""
        withheld = np.zeros(len(skus), bool)
        for sku, trial, span in self.at(sale_point):
            if period < span.start:
                withheld |= (skus == sku) & is_new
            elif period in span:
                withheld |= (skus == sku) & (trial.quantity == 0)
            elif trial.verdict == "drop":
                withheld |= skus == sku
        return withheld

    def ending(self, sale_point: str, period: int) -> Iterator[Notice]:
        """An exception for each trial that ends with this period. A verdict resolves it."""
        for sku, trial, span in self.at(sale_point):
            if period == span[-1]:
                yield Notice(
                    id=f"{exception_kinds.TRIAL_ENDED}/{sale_point}/{trial.last}/{sku}",
                    kind=exception_kinds.TRIAL_ENDED,
                    period=self._calendar.start(period),
                    cause="its trial has ended, and it is ordered as usual unless it is dropped",
                    sale_point=sale_point,
                    sku=sku,
                    units=trial.quantity,
                    status="accepted" if trial.verdict else "open",
                    reason=trial.verdict,
                )

    def carried(self, sale_point: str, periods: range) -> set[str]:
        """The titles that a trial puts on the shelf in any of the periods."""
        return {
            sku
            for sku, trial, span in self.at(sale_point)
            if trial.quantity and span.start < periods.stop and periods.start < span.stop
        }


def _terms(trial: Trial) -> tuple[object, ...]:
    """All that bears on orders while it runs."""
    return trial.first, trial.last, trial.quantity, trial.cancelled
