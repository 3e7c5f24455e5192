"""One connector and its receivers, on real Kafka. Each test has a depot of its own."""

import csv
import stat
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from kit import Deployment, day, operate, until
from services.connector.connector_process import ConnectorProcess
from services.connector.published import manifest, order, records
from services.connector.stand_in_receiver import HANG, SECRET, StandInReceiver
from shelfcast.errors import ShelfcastError
from shelfcast.receivers.outgoing import MessageHeading, ParkedMessage
from shelfcast.receivers.receiver_log import ReceiverLog
from shelfcast.runtime.kafka.records import OutgoingRecord

pytestmark = pytest.mark.servers

DEPOTS = ("main", "backlog", "dead", "live", "moved", "picky", "large", "hanging", "restart")
KEY_IN_URL = "a-key-in-the-path"


@pytest.fixture(scope="module")
def depots(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("connector")
    with ExitStack() as running:
        hooks = {depot: running.enter_context(StandInReceiver()) for depot in (*DEPOTS, "all")}
        receivers = {depot: hooks[depot].settings(depot, f"/{KEY_IN_URL}") for depot in DEPOTS}
        receivers["hanging"]["timeout_seconds"] = 0.5
        receivers["all"] = hooks["all"].settings("*", types=["exception"])
        receivers["files"] = {"depot": "files", "folder": folder / "out"}
        stack = running.enter_context(Deployment(servers, folder, receivers=receivers))
        stack.kafka.publish(records(order("before-the-receiver", "backlog")))
        settings = stack.settings.changed(log_level="debug")
        connector = running.enter_context(ConnectorProcess(settings, folder))
        yield SimpleNamespace(stack=stack, connector=connector, out=folder / "out", **hooks)


def publish(depots, *messages):
    depots.stack.kafka.publish(records(*messages))


def status_of(depots, name):
    """The receiver's state, and what `status` finds wrong with it."""
    (status,) = operate(depots.stack, "status", "--json", "--patience", "60").lines
    states = {state["name"]: state for state in status["receivers"]}
    return states.get(name, {}), [text for text in status["problems"] if f" {name} " in text]


def test_an_approved_order_arrives_signed_and_then_its_manifest(depots):
    stack, erp = depots.stack, depots.main
    stack.trade("shop", [0], bread=7)
    assert not stack.latest("orders", sale_point="shop")["final"]
    stack.send("approvals", {"depot": "main", "period": day(1), "author": "a planner"})
    until(lambda: len(erp.taken) >= 2)
    assert [(message.type, message.data) for message in erp.taken] == [
        ("order", stack.latest("orders", sale_point="shop", final=True)),
        ("manifest", stack.latest("manifests", depot="main", final=True)),
    ]
    assert erp.taken[0].data["lines"][0]["quantity"] == 7
    assert erp.wrongly_signed == 0


def test_an_exception_goes_to_its_sale_points_depot_and_the_networks_to_every_depots(depots):
    stack = depots.stack
    stack.send("sale-points", {"sale_point": "kiosk", "depot": "live"})
    stack.driver.wait()
    about = {"kind": "silent-till", "period": day(0), "cause": "nothing came"}
    stack.send(
        "exceptions", about | {"id": "nobody's"}, about | {"id": "own", "sale_point": "kiosk"}
    )
    until(lambda: len(depots.all.taken) >= 2 and depots.live.taken)
    # Only the messages of one depot come in order.
    assert sorted(message.data["id"] for message in depots.all.taken) == ["nobody's", "own"]
    assert [message.data["id"] for message in depots.live.taken] == ["own"]


def test_a_backlog_goes_out_in_order_without_what_came_before_the_receiver(depots):
    depots.connector.stop()
    shops = [f"shop-{number}" for number in range(20)]
    unfinished = [order(shop, "backlog", 1, final=False) for shop in shops]
    publish(depots, *unfinished * 30)
    depots.stack.kafka.publish([OutgoingRecord("orders", shops[0], b"not an order")])
    publish(depots, *(order(shop, "backlog", revision) for revision in (2, 3) for shop in shops))
    publish(depots, manifest("backlog", 1, final=False), manifest("backlog", 2))
    depots.connector.start()
    erp = depots.backlog
    until(lambda: len(erp.taken) >= 41)
    assert [message.type for message in erp.taken] == ["order"] * 40 + ["manifest"]
    assert {shop: [each["revision"] for each in erp.orders(shop)] for shop in shops} == {
        shop: [2, 3] for shop in shops
    }
    assert len(depots.main.taken) <= 2  # a stop repeats nothing


def test_a_dead_receiver_holds_up_no_other_and_catches_up(depots):
    depots.dead.stop()
    publish(depots, *(order("a", depot, n) for n in (1, 2, 3) for depot in ("dead", "live")))
    until(lambda: len(depots.live.orders("a")) == 3)
    until(lambda: status_of(depots, "dead")[0].get("condition") == "failing")
    state, problems = status_of(depots, "dead")
    assert problems == ["Receiver dead cannot be reached: Connection refused."]
    assert state["address"] == f"http://127.0.0.1:{depots.dead.port}"
    assert state["waiting_since"]
    assert "failing" in operate(depots.stack, "status").stdout
    metrics = depots.connector.request("GET", "/metrics")[1]
    assert 'shelfcast_receiver_wait_seconds{receiver="dead"} 0.0\n' not in metrics
    assert 'shelfcast_receiver_wait_seconds{receiver="main"} 0.0\n' in metrics

    depots.dead.start()
    until(lambda: len(depots.dead.taken) == 3)
    assert [each["revision"] for each in depots.dead.orders()] == [1, 2, 3]
    until(lambda: status_of(depots, "dead")[0]["condition"] == "running")


def test_a_try_that_hangs_or_fails_is_repeated_under_the_same_id(depots):
    erp = depots.hanging
    answers = iter([HANG, 500])
    erp.answer = lambda _: next(answers, 200)
    publish(depots, order("a", "hanging", 1), order("a", "hanging", 2))
    until(lambda: len(erp.orders()) >= 2 and erp.orders()[-1]["revision"] == 2)
    first = [message for message in erp.tries if message.data["revision"] == 1]
    assert len(first) >= 3
    assert len({message.id for message in first}) == 1
    assert erp.tries[: len(first)] == first
    assert erp.tries[-1].id != first[0].id


def test_no_redirect_is_followed(depots):
    erp = depots.moved
    erp.answer = lambda _: (307, {"location": "/elsewhere"}, "")
    publish(depots, order("a", "moved"))
    until(lambda: len(erp.tries) >= 2)
    erp.answer = lambda _: 204
    until(lambda: erp.taken)
    assert {message.path for message in erp.tries} == {f"/{KEY_IN_URL}"}


def test_what_is_refused_for_good_is_parked_and_can_be_sent_again(depots):
    def parked():
        return operate(depots.stack, "parked", "list", "picky", "--json").lines

    erp = depots.picky
    refusal = (422, {}, f"no such\x1b shop\nat /{KEY_IN_URL}")
    erp.answer = lambda message: 204 if message.data["sale_point"] == "known" else refusal
    for shop in ("resent", "revised", "dismissed", "known"):
        publish(depots, order(shop, "picky"))
    until(lambda: erp.taken and len(parked()) == 3)
    by_shop = {message["subject"]: message for message in parked()}
    assert by_shop["resent"]["cause"] == "answered 422: no such shop at /***"
    assert "has refused 3" in status_of(depots, "picky")[1][0]

    operate(depots.stack, "parked", "resend", "picky", by_shop["resent"]["id"])
    until(lambda: len(erp.tries) == 5 and len(parked()) == 3)  # it is refused once more
    erp.answer = lambda _: 204
    publish(depots, order("revised", "picky", revision=2))
    until(lambda: erp.orders("revised"))
    operate(depots.stack, "parked", "dismiss", "picky", by_shop["dismissed"]["id"])
    assert operate(depots.stack, "parked", "resend", "picky").stdout.endswith("Sending 1 again.\n")
    until(lambda: erp.orders("resent"))
    assert erp.taken[-1].id == by_shop["resent"]["id"]
    assert [each["sale_point"] for each in erp.orders()] == ["known", "revised", "resent"]
    assert parked() == []


def test_nothing_is_sent_again_to_a_receiver_that_has_been_removed(depots):
    heading = MessageHeading("order", "main", "shop", day(0), 1)
    message = ParkedMessage("removed", "msg_1", heading, datetime.now(UTC), "answered 400", 0, (0,))
    with closing(ReceiverLog(depots.stack.kafka)) as receiver_log:
        receiver_log.park(message)
        with pytest.raises(ShelfcastError, match="reports no receiver named removed"):
            operate(depots.stack, "parked", "resend", "removed")
        assert receiver_log.parked("removed") == [message]


def test_an_order_of_several_parts_arrives_as_one(depots):
    large = order("hypermarket", "large", units=[(f"sku-{n:05}", n) for n in range(15_000)])
    assert len(list(records(large))) == 3
    publish(depots, large)
    (whole,) = until(depots.large.orders)
    assert (whole["part"], whole["parts"]) == (1, 1)
    assert [line["quantity"] for line in whole["lines"]] == list(range(15_000))


def test_files_wait_for_their_folder_and_are_as_readable_as_it(depots):
    publish(depots, order("../Café 7", "files", 4, units=[("007", 2), ("=cake", 0.5)]))
    until(lambda: status_of(depots, "files")[1])
    assert status_of(depots, "files")[1] == [
        "Receiver files cannot be written to: No such file or directory."
    ]
    depots.out.with_name("draft").mkdir()
    depots.out.with_name("draft").chmod(0o750)
    depots.out.with_name("draft").rename(depots.out)
    (path,) = until(lambda: list(depots.out.glob("*.csv")))
    assert list(depots.out.iterdir()) == [path]
    assert path.name.startswith("order_2026-03-02_-Café-7_4_")
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert list(csv.reader(path.read_text().splitlines())) == [
        ["depot", "period", "revision", "sale_point", "sku", "quantity"],
        ["files", "2026-03-02", "4", "../Café 7", "007", "2"],
        ["files", "2026-03-02", "4", "../Café 7", "'=cake", "0.5"],
    ]


def test_a_message_that_was_on_its_way_at_a_kill_comes_again(depots):
    erp = depots.restart
    erp.answer = lambda _: HANG
    publish(depots, order("a", "restart"))
    until(lambda: erp.tries)
    depots.connector.kill()
    erp.answer = lambda _: 204
    depots.connector.start()
    until(lambda: erp.taken)
    assert erp.taken[0] == erp.tries[0]


def test_no_secret_and_no_error_is_in_the_log(depots):
    log = depots.connector.log
    assert "assigned" in log
    assert SECRET.removeprefix("whsec_") not in log
    assert KEY_IN_URL not in log
    assert [event for event in depots.connector.events if event["level"] == "error"] == []
