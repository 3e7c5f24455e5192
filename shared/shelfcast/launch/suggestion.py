"""Analogues for a new product, from what is known of it before it sells."""

from math import log
from statistics import fmean, median

import polars as pl
from msgspec import Struct

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Analogue, Product
from shelfcast.launch.offers import opening_offers
from shelfcast.launch.products import stable_sample

_MOST_SALE_POINTS = 50  # at which offers are compared
_UNLIKE = 4.0  # the score for another family, content class or value of an attribute


class Suggestion(Struct, kw_only=True):
    """`analogue` can go into a product's `analogues` as it is. `criteria` names its scores."""

    analogue: Analogue
    criteria: list[str]
    rate: float  # its recent demand per sale point and traded period

    def describe(self) -> str:
        scores = zip(self.criteria, self.analogue.scores, strict=True)
        return ", ".join(f"{name} {score:g}" for name, score in scores)


def suggest_analogues(product: Product, sales: PastDemand, most: int = 5) -> list[Suggestion]:
    """The SKUs that score highest, from its family if any of that has sold lately.

    Of equals, the one nearest to the candidates' median rate comes first. The less alike an
    analogue is, the less its own level says, so its direction is toward that median.
    """
    catalog = sales.catalog
    selling = sales.rates.filter(pl.col("sku") != product.sku)
    rates = dict(
        selling.group_by("sku").agg(pl.mean("rate")).filter(pl.col("rate") > 0).iter_rows()
    )
    family = {sku for sku in rates if catalog.product(sku).family == product.family}
    if not (candidates := sorted(family or rates)):
        return []
    typical = median(rates[sku] for sku in candidates)
    offer_scores = _offer_scores(product, candidates, sales)

    suggestions = []
    for sku in candidates:
        scores = _scores(product, catalog.product(sku)) | offer_scores[sku]
        analogue = Analogue(
            sku=sku,
            scores=list(scores.values()),
            direction="below" if rates[sku] >= typical else "above",
        )
        suggestions.append(
            Suggestion(analogue=analogue, criteria=list(scores), rate=round(rates[sku], 6))
        )
    suggestions.sort(
        key=lambda s: (-fmean(s.analogue.scores), abs(log(rates[s.analogue.sku] / typical)))
    )
    return suggestions[:most]


def _scores(new: Product, known: Product) -> dict[str, float]:
    pairs: dict[str, tuple[str, str | None]] = {"family": (new.family, known.family)}
    if new.content:
        pairs["content"] = new.content, known.content
    for name, value in (new.attributes or {}).items():
        pairs[f"attribute {name}"] = value, (known.attributes or {}).get(name)
    return {name: 10.0 if ours == theirs else _UNLIKE for name, (ours, theirs) in pairs.items()}


def _offer_scores(
    product: Product, skus: list[str], sales: PastDemand
) -> dict[str, dict[str, float]]:
    """Price: 10 x the lower over the higher of the two mean prices in the opening periods.
    Promotions, if the new product has any: 10 x the share of those periods in which the two agree.
    """
    places = stable_sample(set(product.sale_points or sales.sizes), _MOST_SALE_POINTS)
    offers = opening_offers([product, *map(sales.catalog.described, skus)], places, sales)
    ours = offers.filter(sku=product.sku).select(
        "period",
        "sale_point",
        our_price="price",
        our_promoted="promoted",
    )
    prices = pl.mean("price"), pl.mean("our_price")
    likeness = (
        offers.join(ours, on=["period", "sale_point"])
        .group_by("sku")
        .agg(
            price=(pl.min_horizontal(prices[0] / prices[1], prices[1] / prices[0])).fill_nan(1),
            promotions=(pl.col("promoted") == pl.col("our_promoted")).mean(),
        )
    )
    known = {"price": ours["our_price"].count(), "promotions": ours["our_promoted"].sum()}
    criteria = [name for name, is_known in known.items() if is_known]
    scores = likeness.select(
        "sku", *((pl.col(c) * 10).round().clip(1, 10).fill_null(_UNLIKE) for c in criteria)
    )
    return {row.pop("sku"): row for row in scores.iter_rows(named=True)}
