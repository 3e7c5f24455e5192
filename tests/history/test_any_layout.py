"""However a file lays out the same sales, it gives the same history, and so the same orders."""

import random

import pytest

import shelfcast
from kit import day
from shelfcast.files import Spelling
from shelfcast.history.loading import load_history
from shelfcast.settings import Settings


def random_sales(rng):
    """By day, sale point and SKU. One SKU always sells, and all do on the first day."""
    days = rng.randint(15, 45)
    shops = rng.sample(["Quay", "Mühle", "007"], rng.randint(1, 3))
    skus = rng.sample(["rye", "Éclair", "0042", "Sunday pie", "K-9"], rng.randint(2, 5))
    return {
        (day(n), shop, sku): units
        for n in range(days)
        for shop in shops
        for sku in skus
        if (units := rng.randint(n == 0 or sku == skus[0], 4))
    }


def summed(sales):
    return ["date", "shop", "sku", "qty"], [[*key, units] for key, units in sales.items()]


def by_item(sales):
    items = [key for key, units in sales.items() for _ in range(units)]
    return ["Datum", "Filiale", "Artikel", "Bon"], [[*key, n] for n, key in enumerate(items)]


def by_order(sales):
    orders = {}
    rows = []
    for (when, shop, sku), units in sales.items():
        first_line = ["", ""] if (when, shop) in orders else [when, shop]
        rows.append([orders.setdefault((when, shop), len(orders)), *first_line, sku, units])
    return ["Order", "Date", "Location", "Item", "Qty"], rows


def with_voids(sales):
    header, rows = summed(sales)
    return [*header, "Status"], [[*r, "Paid"] for r in rows] + [[*r, "Void"] for r in rows[::5]]


def by_date(sales):
    days, shops, skus = (sorted(set(each)) for each in zip(*sales, strict=True))
    rows = [[a, b, *(sales.get((when, a, b), 0) for when in days)] for a in shops for b in skus]
    return ["Store", "Item", *(f"Qty {when:%m/%d/%Y}" for when in days)], rows


def by_product(sales):
    days, shops, skus = (sorted(set(each)) for each in zip(*sales, strict=True))
    rows = [
        [a, a.month, b, *(sales.get((a, b, sku), 0) for sku in skus)] for a in days for b in shops
    ]
    return ["Fecha", "Mes", "Tienda", *skus], rows


LAYOUTS = [summed, by_item, by_order, with_voids, by_date, by_product]


def saved(folder, layout, sales, rng):
    header, rows = layout(sales)
    rng.shuffle(rows)
    path = folder / f"{layout.__name__}.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    return path


@pytest.mark.parametrize("seed", range(12))
def test_every_layout_in_any_order_holds_the_same_sales(tmp_path, seed):
    rng = random.Random(seed)
    sales = random_sales(rng)
    for layout in LAYOUTS:
        history = load_history(saved(tmp_path, layout, sales, rng), Spelling(), Settings()).history
        found = {
            (history.calendar.start(period), shop, sku): units
            for period, shop, sku, units in history.rows.rows()
            if units
        }
        assert found == sales, layout.__name__


@pytest.mark.parametrize("seed", range(2))
def test_every_layout_gives_the_same_plan(tmp_path, seed):
    rng = random.Random(seed)
    sales = random_sales(rng)
    first, *others = (shelfcast.plan(saved(tmp_path, each, sales, rng)) for each in LAYOUTS)
    assert first.orders["quantity"].sum() > 0
    for other in others:
        assert other.forecasts.equals(first.forecasts)
        assert other.orders.equals(first.orders)
