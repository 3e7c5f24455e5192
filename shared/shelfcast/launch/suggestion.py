"""Suggests analogues for a new product, from what is known of it before it sells."""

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
    """A SKU that a planner might take as an analogue, with the scores that speak for it.

    `analogue` can go into a product's `analogues` as it is. `criteria` names its scores.
    """

    analogue: Analogue
    criteria: list[str]
    rate: float  # its recent demand per sale point and traded period

    def describe(self) -> str:
        scores = zip(self.criteria, self.analogue.scores, strict=True)
        return ", ".join(f"{name} {score:g}" for name, score in scores)


def suggest_analogues(product: Product, past: PastDemand, most: int = 5) -> list[Suggestion]:
    """Return the SKUs that score highest, from the product's family if any of that sold lately.

    Of equals, the one nearest to the candidates' median rate comes first. The less alike an
    analogue is, the less its own level says, so its direction is toward that median.
    """
    catalog = past.catalog
    selling = past.rates.by_sku(pl.col("sku") != product.sku).filter(pl.col("rate") > 0)
    rates = dict(selling.select("sku", "rate").iter_rows())
    family = {sku for sku in rates if catalog.product(sku).family == product.family}
    candidates = sorted(family or rates)
    if not candidates:
        return []
    typical = median(rates[sku] for sku in candidates)
    offer_scores = _offer_scores(product, candidates, past)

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

    def rank(suggestion: Suggestion) -> tuple[float, float]:
        analogue = suggestion.analogue
        return -fmean(analogue.scores), abs(log(rates[analogue.sku] / typical))

    return sorted(suggestions, key=rank)[:most]


def _scores(new: Product, known: Product) -> dict[str, float]:
    pairs: dict[str, tuple[str, str | None]] = {"family": (new.family, known.family)}
    if new.content:
        pairs["content"] = new.content, known.content
    for name, value in (new.attributes or {}).items():
        pairs[f"attribute {name}"] = value, (known.attributes or {}).get(name)
    return {name: 10.0 if ours == theirs else _UNLIKE for name, (ours, theirs) in pairs.items()}


def _offer_scores(
    product: Product, skus: list[str], past: PastDemand
) -> dict[str, dict[str, float]]:
    """Score each SKU on its offers in the opening periods, as far as the new product has any.

    For price, the score is 10 x the lower over the higher of the two mean prices. For promotions,
    it is 10 x the share of the periods in which the two agree.
    """
    sale_points = stable_sample(set(product.sale_points or past.sizes), _MOST_SALE_POINTS)
    offers = opening_offers([product, *map(past.catalog.described, skus)], sale_points, past)
    ours = offers.filter(sku=product.sku).select(
        "period",
        "sale_point",
        our_price="price",
        our_promoted="promoted",
    )
    their_price = pl.mean("price")
    our_price = pl.mean("our_price")
    likeness = (
        offers.join(ours, on=["period", "sale_point"])
        .group_by("sku")
        .agg(
            price=pl.min_horizontal(their_price / our_price, our_price / their_price).fill_nan(1),
            promotions=(pl.col("promoted") == pl.col("our_promoted")).mean(),
        )
    )
    known = {"price": ours["our_price"].count(), "promotions": ours["our_promoted"].sum()}
    criteria = [name for name, is_known in known.items() if is_known]
    scores = likeness.select(
        "sku", *((pl.col(c) * 10).round().clip(1, 10).fill_null(_UNLIKE) for c in criteria)
    )
    return {row.pop("sku"): row for row in scores.iter_rows(named=True)}
