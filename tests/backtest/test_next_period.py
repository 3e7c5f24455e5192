"""`shelfcast.plan`, called from Python on a data frame."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

import shelfcast as package
from kit import day, shelfcast, write_history
from shelfcast.contracts.events import Product, Supply
from shelfcast.simulator import SimulatedNetwork


def test_a_frame_gives_what_a_backtest_would_have_said(tmp_path):
    file = write_history(tmp_path / "sales.csv", SimulatedNetwork(2, 4), 60)
    shelfcast("backtest", file, "--from", day(59), "--out", tmp_path)
    blank = pl.when(pl.col("date") < day(59)).then("quantity")
    frame = pl.read_csv(file, try_parse_dates=True).with_columns(blank)
    answer = package.plan(frame)
    assert (answer.period, answer.kind) == (day(59), "day")
    assert answer.forecasts.equals(pl.read_csv(tmp_path / "forecasts.csv", try_parse_dates=True))


def test_later_rows_give_the_plans_for_the_whole_horizon():
    offer = [n % 5 == 0 for n in range(150)] + [False, False, False, True, False]
    sold = [60 if on_offer else 20 for on_offer in offer[:150]] + [None] * 5
    days = [day(n) for n in range(155)]
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": sold, "promotion": offer})
    answer = package.plan(frame, horizon=6)
    assert answer.ahead["date"].to_list() == [day(n) for n in range(150, 156)]
    assert (answer.ahead["mean"] > 35).to_list() == [False, False, False, True, False, False]
    assert answer.totals["mean"].item() == pytest.approx(answer.ahead["mean"].sum(), abs=0.01)


@pytest.mark.parametrize(("lead_time", "shut"), [(0, "Sunday"), (1, "Monday")])
def test_after_shut_days_the_next_day_of_trade_is_named(lead_time, shut):
    days = [day(n) for n in range(41) if n % 7 not in (0, 6)]
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": 30})
    (note,) = package.plan(frame, lead_time=lead_time).notes
    assert note == (
        f"Nothing is ordered for that {shut}. For the next day of trade, a Tuesday, "
        f"add --for {day(43)}."
    )
    orders = package.plan(frame, day=day(43), lead_time=lead_time).orders
    assert orders["date"].item() == day(43)
    assert orders["quantity"].item() >= 30


def test_an_order_that_is_far_off_is_named():
    sold = [20] * 60 + [200] * 4
    frame = pl.DataFrame({"date": map(day, range(64)), "sku": "a", "quantity": sold})
    assert any(note.endswith("(far-off-order).") for note in package.plan(frame).notes)


def test_pandas_comes_back_as_pandas():
    months = pd.date_range("2025-01-01", periods=8, freq="MS")
    frame = pd.DataFrame({"unique_id": "a", "ds": months, "y": 7})
    orders = package.plan(frame, policy="median", events=[Product(sku="a", pack=4)]).orders
    assert orders.to_dict("records") == [
        {"date": date(2025, 9, 1), "sale_point": "main", "sku": "a", "quantity": 8}
    ]


def test_a_shut_day_says_how_to_plan_the_next():
    days = [date(2026, 3, n) for n in range(2, 29) if n % 7 != 1]  # to a Saturday, with no Sundays
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": 10})
    assert "--for 2026-03-30" in package.plan(frame, model="median").notes[-1]
    monday = package.plan(frame, day=date(2026, 3, 30), model="median", policy="median")
    assert monday.orders.rows() == [(date(2026, 3, 30), "main", "a", 10)]


def test_a_products_unknown_policy_is_refused():
    frame = pl.DataFrame({"date": [day(0)], "sku": "a", "quantity": 10})
    with pytest.raises(package.ShelfcastError, match="best"):
        package.plan(frame, events=[Product(sku="a", policy="best")])


TINS = Product(sku="a", margin=1, holding_cost=0.1)


def with_stock(*later_rows, stock=25):
    rows = [{"date": day(n), "sku": "a", "quantity": 10} for n in range(28)]
    rows[-1]["stock"] = stock
    return pl.DataFrame([*rows, *later_rows], infer_schema_length=None)


def test_an_order_is_for_a_lead_time_later_and_net_of_stock_and_of_what_is_on_its_way():
    def order(*later_rows):
        frame = with_stock(*later_rows)
        answer = package.plan(frame, events=[TINS], lead_time=2, model="median", policy="median")
        assert answer.forecasts["date"].to_list() == [day(28)]
        ((delivery, _, _, quantity),) = answer.orders.rows()
        assert delivery == day(30)
        return quantity

    assert order() == pytest.approx(5, abs=1)
    assert order({"date": day(29), "sku": "a", "delivered": 3}) == order() - 3
    assert order({"date": day(30), "sku": "a", "delivered": 3}) == order() - 3


def test_planned_orders_begin_with_the_firm_one_and_go_on_once_the_stock_is_used_up():
    answer = package.plan(with_stock(), events=[TINS], horizon=5, model="median", policy="median")
    assert answer.planned_orders["date"].to_list() == [day(n) for n in range(28, 33)]
    assert answer.planned_orders["quantity"].to_list() == pytest.approx([0, 0, 5, 10, 10], abs=1)


def test_a_later_day_is_planned_from_the_orders_before_it():
    chosen = {"events": [TINS], "horizon": 3, "model": "median", "policy": "median"}
    answer = package.plan(with_stock(), day=day(31), lead_time=2, **chosen)
    assert answer.orders["date"].to_list() == [day(31)]
    assert answer.planned_orders["date"].to_list() == [day(31), day(32), day(33)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"sku": "a", "stock": 4}, "at .main. on 2026-03-31: `stock` is a count for a period that"),
        ({"sku": "b", "delivered": 4}, "4 units are on their way, but the SKU is unknown"),
    ],
)
def test_a_later_row_that_cannot_be_right_is_refused(row, cause):
    with pytest.raises(package.ShelfcastError, match=cause):
        package.plan(with_stock({"date": day(29)} | row), events=[TINS])


def test_a_count_that_contradicts_the_books_is_noted():
    earlier_count = {"date": day(26), "sku": "a", "stock": 40}
    notes = package.plan(with_stock(earlier_count), events=[TINS], model="median").notes
    assert "a at main: 25 counted, where the books had 30: 5 are missing (shrinkage)." in notes


def without_tills():
    """Two kiosks sell 8 and 16 a day. The returns of the last two days are not in."""
    rows = [
        (day(n), name, "daily", 20, 20 - sold if n < 7 else None)
        for n in range(9)
        for name, sold in (("a", 8), ("b", 16))
    ]
    return pl.DataFrame(rows, ["date", "sale_point", "sku", "delivered", "returned"], orient="row")


@pytest.mark.parametrize(("lead_time", "planned"), [(0, 9), (1, 8), (2, 7), (3, 7)])
def test_with_no_tills_the_order_follows_the_last_delivery(lead_time, planned):
    answer = package.plan(without_tills(), model="median", policy="average", lead_time=lead_time)
    assert answer.period == day(planned)
    assert answer.orders["quantity"].to_list() == [8 / 0.8, 16 / 0.8]
    assert any(f"returns from {day(7)} on" in note for note in answer.notes) == (planned > 7)


@pytest.mark.parametrize(
    ("stated", "total", "note"),
    [
        ({"quantity": 5}, 5, "daily at main: subscribers and minimums need 6 units"),
        ({"sku": "Daily"}, 30, 'These supplied SKUs are not in the history: "Daily".'),
        ({"depot": "north"}, 30, 'These depots have a supply and no sale point: "north".'),
        ({"period": day(8)}, 30, f"No supply is stated for {day(9)}"),
    ],
)
def test_a_supply_that_cannot_be_shared_out_as_meant_is_named(stated, total, note):
    supply = Supply(**{"depot": "main", "sku": "daily", "period": day(9), "quantity": 20} | stated)
    events = [Product(sku="daily", minimum=3), supply]
    answer = package.plan(without_tills(), events=events, model="median", policy="average")
    assert answer.orders["quantity"].sum() == total
    assert note in "\n".join(answer.notes)
