"""Units that depots state by SKU and period: their supply, or their counts of stock."""

from collections import defaultdict

from shelfcast.engine.catalog.sku_codes import SkuCodes


class DepotUnits:
    """Keeps each statement under its own code, so that a later change of code applies to it too."""

    def __init__(self, sku_codes: SkuCodes) -> None:
        self.skus: dict[str, set[str]] = {}  # all that each depot has named
        self._sku_codes = sku_codes
        # By depot and period, and then by SKU. The latest statement comes last.
        self._stated: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)

    def state(self, depot: str, period: int, sku: str, units: float) -> None:
        self.skus.setdefault(depot, set()).add(sku)
        stated = self._stated[depot, period]
        stated.pop(sku, None)
        stated[sku] = units

    def at(self, depot: str, period: int) -> dict[str, float]:
        """By current code."""
        stated = self._stated.get((depot, period), {})
        if not self._sku_codes:
            return stated
        return {sku: sum(own) for sku, own in self._sku_codes.in_force(stated.items()).items()}
