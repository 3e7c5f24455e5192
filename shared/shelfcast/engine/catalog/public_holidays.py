"""The public holidays of a country or one of its regions."""

from functools import cache
from typing import Any

from shelfcast.contracts.decoding import BadEvent


@cache
def public_holidays(country: str) -> Any:
    """The holidays of a country such as DE, or of one of its regions such as DE-BY."""
    import holidays  # slow to load, and most runs name no country

    code, _, region = country.partition("-")
    try:
        return holidays.country_holidays(code.upper(), subdiv=region or None)
    except (NotImplementedError, TypeError):
        raise BadEvent(f"`country` {country!r} is not an ISO code such as DE or DE-BY") from None
