"""The log of who changed what."""

import pytest
from structlog.testing import capture_logs

from shelfcast.contracts import topics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_console.accounts import passwords
from shelfcast_console.accounts.users import LOCAL_USER, Role, User
from shelfcast_console.api.access.audit_log import note_change
from shelfcast_console.reading.connections import Connections

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def other(world, start):
    """A planner's program, at a console that has started later than the shared one."""
    key, key_hash = passwords.new_key()
    return start(world.stack.settings, users=(User("erp", Role.PLANNER, key_hash),))(("erp", key))


@pytest.fixture
def log(other):
    def entries(words, **paging):
        rows = other.get("/api/changes", params={"q": words} | paging).json()["rows"]
        return [(row["user"], row["subject"], row["thing"], row["change"]) for row in rows]

    return entries


@pytest.fixture
def send(world, planner):
    def send_and_wait(topic, events):
        planner.post(f"/api/events/{topic}", json=events).raise_for_status()
        world.driver.wait()

    return send_and_wait


def test_master_data_is_logged_with_its_old_and_new_values(send, log):
    depot = {"depot": "Audited", "cutoff": "04:00"}
    send("depots", depot)
    send("depots", [depot, {"depot": "Audited", "cutoff_days": 1, "service_level": 0.9}])
    assert [change for *_, change in log("DEPOTS audited")] == [
        "changed service_level: none → 0.9; cutoff: 04:00 → none; cutoff_days: 0 → 1",
        "unchanged",
        "added cutoff: 04:00",
    ]
    assert log("depots audited", size=2, page=9) == [
        ("planner-1", "depots", "Audited", "added cutoff: 04:00")
    ]


def test_of_a_list_or_a_table_only_the_difference_is_logged(send, log):
    product = {"sku": "audited", "delisted": True}
    before = product | {"sale_points": ["a", "b"], "attributes": {"size": "s", "kind": "rye"}}
    after = product | {"sale_points": ["b", "c"], "attributes": {"size": "m", "kind": "rye"}}
    send("products", [before, after])
    change = "changed sale_points: now with c and without a; attributes.size: s → m"
    assert log("products audited")[0] == ("planner-1", "products", "audited", change)


def test_a_bulk_send_is_summarised_and_a_few_changes_in_it_are_singled_out(send, log):
    past = {"skus": ["bulk"], "from": "2020-01-06", "to": "2020-01-06", "price": 2}
    campaigns = [past | {"id": f"bulk-{number}"} for number in range(30)]
    send("campaigns", campaigns)
    campaigns[7]["price"] = 2.5
    send("campaigns", campaigns)
    first_ten = ", ".join(f"bulk-{number}" for number in range(10))
    assert [entry[2:] for entry in log("campaigns bulk-", sort="at")] == [
        (f"{first_ten} and 20 more", "30 added"),
        ("bulk-7", "changed price: 2 → 2.5"),
        ("bulk-7", "29 unchanged, 1 changed (price in 1)"),
    ]


def test_a_persons_facts_are_logged_but_not_a_programs_nor_what_was_refused(
    world, clients, other, log
):
    count = {"sale_point": "audited-stall", "sku": "x", "period": world.day(), "quantity": 3}
    for client in (clients["till"], other, clients["shop"]):
        assert client.post("/api/events/stock", json=count).status_code == 202
    assert clients["shop"].post("/api/events/stock", json=[count, 7]).status_code == 422
    thing = f"x · audited-stall · {world.day()}"
    assert log("audited-stall") == [("shop-1", "stock", thing, "sent quantity: 3")]


def test_an_entry_of_format_1_is_read_once_however_often_it_comes(world, log):
    value = (
        b'{"format": 1, "id": "f1", "entry": {"at": "2026-03-04T10:00:00Z", "user": "planner-1",'
        b' "subject": "loads", "thing": "format-1.csv", "change": "loaded 100% of it"}}'
    )
    records = [OutgoingRecord(topics.AUDIT_LOG, None, each) for each in (value, b"junk", value)]
    world.driver.state_reader.kafka.publish(records)
    assert log("format-1 100%") == [("planner-1", "loads", "format-1.csv", "loaded 100% of it")]


def test_an_entry_that_kafka_does_not_take_goes_to_the_processs_log(world, monkeypatch):
    def refuse(records):
        raise Unreachable("Kafka is away")

    connections = Connections(world.stack.settings)
    monkeypatch.setattr(connections.kafka, "publish", refuse)
    with capture_logs() as lines:
        note_change(connections, LOCAL_USER, "loads", "loaded 12 rows", "sales.csv")
    (line,) = lines
    assert (line["log_level"], line["user"], line["change"]) == ("error", "local", "loaded 12 rows")
