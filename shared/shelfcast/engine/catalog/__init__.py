from shelfcast.engine.catalog.catalog import Catalog, InputChange

__all__ = ["Catalog", "InputChange"]
