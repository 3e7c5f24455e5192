"""Small simulated histories for the tests of this folder."""

import polars as pl

from kit import day
from shelfcast.files import Spelling
from shelfcast.history.loading import load_history
from shelfcast.settings import Settings


def steady(days, shop="shop", skus=("rye", "pie"), **more):
    """Rows of 20 to 24 units, for these offsets of days."""
    return [
        {"date": day(n), "sale_point": shop, "sku": sku, "quantity": 20 + n * 3 % 5, **more}
        for n in days
        for sku in skus
    ]


def frame(rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def load(rows, as_written=False, **settings):
    return load_history(frame(rows), Spelling(as_written=as_written), Settings(**settings))


def told(loaded, kind):
    return [finding.text for finding in loaded.findings if finding.kind == kind]
