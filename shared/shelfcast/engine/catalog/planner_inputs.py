"""What people expect: estimates, launches, promotions without a history, and standards."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from shelfcast.contracts.events import Event
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.periods import Calendar
from shelfcast.contracts.planning import Estimate, Promotion, Stage, Standard
from shelfcast.engine.catalog.estimate_stages import (
    RANK,
    earlier_stages,
    locks,
    not_undone,
    of_latest_stages,
    partner,
)
from shelfcast.engine.catalog.launch_patterns import LaunchPattern
from shelfcast.engine.catalog.sku_codes import SkuCodes

DEFAULT_STANDARD = Standard(share=0.2, units=5)


class EstimateSplit(Event, kw_only=True):
    """The model's mean at each sale point, by which an estimate for the network is shared out."""

    sku: str
    period: date
    means: dict[str, float]


class PlannerInputs:
    """The catalog's estimates, launches, stated promotions and standards.

    `Catalog.apply` adds to it, and the adjustments and the checks read it for each forecast. Every
    version of an estimate is kept, so that it can be undone. Only the latest is in force, and of
    those in force for one subject, only the latest stage counts.
    """

    def __init__(self, calendar: Calendar, sku_codes: SkuCodes) -> None:
        self.calendar = calendar
        self.sku_codes = sku_codes
        # By id, oldest first. The id with the latest version comes last.
        self.versions: dict[str, list[Estimate]] = {}
        self.standards: dict[str | None, Standard] = {}  # by family; None is for all others
        self.promotions: dict[str, Promotion] = {}
        # The model's means by SKU and period, and then by sale point.
        self.splits: dict[tuple[str, int], dict[str, float]] = {}
        self.sku_launches: dict[str, dict[str, float]] = {}  # means by SKU and sale point
        self.sale_point_launches: dict[str, dict[str, float]] = {}  # and by sale point and SKU
        self.launch_patterns: dict[str, LaunchPattern] = {}  # by SKU
        # The estimates in force, by period, sale point and id. The latest comes last.
        self._standing: dict[int, dict[str | None, dict[str, Estimate]]] = defaultdict(dict)

    def add_estimate(self, estimate: Estimate) -> list[Estimate]:
        """Returns the versions that came into force or left it."""
        versions = self.versions.get(estimate.id, [])
        place = self._place_among(versions, estimate)
        if versions[:place][-1:] == [estimate]:
            return []
        if place < len(versions):
            versions.insert(place, estimate)
            return [estimate]
        touched = [*versions[-1:], estimate]
        versions.append(estimate)
        self.versions[estimate.id] = self.versions.pop(estimate.id, versions)
        for version in touched:
            self._in_force_beside(version).pop(version.id, None)
        if not estimate.withdrawn:
            self._in_force_beside(estimate)[estimate.id] = estimate
        return touched

    def add_launch(self, launch: Launch) -> None:
        if launch.sku is not None:
            launches, name = self.sku_launches, launch.sku
            lines = {line.sale_point: line.mean for line in launch.lines}
            self._add_pattern(name, launch)
        else:
            launches, name = self.sale_point_launches, launch.sale_point or ""
            lines = {line.sku: line.mean for line in launch.lines}
        if launch.part == 1:
            launches.pop(name, None)
        if lines:
            launches.setdefault(name, {}).update(lines)

    def forget_splits_before(self, period: int) -> None:
        self.splits = {key: means for key, means in self.splits.items() if key[1] >= period}

    def forget_estimates_before(self, period: int) -> None:
        self.versions = {
            name: versions
            for name, versions in self.versions.items()
            if self.calendar.period(versions[-1].period) >= period
        }
        for earlier in [each for each in self._standing if each < period]:
            del self._standing[earlier]

    def has_estimates(self, period: int) -> bool:
        return any(self._standing.get(period, {}).values())

    def has_had_estimates(self, period: int) -> bool:
        """True also once they have all been withdrawn."""
        return period in self._standing

    def network_estimates(self) -> Iterator[tuple[int, Estimate]]:
        """Those in force that name no sale point, each after its period."""
        for period, standing in self._standing.items():
            for estimate in standing.get(None, {}).values():
                yield period, estimate

    def local_estimates(self, sale_point: str, period: int) -> Sequence[Estimate]:
        return self._of_latest_stages(period, sale_point)

    def estimates_at(self, sale_point: str, period: int) -> Iterator[tuple[Estimate, float | None]]:
        """The estimates that bear on a sale point, each with its part of the quantity.

        The network's come first and its own last, so that the last one for a SKU can hold. Those
        that a later stage locks are left out.
        """
        for estimate in self._of_latest_stages(period, None):
            if estimate.quantity is None:
                yield estimate, None
            elif (part := self.part(estimate, sale_point)) is not None:
                yield estimate, part
        for estimate in self.local_estimates(sale_point, period):
            yield estimate, estimate.quantity

    def locked_by(self, estimate: Estimate) -> Estimate | None:
        """The estimate that counts for the same subject, if that is of a later stage."""
        standing = self._in_force(self.calendar.period(estimate.period), estimate.sale_point)
        later = [other for other in standing if locks(other, estimate, self.sku_codes)]
        return max(reversed(later), key=lambda other: RANK[other.stage], default=None)

    def stages(self, period: int, sale_point: str | None) -> dict[str, dict[Stage, Estimate]]:
        """The last override of each stage by SKU, also where a later stage took its place or id."""
        stages: dict[str, dict[Stage, Estimate]] = defaultdict(dict)
        for estimate in self._in_force(period, sale_point):
            if estimate.kind == "override":
                earlier = earlier_stages(self.versions[estimate.id], self.sku_codes)
                for version in (*earlier, estimate):
                    stages[self.sku_codes.current(version.sku)][version.stage] = version
        return stages

    def standard(self, family: str) -> Standard | None:
        return self.standards.get(family) or self.standards.get(None)

    def part(self, estimate: Estimate, sale_point: str) -> float | None:
        """A sale point's part of the quantity, or None if the network's split does not name it.

        Sale points' own overrides, or a partner's own estimates for them, are taken off the
        network's first. The rest goes by the model's means.
        """
        if estimate.sale_point is not None:
            return estimate.quantity
        period = self.calendar.period(estimate.period)
        sku = self.sku_codes.current(estimate.sku)
        means = self.splits.get((sku, period), {})
        if sale_point not in means:
            return None
        local = [
            other
            for name, standing in self._standing[period].items()
            if name
            for other in standing.values()
            if other.kind == estimate.kind and self.sku_codes.current(other.sku) == sku
            if partner(other) == partner(estimate)
        ]
        counting = {each.sale_point: each for each in of_latest_stages(local, self.sku_codes)}
        overridden = {
            name: other.quantity
            for name, other in counting.items()
            if name and other.quantity is not None
        }
        rest = max((estimate.quantity or 0) - sum(overridden.values()), 0)
        total = sum(means.values()) - sum(means.get(name, 0) for name in overridden)
        if total > 1e-9:
            return rest * means[sale_point] / total
        return rest / max(len(means.keys() - overridden.keys()), 1)

    def _add_pattern(self, sku: str, launch: Launch) -> None:
        earlier = self.launch_patterns.pop(sku, None)
        if launch.curve and launch.lines:
            pattern = self.launch_patterns[sku] = LaunchPattern.of(launch, self.calendar)
            if earlier and launch.part > 1:
                pattern.weekdays |= earlier.weekdays

    def _place_among(self, versions: list[Estimate], estimate: Estimate) -> int:
        """Last, or before the later stages where it has come after them and no gate refused it.

        An undo and a withdrawal are about the version in force, whatever stage they name.
        """
        place = len(versions)
        if not (estimate.undo or estimate.withdrawn):
            while place and locks(versions[place - 1], estimate, self.sku_codes):
                place -= 1
        return place

    def _of_latest_stages(self, period: int, sale_point: str | None) -> Sequence[Estimate]:
        if period not in self._standing:
            return ()
        return of_latest_stages(self._in_force(period, sale_point), self.sku_codes)

    def _in_force(self, period: int, sale_point: str | None) -> list[Estimate]:
        return list(self._standing.get(period, {}).get(sale_point, {}).values())

    def _in_force_beside(self, estimate: Estimate) -> dict[str, Estimate]:
        """The estimates in force for the same period and sale point, by id."""
        period = self.calendar.period(estimate.period)
        return self._standing[period].setdefault(estimate.sale_point, {})


def undone(versions: list[Estimate], author: str, reason: str | None = None) -> Estimate:
    """The next version, which takes an estimate one step back. Undoing again goes further back."""
    steps = not_undone(versions)
    earlier = steps[-2] if len(steps) > 1 else replace(versions[-1], withdrawn=True)
    if partner(earlier) not in (None, author):  # the figure, and its error, stay that partner's
        reason = f"undone by {author}: {reason}" if reason else f"undone by {author}"
        author = earlier.author
    return replace(earlier, author=author, reason=reason or "undone", undo=True)


def tolerance(standard: Standard, system: float) -> float:
    """The units by which an estimate may differ from the system's mean, either way."""
    return max(standard.share * system, standard.units)
