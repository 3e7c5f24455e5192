"""What people expect: estimates, launches, promotions without a history, and standards."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from shelfcast.contracts.events import Event
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import Estimate, Promotion, Standard
from shelfcast.engine.catalog.sku_codes import SkuCodes

DEFAULT_STANDARD = Standard(share=0.2, units=5)


class EstimateSplit(Event, kw_only=True):
    """The model's mean at each sale point, by which an estimate for the network is shared out."""

    sku: str
    period: date
    means: dict[str, float]


class PlannerInputs:
    def __init__(self, calendar: Calendar, sku_codes: SkuCodes) -> None:
        self.calendar, self.sku_codes = calendar, sku_codes
        self.versions: dict[str, list[Estimate]] = {}  # by id, oldest first
        self.standards: dict[str | None, Standard] = {}
        self.promotions: dict[str, Promotion] = {}
        self.splits: dict[tuple[str, int], dict[str, float]] = {}
        self.by_sku: dict[str, dict[str, float]] = {}  # launches' means, and then by sale point
        self.by_sale_point: dict[str, dict[str, float]] = {}  # and then by SKU
        # The estimates in force, by period, sale point and id. The latest comes last.
        self._standing: dict[int, dict[str | None, dict[str, Estimate]]] = defaultdict(dict)

    def add_estimate(self, estimate: Estimate) -> list[Estimate]:
        """Returns the versions that came into force or left it."""
        versions = self.versions.setdefault(estimate.id, [])
        if versions[-1:] == [estimate]:
            return []
        touched = [*versions[-1:], estimate]
        versions.append(estimate)
        for version in touched:
            period = self.calendar.period(version.period)
            standing = self._standing[period].setdefault(version.sale_point, {})
            standing.pop(version.id, None)
        if not estimate.withdrawn:
            standing[estimate.id] = estimate
        return touched

    def add_launch(self, launch: Launch) -> None:
        if launch.sku is not None:
            means = self.by_sku.setdefault(launch.sku, {})
            lines = {line.sale_point: line.mean for line in launch.lines}
        else:
            means = self.by_sale_point.setdefault(launch.sale_point or "", {})
            lines = {line.sku: line.mean for line in launch.lines}
        if launch.part == 1:
            means.clear()
        means.update(lines)

    def any_for(self, period: int) -> bool:
        return any(self._standing.get(period, {}).values())

    def network(self) -> Iterator[tuple[int, Estimate]]:
        for period, standing in self._standing.items():
            for estimate in standing.get(None, {}).values():
                yield period, estimate

    def local(self, sale_point: str, period: int) -> list[Estimate]:
        return list(self._standing.get(period, {}).get(sale_point, {}).values())

    def at(self, sale_point: str, period: int) -> Iterator[tuple[Estimate, float | None]]:
        """The estimates that bear on a sale point, each with its part of the quantity.

        Of two that speak of the same thing, the later one holds.
        """
        for estimate in self._standing.get(period, {}).get(None, {}).values():
            if estimate.quantity is None:
                yield estimate, None
            elif (part := self._part(estimate, sale_point, period)) is not None:
                yield estimate, part
        for estimate in self.local(sale_point, period):
            yield estimate, estimate.quantity

    def standard(self, family: str) -> Standard | None:
        return self.standards.get(family) or self.standards.get(None)

    def _part(self, estimate: Estimate, sale_point: str, period: int) -> float | None:
        """What sale points' own overrides leave of the quantity goes by the model's means."""
        sku = self.sku_codes.current(estimate.sku)
        means, left = self.splits.get((sku, period), {}), estimate.quantity or 0
        if sale_point not in means:
            return None
        own = {
            name: other.quantity
            for name, standing in self._standing[period].items()
            for other in standing.values()
            if name and other.quantity is not None and estimate.kind == other.kind == "override"
            if self.sku_codes.current(other.sku) == sku
        }
        left = max(left - sum(own.values()), 0)
        total = sum(means.values()) - sum(means.get(name, 0) for name in own)
        if total > 1e-9:
            return left * means[sale_point] / total
        return left / max(len(means.keys() - own.keys()), 1)


def undone(versions: list[Estimate], author: str, reason: str | None = None) -> Estimate:
    """The next version, which takes an estimate one step back. Undoing again goes further back."""
    steps: list[Estimate] = []
    for version in versions:
        steps = steps[:-1] if version.undo else [*steps, version]
    earlier = steps[-2] if len(steps) > 1 else replace(versions[-1], withdrawn=True)
    return replace(earlier, author=author, reason=reason or "undone", undo=True)


def tolerance(standard: Standard, system: float) -> float:
    return max(standard.share * system, standard.units)
