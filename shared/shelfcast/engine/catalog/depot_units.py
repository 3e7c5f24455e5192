"""Units that depots state by SKU and period: their supply, or their counts of stock."""

from collections import defaultdict

from shelfcast.engine.catalog.sku_codes import SkuCodes


class DepotUnits:
    """Keeps each statement under its own code, so that a later change of code applies to it too."""

    def __init__(self, sku_codes: SkuCodes) -> None:
        self.skus: dict[str, set[str]] = {}  # all that each depot has named
        # By depot and period, and then by SKU. The latest statement comes last.
        self.stated: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
        self._sku_codes = sku_codes

    def state(self, depot: str, period: int, sku: str, units: float) -> None:
        self.skus.setdefault(depot, set()).add(sku)
        stated = self.stated[depot, period]
        stated.pop(sku, None)
        stated[sku] = units

    def forget_before(self, period: int) -> None:
        for earlier in [key for key in self.stated if key[1] < period]:
            del self.stated[earlier]

    def at(self, depot: str, period: int) -> dict[str, float]:
        """By current code."""
        stated = self.stated.get((depot, period), {})
        if not self._sku_codes:
            return stated
        return {sku: sum(own) for sku, own in self._sku_codes.in_force(stated.items()).items()}
