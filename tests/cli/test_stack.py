"""The commands against `shelfcast up`, as a user runs them."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
from urllib.request import urlopen

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from kit import day, environment, sale, shelfcast, until, up, write_history
from shelfcast.client import Client
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.events import Close, Supply
from shelfcast.simulator import SimulatedNetwork

pytestmark = pytest.mark.servers

WEEKS = [20, 24, 22, 30, 18, 26]


def send_weeks(address, offsets):
    """As a program would that knows only the topics: twice over, shuffled, on any partition."""
    producer = KafkaProducer(bootstrap_servers=address)
    events = []
    for offset in offsets:
        sold, about = WEEKS[offset // 7 % 6], {"id": "1", "sale_point": "007", "sku": "daily"}
        events += [("sales", sale("007", offset, "daily", 1, id=str(n))) for n in range(sold)]
        events.append(("deliveries", about | {"period": str(day(offset)), "quantity": sold / 0.8}))
        events.append(("returns", about | {"period": str(day(offset)), "quantity": sold / 4}))
    closes = [("closes", {"sale_point": "007", "period": str(day(offset))}) for offset in offsets]
    chance = random.Random(0)
    for batch in (events * 2, closes * 2):
        for topic, event in chance.sample(batch, len(batch)):
            producer.send(
                f"shelfcast.{topic}", json.dumps(event).encode(), partition=chance.randrange(4)
            )
        producer.flush()
    producer.close()


def order_for(address, offset):
    consumer = KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")
    consumer.assign([TopicPartition("shelfcast.orders", n) for n in range(4)])

    def arrived():
        orders = [json.loads(r.value) for records in consumer.poll(200).values() for r in records]
        return [order for order in orders if order["period"] == str(day(offset))]

    try:
        return until(arrived)[-1]["lines"][0]["quantity"]
    finally:
        consumer.close()


def test_a_stock_client_gets_the_right_order_and_a_second_up_carries_on(tmp_path):
    settings = {"clock": "events", "model": "median", "policy": "median"}
    with up(tmp_path, **settings) as stack:
        send_weeks(stack()["kafka"], range(42))
        assert order_for(stack()["kafka"], 42) == 30  # 23 + 0.8 x 2 x 4.32
        processes = stack()["processes"]
        for name in ("ledger", "forecaster", "dispatcher", "refitter"):
            address = processes[name]["metrics"]
            assert b"shelfcast_step_seconds" in urlopen(address).read()
            assert urlopen(address.replace("metrics", "healthz")).status == 200
    for process in processes.values():
        with pytest.raises(ProcessLookupError):
            os.kill(process["pid"], 0)
    kafka = [
        json.loads(line) for line in (tmp_path / "logs" / "ledger.log").read_text().splitlines()
    ]
    assert (kafka[-1]["service"], kafka[-1]["event"]) == ("ledger", "stopped")

    with up(tmp_path, **settings) as stack:
        send_weeks(stack()["kafka"], [41, 42])
        assert order_for(stack()["kafka"], 43) == 30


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


def test_from_an_import_to_a_picking_list(running, tmp_path):
    folder, stack = running
    at = "--stack", folder
    rows = [f"{day(offset)},=corner,east,bun,10" for offset in range(100, 150)]
    (file := tmp_path / "buns.csv").write_text("\n".join(["date,store,depot,item,units", *rows]))
    assert "Imported 50 rows" in shelfcast("import", file, *at).stdout
    assert "Left out 14" in shelfcast("import", file, *at).stdout
    seen = [
        json.loads(x)
        for x in shelfcast("tail", "observations", "--no-follow", *at).stdout.splitlines()
    ]
    assert [x["lines"][0]["sold"] for x in seen if x["sale_point"] == "=corner"] == [10] * 50

    answer = shelfcast("forecast", "=corner", "--ahead", "3", *at).stdout
    total = next(line for line in answer.splitlines() if "total" in line)
    assert float(total.split()[1]) == pytest.approx(30, rel=0.25)
    assert "base level" in shelfcast("forecast", "=corner", "bun", "--why", *at).stdout

    about = "--period", day(150), "--sale-point", "=corner", "--author", "planner", *at
    shelfcast("estimate", "bun", "25", "--reason", "fair", *about)
    until(lambda: "expects 25.0" in shelfcast("exceptions", *at).stdout)
    shelfcast(
        "resolve", f"override-outside-interval/bun/{day(150)}/=corner", "--author", "master", *at
    )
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
        assert (
            next(o for o in depot.orders("east") if o.lines[0].quantity == 7).sale_point
            == "=corner"
        )
    shelfcast(
        "orders", "--depot", "east", "--period", day(150), "--out", tmp_path / "pick.csv", *at
    )
    assert (tmp_path / "pick.csv").read_text().splitlines()[1] == ",,'=corner,bun,7"


def test_send_checks_every_line_before_it_sends_any(running, tmp_path):
    at = "--stack", running[0]
    good = json.dumps({"name": "wind", "period": str(day(200)), "value": 3, "note": "kept"})
    refused = shelfcast("send", "drivers", *at, stdin=f"{good}\n\n{{}}\n", succeeds=False)
    assert "standard input, line 3: Object missing required field `name`" in refused.stderr
    shelfcast("send", "drivers", *at, stdin=good)
    (file := tmp_path / "wind.csv").write_text(f"name;period;value\nwind;{day(201)};2,5\n")
    shelfcast("send", "drivers", file, *at)
    lines = shelfcast("tail", "drivers", "--no-follow", *at).stdout.splitlines()
    assert [json.loads(line)["value"] for line in lines if "wind" in line] == [3, 2.5]
    assert good in lines


def test_a_service_says_in_one_line_that_a_server_is_away_and_keeps_trying():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        variables = environment(kafka=address, redis=f"redis://:secret@{address}/0", metrics_port=0)
        command = [sys.executable, "-m", "shelfcast", "run", "dispatcher"]
        with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as service:
            lines = [json.loads(service.stderr.readline())["event"] for _ in range(4)]
            service.terminate()
            assert service.wait(60) == 0
    complaints = [line for line in lines if line != "started"]
    assert all(line.startswith(f"Redis at {address} failed") for line in complaints)
    assert "secret" not in str(lines)


def test_the_demo_shows_orders_flowing():
    shown = shelfcast("demo", "--periods", "2", "--pace", "0", model="median").stdout
    assert "simulated" in shown
    assert [line.split()[2] for line in shown.splitlines() if " s  " in line] == ["24", "24"]
