"""The Receivers page and its routes, with a real connector and receivers on loopback."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from kit import until
from services.connector.connector_process import ConnectorProcess
from services.connector.published import manifest, order, records
from services.connector.stand_in_receiver import SECRET, StandInReceiver
from services.console.browsing import IN_A_BROWSER, MARKUP, assert_accessible, card, press, row
from shelfcast.receivers.states import ConnectorReport, ReceiverReport, write_report
from shelfcast.runtime.redis.redis_client import RedisClient

pytestmark = IN_A_BROWSER

KEY_IN_URL = "a-key-in-the-path"


@pytest.fixture(scope="module")
def site(start_site):
    with start_site() as site:
        yield site


@pytest.fixture
def depots(site, tmp_path):
    """A connector, whose receivers at north and south refuse all, and whose third is away."""
    answers = {"north": (422, {}, f"no such shop {MARKUP}"), "south": 400, "east": 503}
    with ExitStack() as running:
        hooks = {
            depot: running.enter_context(StandInReceiver(lambda _, answer=answer: answer))
            for depot, answer in answers.items()
        }
        receivers = {
            f"{depot}-erp": hook.settings(depot, f"/{KEY_IN_URL}") for depot, hook in hooks.items()
        }
        settings = site.stack.settings.changed(receivers=receivers)
        running.enter_context(ConnectorProcess(settings, tmp_path))
        of_north = [order(name, "north") for name in ("high-street", "kiosk", "quay")]
        others = (order("harbour", "south"), manifest("south"), order("airport", "east"))
        site.stack.kafka.publish(records(*of_north, *others))
        expected = {"east-erp": ("failing", 0), "north-erp": ("running", 3)}
        until(lambda: states(site, "viewer") == expected | {"south-erp": ("running", 2)})
        yield SimpleNamespace(**hooks)


def states(site, user, **parameters):
    rows = site.read(user, "receivers", **parameters)["rows"]
    return {each["name"]: (each["condition"], each["parked"]) for each in rows}


def post(site, user, verb, receiver, ids=None):
    answer = site.client(user).post(
        f"/api/receivers/{verb}", json={"receiver": receiver, "ids": ids}
    )
    return answer.status_code, answer.json()


def report(site, age=0, stalled=False, **depots):
    """What a connector last said, so many minutes ago."""
    receivers = [ReceiverReport(name, depot, "/depots") for name, depot in depots.items()]
    at = datetime.now(UTC) - timedelta(minutes=age)
    write_report(RedisClient(site.stack.settings, 5), ConnectorReport(at, receivers, stalled))


def test_with_no_receiver_the_page_says_what_one_would_get(site, open_as):
    report(site)
    page = open_as("viewer", "/receivers", width=390)
    expect(card(page, "There is no receiver yet")).to_contain_text("Only final orders are sent")
    assert_accessible(page)


def test_a_depot_has_its_own_receivers_and_a_planner_those_of_every_depot_too(site):
    report(site, age=-60, own="north", other="south", everything="*")
    assert list(states(site, "baker")) == ["own"]
    assert list(states(site, "planner", depot="north")) == ["everything", "own"]
    assert states(site, "planner", troubled=True) == {}
    assert post(site, "baker", "resend", "own") == (202, {"messages": 0})
    assert post(site, "baker", "resend", "everything")[0] == 403
    assert post(site, "planner", "resend", "retired")[0] == 404


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"receiver": "own", "id": "misspelt, and not taken for all"}, "ids"),
        ({"receiver": "own", "ids": []}, "ids"),
        ({"receiver": "https://erp.example", "ids": None}, "receiver"),
    ],
)
def test_a_bad_choice_of_messages_is_refused(site, body, field):
    answer = site.client("planner").post("/api/receivers/dismiss", json=body)
    assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, field)


def test_today_and_the_desk_say_when_orders_are_not_being_sent(site, open_as):
    site.announce("sale-points", {"sale_point": "bakery", "depot": "west"})
    site.stack.trade("bakery", [0], bread=7)
    report(site, age=5, erp="west")
    page = open_as("planner", "/")
    notice = page.locator(".receiver-notice")
    expect(notice).to_contain_text("The connector has stopped")
    assert_accessible(page)

    report(site, age=-60, stalled=True, erp="west")
    page.goto("/depot?depot=west")
    expect(notice).to_contain_text("The connector has stalled")
    report(site, age=-60, erp="west")
    expect(notice).to_be_hidden()


def test_parked_messages_are_shown_sent_again_and_dismissed(site, depots, open_as):
    answers = [site.read("viewer", path) for path in ("receivers", "receivers/parked")]
    assert KEY_IN_URL not in str(answers)
    assert SECRET not in str(answers)
    parked = site.read("baker", "receivers/parked", size=2, sort="subject")
    assert (parked["total"], [each["subject"] for each in parked["rows"]]) == (
        3,
        ["high-street", "kiosk"],
    )
    assert post(site, "baker", "resend", "south-erp")[0] == 403

    page = open_as("viewer", "/")
    expect(page.locator(".receiver-notice")).to_contain_text(
        "The receiver east-erp of depot east is not getting its messages. "
        "The receiver north-erp of depot north has refused 3 messages."
    )
    page.get_by_role("link", name="See Receivers").click()
    expect(row(page, "State", "east-erp")).to_contain_text("It answers 503.")
    expect(row(page, "Parked messages", "kiosk")).to_contain_text(f"no such shop {MARKUP}")
    expect(page.get_by_role("button", name="again")).to_have_count(0)

    depots.north.answer = lambda _: 204
    page = open_as("baker", "/receivers", width=390)
    page.get_by_role("button", name="Send again: the order for kiosk").press("Enter")
    expect(card(page, "Parked messages")).to_be_focused()
    expect(row(page, "Parked messages", "kiosk")).to_have_count(0)
    until(lambda: depots.north.taken)
    kiosk = parked["rows"][1]["id"]
    assert [message.id for message in depots.north.taken] == [kiosk]
    assert post(site, "baker", "resend", "north-erp", [kiosk])[0] == 409
    expect(page.get_by_role("button", name="Dismiss")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert_accessible(page)

    page = open_as("planner", "/receivers")
    page.get_by_role("button", name="Dismiss: the manifest for south").click()
    assert_accessible(page)
    press(page.get_by_role("dialog"), "Dismiss")
    expect(page.locator("#toast")).to_have_text("Dismissed 1 message.")
    row(page, "State", "north-erp").get_by_role("button", name="Send all again").click()
    expect(page.locator("#toast")).to_have_text("Sending 2 messages again.")
    until(lambda: len(depots.north.taken) == 3)
    assert post(site, "planner", "dismiss", "south-erp") == (200, {"messages": 1})
    expect(card(page, "Parked messages")).to_contain_text("No message is parked.")

    log = site.read("planner", "changes", q="receivers", sort="at")["rows"]
    assert [(entry["user"], entry["thing"], entry["change"]) for entry in log] == [
        ("baker", "north-erp", "sent again the order for kiosk, 2026-03-02"),
        ("planner", "south-erp", "dismissed the manifest for south, 2026-03-02"),
        (
            "planner",
            "north-erp",
            "sent again 2 messages: the order for high-street, 2026-03-02; "
            "the order for quay, 2026-03-02",
        ),
        ("planner", "south-erp", "dismissed the order for harbour, 2026-03-02"),
    ]
