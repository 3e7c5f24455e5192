"""Sales and sell-outs, from a period's totals."""

import numpy as np
import pytest

from kit import report
from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import TotalRow, figures_from
from shelfcast.settings import Settings


def observed(has_till, *events, **columns):
    catalog = Catalog(Settings())
    for event in events:
        catalog.apply(event)
    period_report = report("shop", 0, **{name: {"a": figure} for name, figure in columns.items()})
    figures = figures_from(period_report.totals, period_report.skus, has_till, catalog)[:, 0]
    sold = None if np.isnan(figures[TotalRow.SOLD]) else figures[TotalRow.SOLD]
    return sold, bool(figures[TotalRow.SOLD_OUT])


@pytest.mark.parametrize(
    ("has_till", "columns", "sold", "sold_out"),
    [
        (False, {"delivered": 10, "returned": 3}, 7, False),
        (False, {"delivered": 10, "returned": 0}, 10, True),
        (False, {"delivered": 10}, None, False),
        (False, {"delivered": 10, "returned": 12}, None, False),
        (True, {"delivered": 10}, 0, False),
        (True, {"sold": 6, "delivered": 10, "returned": 3}, 6, False),
        (True, {"sold": 10, "delivered": 10}, 10, True),
        (True, {"sold": 4, "sold_out": 1}, 4, True),
        (True, {"sold": 4, "stock": 0}, 4, True),
        (True, {"unrecorded": 1}, None, False),
    ],
)
def test_sales_and_sell_outs_follow_from_the_totals(has_till, columns, sold, sold_out):
    assert observed(has_till, **columns) == (sold, sold_out)


def test_goods_that_keep_do_not_sell_out_by_outselling_a_delivery():
    assert observed(True, Product(sku="a", shelf_life=9), sold=12, delivered=10) == (12, False)
