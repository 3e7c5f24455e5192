"""The shop platforms. To add one, write a `Platform` in a file of its own, and list it here."""

from shelfcast.connector_settings import Till
from shelfcast.errors import ShelfcastError
from shelfcast_connector.tills.platforms.platform import Platform
from shelfcast_connector.tills.platforms.shopify import Shopify
from shelfcast_connector.tills.platforms.square import Square

PLATFORMS: dict[str, type[Platform]] = {"shopify": Shopify, "square": Square}


def platform_of(name: str, till: Till) -> Platform:
    """Raises `ShelfcastError` if the till's settings do not suit its platform."""
    platform = PLATFORMS.get(till.platform)
    if platform is None:
        raise ShelfcastError(
            f"tills.{name}: there is no platform {till.platform!r}. "
            f"Choose from {', '.join(PLATFORMS)}."
        )
    if missing := [f"`{each}`" for each in platform.needs if getattr(till, each) is None]:
        raise ShelfcastError(
            f"tills.{name}: {till.platform} also needs {' and '.join(missing)}. "
            "See docs/how-to/connect-square-and-shopify.md."
        )
    return platform(till)
