"""The user commands that talk to a running stack. They are in one file, so as to share one."""

import json
import os
import signal
import threading
from pathlib import Path

import pytest

from kit import day, shelfcast, until, up, write_history
from shelfcast.client import Client
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Close, Supply
from shelfcast.simulator import SimulatedNetwork

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with up(folder, clock="events") as stack:
        yield folder, stack


def test_a_replay_gives_the_backtests_numbers_although_services_are_killed(running, tmp_path):
    folder, stack = running
    file = write_history(tmp_path / "sales.csv", SimulatedNetwork(4, 8), 130)
    flags = file, "--period", "day", "--from", day(116), "--closed-loop", "--no-compare"
    flags += "--target-returns", "0.2"
    shelfcast("backtest", *flags, "--out", tmp_path / "offline")

    def kill_each_service():
        orders = Client(stack()["kafka"]).read("orders")
        for name in ("dispatcher", "ledger", "refitter", "forecaster"):
            for _ in range(9):
                next(orders)
            os.kill(stack()["processes"][name]["pid"], signal.SIGKILL)

    before = stack()["processes"]
    threading.Thread(target=kill_each_service, daemon=True).start()
    shelfcast("replay", *flags, "--out", tmp_path / "live", "--stack", folder)
    assert stack()["processes"]["forecaster"] != before["forecaster"]
    for name in ("forecasts.csv", "orders.csv"):
        assert (tmp_path / "live" / name).read_text() == (tmp_path / "offline" / name).read_text()
    again = shelfcast("replay", *flags, "--out", tmp_path, "--stack", folder, succeeds=False)
    assert "already has a history" in again.stderr


def test_an_import_gives_no_absurd_order(running, tmp_path):
    folder, _ = running
    at = "--stack", folder
    rows = [f"{day(n)},gone,north,cheese,30" for n in range(40, 54)]
    rows += [
        f"{day(n)},deli,north,cheese,{8_712_345 if n == 128 else 0.4}" for n in range(102, 130)
    ]
    file = tmp_path / "cheese.csv"
    file.write_text("\n".join(["date,store,depot,item,units", *rows]))
    shelfcast("send", "products", *at, stdin='{"sku": "cheese", "unit": "kg", "pack": 0.25}')
    assert "8712345" in shelfcast("import", file, *at).stderr
    out = tmp_path / "orders.csv"
    shelfcast("orders", "--depot", "north", "--period", day(130), "--out", out, *at)
    assert out.read_text().splitlines()[1:] in ([",,deli,cheese,0.5"], [",,deli,cheese,0.75"])
    until(lambda: "stopped-trading" in shelfcast("exceptions", *at).stdout)


