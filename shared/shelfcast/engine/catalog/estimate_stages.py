"""The stages of estimates (Boada 2017): which one counts, and what each one stated.

Stages rank estimates of one subject: a SKU, a period, and a sale point or the network. The planners
share one subject for their overrides, and each partner has its own.
"""

from collections.abc import Iterable, Sequence
from datetime import date

from shelfcast.contracts.planning import STAGES, Estimate
from shelfcast.engine.catalog.sku_codes import SkuCodes

Subject = tuple[str, date, str | None, str | None]

RANK = {stage: rank for rank, stage in enumerate(STAGES)}


def subject(estimate: Estimate, sku_codes: SkuCodes) -> Subject:
    return sku_codes.current(estimate.sku), estimate.period, estimate.sale_point, partner(estimate)


def partner(estimate: Estimate) -> str | None:
    """Its author, or None for an override."""
    return estimate.author if estimate.kind == "partner" else None


def locks(standing: Estimate, estimate: Estimate, sku_codes: SkuCodes) -> bool:
    """Whether `standing` is of the same subject, and of a later stage."""
    return (
        RANK[standing.stage] > RANK[estimate.stage]
        and not standing.withdrawn
        and subject(standing, sku_codes) == subject(estimate, sku_codes)
    )


def of_latest_stages(estimates: Sequence[Estimate], sku_codes: SkuCodes) -> Sequence[Estimate]:
    """Those that none of the others locks, in their order."""
    if len({estimate.stage for estimate in estimates}) < 2:
        return estimates
    subjects = [subject(estimate, sku_codes) for estimate in estimates]
    latest: dict[Subject, int] = {}
    for about, estimate in zip(subjects, estimates, strict=True):
        latest[about] = max(latest.get(about, 0), RANK[estimate.stage])
    pairs = zip(subjects, estimates, strict=True)
    return [estimate for about, estimate in pairs if RANK[estimate.stage] == latest[about]]


def not_undone(versions: Iterable[Estimate]) -> list[Estimate]:
    """The versions that led to the present one, without those that an undo took back."""
    steps: list[Estimate] = []
    for version in versions:
        steps = steps[:-1] if version.undo else [*steps, version]
    return steps


def earlier_stages(versions: Sequence[Estimate], sku_codes: SkuCodes) -> list[Estimate]:
    """The versions of an id that its last one locks, since it was last withdrawn."""
    earlier: list[Estimate] = []
    for version in not_undone(versions):
        if version.withdrawn:
            earlier = []
        elif locks(versions[-1], version, sku_codes):
            earlier.append(version)
    return earlier
