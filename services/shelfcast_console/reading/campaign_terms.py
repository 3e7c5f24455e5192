"""Finds the price, promotion and exposure that the campaigns set for a SKU in one period."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.campaigns import EVERYWHERE


class CampaignTerms(NamedTuple):
    """Each is None if no campaign sets it."""

    price: float | None
    promotion: str | None
    exposure: str | None


def campaign_terms(
    catalog: Catalog, codes: set[str], sale_points: Sequence[str], period: int
) -> CampaignTerms:
    """Of two campaigns that set the same thing, the one that began later holds."""
    running = catalog.campaigns_in(period)
    campaigns = [
        campaign
        for sale_point in (EVERYWHERE, *sale_points)
        for campaign in running.get(sale_point, ())
        if not codes.isdisjoint(campaign.skus)
    ]
    price = promotion = exposure = None
    for campaign in sorted(campaigns, key=_precedence):
        if campaign.price is not None:
            price = campaign.price
        promotion = campaign.promotion or promotion
        exposure = campaign.exposure or exposure
    return CampaignTerms(
        price, None if promotion == NONE else promotion, None if exposure == NONE else exposure
    )


def _precedence(campaign: Campaign) -> tuple[date, bool, str]:
    return campaign.first, campaign.sale_points is not None, campaign.id
