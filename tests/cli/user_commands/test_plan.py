"""`shelfcast plan`, from a user's file to the next period's orders."""

import pytest

from kit import day, shelfcast


def test_a_till_export_gives_next_weeks_orders_with_no_flag(tmp_path):
    rows = [f"{day(3 + 7 * week):%d.%m.%Y};Nord;007;12,5" for week in range(10)]
    file = tmp_path / "export.csv"
    file.write_text("\n".join(["Date;Store;Item;Qty", *rows]), "utf-16")
    done = shelfcast("plan", file)
    header, row = map(str.split, done.stdout.splitlines())
    answer = dict(zip(header, row, strict=True))
    assert (answer["date"], answer["sku"]) == (str(day(73)), "007")
    assert float(answer["mean"]) == pytest.approx(12.5, rel=0.1)
    assert 13 <= int(answer["order"]) <= 17

    products = tmp_path / "products.csv"
    products.write_text("sku,pack\n007,10\n")
    shelfcast("plan", file, "--products", products, "--policy", "median", "--out", tmp_path)
    assert (tmp_path / "orders.csv").read_text().splitlines()[1] == f"{day(73)},Nord,007,10"


def test_a_list_has_flags_of_its_own_and_its_unknown_products_are_named(tmp_path):
    file = tmp_path / "sales.csv"
    file.write_text(f"date,sku,qty\n{day(0)},007,3\n")
    products = tmp_path / "range.csv"
    products.write_text("Nr,pack\n007,10\n7,2\n")
    flags = "plan", file, "--products", products, "--model", "median"
    assert "--column products:sku=HEADER" in shelfcast(*flags, succeeds=False).stderr
    warnings = shelfcast(*flags, "--column", "products:sku=Nr").stderr
    assert 'These products are not in the history: "7".' in warnings


def test_a_horizon_prints_totals_or_writes_them(tmp_path):
    file = tmp_path / "sales.csv"
    file.write_text("\n".join(["date,sku,qty", *(f"{day(n)},007,10" for n in range(28))]))
    flags = "plan", file, "--model", "median", "--horizon"
    header, row = map(str.split, shelfcast(*flags, 7).stdout.splitlines())
    assert float(row[header.index("total")]) == pytest.approx(70, rel=0.05)

    for horizon in (7, 1):
        shelfcast(*flags, horizon, "--out", tmp_path)
        ahead = (tmp_path / "ahead.csv").read_text().splitlines()[1:]
        dates = [[str(day(28)), str(day(28 + n))] for n in range(horizon)]
        assert [line.split(",")[:2] for line in ahead] == dates
        (total,) = (tmp_path / "totals.csv").read_text().splitlines()[1:]
        assert float(total.split(",")[3]) == pytest.approx(10 * horizon, rel=0.05)