def test_from_an_import_to_a_picking_list(running, tmp_path):
    folder, stack = running
    at = "--stack", folder
    rows = [f"{day(offset)},=corner,east,bun,10" for offset in range(100, 150)]
    file = tmp_path / "buns.csv"
    file.write_text("\n".join(["date,store,depot,item,units", *rows]))
    assert "Imported 50 rows" in shelfcast("import", file, *at).stdout
    assert "Left out 14" in shelfcast("import", file, *at).stdout
    printed = shelfcast("tail", "observations", "--no-follow", *at).stdout
    observations = [json.loads(line) for line in printed.splitlines()]
    imported = [message for message in observations if message["sale_point"] == "=corner"]
    assert [message["lines"][0]["sold"] for message in imported] == [10] * 50

    answer = shelfcast("forecast", "=corner", "--ahead", "3", *at).stdout
    total = next(line for line in answer.splitlines() if "total" in line)
    assert float(total.split()[1]) == pytest.approx(30, rel=0.25)
    assert "base level" in shelfcast("forecast", "=corner", "bun", "--why", *at).stdout

    about = "--period", day(150), "--sale-point", "=corner", "--author", "planner", *at
    shelfcast("estimate", "bun", "25", "--reason", "fair", *about)
    until(lambda: "expects 25.0" in shelfcast("exceptions", *at).stdout)
    exception = f"override-outside-interval/bun/{day(150)}/=corner"
    shelfcast("resolve", exception, "--author", "master", *at)
    until(lambda: "(complete)" in shelfcast("consensus", "--period", day(150), *at).stdout)
    shelfcast("estimate", "bun", "undo", *about)
    assert "withdrawn" in shelfcast("estimates", *at).stdout

    with Client(stack()["kafka"]) as depot:
        with pytest.raises(BadEvent, match="`quantity`"):
            depot.send(
                Close(sale_point="x", period=day(0)),
                Supply(depot="e", sku="b", period=day(0), quantity=-1),
            )
        depot.send(Supply(depot="east", sku="bun", period=day(150), quantity=7))
        depot.flush()
        allocated = next(order for order in depot.orders("east") if order.lines[0].quantity == 7)
        assert allocated.sale_point == "=corner"
    picking_list = tmp_path / "pick.csv"
    shelfcast("orders", "--depot", "east", "--period", day(150), "--out", picking_list, *at)
    assert picking_list.read_text().splitlines()[1] == ",,'=corner,bun,7"

    trial = "trial", "=corner", "scone"
    by = "--author", "planner", *at
    assert "no trial of 'scone'" in shelfcast(*trial, "keep", *by, succeeds=False).stderr
    shelfcast(*trial, "4", "--to", day(156), *by)
    until(lambda: "running" in shelfcast("trials", *at).stdout)
    shelfcast(*trial, "drop", *by)
    until(lambda: "drop" in shelfcast("trials", *at).stdout)


def test_send_checks_every_line_before_it_sends_any(running, tmp_path):
    at = "--stack", running[0]
    good = json.dumps({"name": "wind", "period": str(day(200)), "value": 3, "note": "kept"})
    refused = shelfcast("send", "drivers", *at, stdin=f"{good}\n\n{{}}\n", succeeds=False)
    assert "standard input, line 3: Object missing required field `name`" in refused.stderr
    shelfcast("send", "drivers", *at, stdin=good)
    file = tmp_path / "wind.csv"
    file.write_text(f"name;period;value\nwind;{day(201)};2,5\n")
    shelfcast("send", "drivers", file, *at)
    lines = shelfcast("tail", "drivers", "--no-follow", *at).stdout.splitlines()
    assert [json.loads(line)["value"] for line in lines if "wind" in line] == [3, 2.5]
    assert good in lines


@pytest.mark.long
def test_from_a_grocers_file_to_a_purchase_for_each_supplier(running, tmp_path):
    folder, _ = running
    examples = Path(__file__).parents[2] / "examples"

    def on_stack(*arguments, **options):
        return shelfcast(*arguments, "--stack", folder, **options)

    shops = [
        {"sale_point": name, "depot": "grocer", "lead_time": 2} for name in ("corner", "square")
    ]
    on_stack("send", "sale-points", stdin="\n".join(map(json.dumps, shops)))
    assert "has no purchases" in on_stack("purchases", "--depot", "grocer", succeeds=False).stderr
    on_stack("send", "products", examples / "grocer-products.csv")
    on_stack("import", examples / "grocer.csv")

    picking = on_stack("orders", "--depot", "grocer", "--period", "2026-05-24").stdout
    milk = sum(int(line.split()[-1]) for line in picking.splitlines() if "milk" in line)
    assert 0 < milk < 45  # without the stock and what is on its way, it would be over 50
    on_stack("purchases", "--depot", "grocer", "--out", tmp_path)
    files = [f"2026-05-22-{supplier}.csv" for supplier in ("cannery", "dairy", "growers")]
    assert sorted(path.name for path in tmp_path.iterdir()) == files
    assert (tmp_path / files[1]).read_text().splitlines() == [
        "supplier,sku,name,due,quantity",
        f"Dairy,milk,,2026-05-24,{-(-milk // 12) * 12}",
    ]
    unknown = on_stack("purchases", "--depot", "grocer", "--supplier", "Diary", succeeds=False)
    assert "It has Cannery, Dairy, Growers." in unknown.stderr
