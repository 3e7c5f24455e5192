"""A stack's folder that a release wrote goes on under today's code, and nothing is lost.

The folder holds a simulated network with a fitted model, plans, exceptions and a half-traded day.
Each test compares today's outcome with the one that the release itself reached from that folder.
"""

import csv
import json
from collections import Counter, defaultdict

import pytest

from compatibility.upgrade import trading
from compatibility.upgrade.going_on import RECORDINGS, SUBJECTS, Recording, digest, go_on, unpack

pytestmark = pytest.mark.servers

RELEASES = sorted(place.name for place in RECORDINGS.iterdir())
STAGES_WITH_STATE = {"books", "forecaster", "totals", "cases", "dispatcher"}
# The first release took a day's leftovers of goods that keep for returns. One SKU here keeps, and
# all share a target of returns, so today's margins differ a little. That tips a few orders over to
# the next pack, and which ones depends on which sale point closes first.
STEERED_TOPICS = ("orders", "manifests")
SAFETY_TOLERANCE = {"rel": 0.03, "abs": 0.011}


@pytest.fixture(scope="module", params=RELEASES)
def place(request):
    return RECORDINGS / request.param


@pytest.fixture(scope="module")
def recording(place):
    return Recording.load(place)


@pytest.fixture(scope="module")
def from_whole_folder(place, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    unpack(place, folder)
    return go_on(folder)


@pytest.fixture(scope="module")
def from_kafka_alone(place, tmp_path_factory):
    """Redis and the history files are lost, so all is made again from the release's topics."""
    folder = tmp_path_factory.mktemp("kafka")
    unpack(place, folder, only="kafka/")
    return go_on(folder)


@pytest.fixture(params=["from_whole_folder", "from_kafka_alone"])
def outcome(request, place):
    return request.getfixturevalue(request.param)


def messages(outcome, topic):
    return [json.loads(text) for text in outcome.messages[topic]]


def latest(outcome, topic):
    """The highest revision for each subject and period, without its number."""
    found = {}
    for message in sorted(messages(outcome, topic), key=lambda message: message["revision"]):
        del message["revision"]
        found[message[SUBJECTS[topic]], message["period"]] = message
    return found


def line_for(outcome, topic, override):
    message = latest(outcome, topic)[override["sale_point"], override["period"]]
    return next(line for line in message["lines"] if line["sku"] == override["sku"])


def assert_same(today, released, where, steered=False):
    """Today's may have further fields. Another processor may round the last digit otherwise."""
    if isinstance(released, dict):
        assert released.keys() <= today.keys(), where
        for key, value in released.items():
            if steered and key == "safety":
                assert today[key] == pytest.approx(value, **SAFETY_TOLERANCE), f"{where} {key}"
            elif steered and key == "quantity":
                has_same_safety = "safety" in released and today["safety"] == released["safety"]
                pack = 0 if has_same_safety else trading.PACKS.get(released["sku"], 1)
                assert abs(today[key] - value) in (0, pack), f"{where} {key}"
            else:
                assert_same(today[key], value, f"{where} {key}", steered)
    elif isinstance(released, list):
        assert len(today) == len(released), where
        for number, value in enumerate(released):
            assert_same(today[number], value, f"{where} {number}", steered)
    elif isinstance(released, float):
        assert today == pytest.approx(released, abs=0.011), where
    else:
        assert today == released, where


def test_each_sale_counts_once_on_whichever_side_of_the_upgrade_it_came(outcome):
    rounds = [*trading.before_the_upgrade(), *trading.after_the_upgrade()]
    sales = [message for events in rounds for topic, message in events if topic == "sales"]
    distinct = {(sale["sale_point"], sale["at"][:10], sale["id"]): sale for sale in sales}
    assert len(distinct) < len(sales)
    sold = Counter()
    for (sale_point, period, _), sale in distinct.items():
        sold[sale_point, period, sale["sku"]] += sale["quantity"]

    observed = {
        (sale_point, period, line["sku"]): line["sold"]
        for (sale_point, period), observation in latest(outcome, "observations").items()
        for line in observation["lines"]
    }
    assert observed == dict(sold)


@pytest.mark.parametrize("topic", SUBJECTS)
def test_the_results_are_those_that_the_release_gave(outcome, recording, topic):
    today = latest(outcome, topic)
    released = latest(recording.outcome, topic)
    assert released
    assert today.keys() == released.keys()
    assert_same(today, released, topic, steered=topic in STEERED_TOPICS)


def test_the_stored_model_serves_without_a_refit(outcome, recording):
    (model,) = messages(outcome, "models")
    assert model["model"] == "combined"
    assert not model["kept"]
    assert [digest(text) for text in outcome.messages["models"]] == recording.earlier["models"]


def test_an_override_for_a_coming_period_still_applies(outcome):
    override = trading.COMING_OVERRIDE
    assert line_for(outcome, "forecasts", override)["mean"] == override["quantity"]
    assert line_for(outcome, "orders", override)["forecast"] == override["quantity"]


def test_an_open_exception_can_be_resolved_and_a_resolved_one_stays_so(outcome):
    statuses = defaultdict(list)
    for exception in messages(outcome, "exceptions"):
        statuses[exception["id"]].append(exception["status"])
    for override in (trading.OPEN_OVERRIDE, trading.ACCEPTED_OVERRIDE):
        assert statuses[trading.exception_id(override)][0] == "open"
        assert statuses[trading.exception_id(override)][-1] == "accepted"


def test_earlier_messages_are_still_there(outcome, recording):
    for topic, earlier in recording.earlier.items():
        assert set(earlier) <= set(map(digest, outcome.messages[topic])), topic


@pytest.mark.parametrize("topic", ["observations", "forecasts", "orders", "manifests"])
def test_revisions_go_on_rising(outcome, recording, topic):
    earlier = set(recording.earlier[topic])
    before = defaultdict(list)
    after = defaultdict(list)
    for text in outcome.messages[topic]:
        message = json.loads(text)
        side = before if digest(text) in earlier else after
        side[message[SUBJECTS[topic]], message["period"]].append(message["revision"])
    revised = before.keys() & after.keys()
    assert revised
    for key in revised:
        assert min(after[key]) > max(before[key]), key


def test_nothing_is_refused(outcome):
    assert outcome.messages["dead-letters"] == []


def lines_of(picking_list):
    rows = csv.DictReader(picking_list.splitlines())
    figures = ("quantity", "safety")
    return [row | {name: float(row[name]) for name in figures if name in row} for row in rows]


def test_the_picking_lists_are_those_that_the_release_gave(outcome, recording):
    for name, released in recording.outcome.downloads.items():
        assert_same(lines_of(outcome.downloads[name]), lines_of(released), name, steered=True)


def test_the_history_files_are_whole(outcome, recording):
    assert_same(outcome.history, recording.outcome.history, "history")


def test_no_earlier_event_is_handled_again(outcome):
    sent = Counter(topic for events in trading.after_the_upgrade() for topic, _ in events)
    assert outcome.handled == {topic: sent[topic] for topic in ("sales", "deliveries", "returns")}


def test_the_state_is_made_again_only_where_it_was_lost(from_whole_folder, from_kafka_alone):
    assert from_whole_folder.replayed == []
    assert set(from_kafka_alone.replayed) >= STAGES_WITH_STATE


def test_stored_values_are_carried_on_and_not_left_beside_new_ones(from_whole_folder, recording):
    """A value that is looked for under another key seems absent, and its old key is left as is."""
    # A kind may be gone altogether, having moved to new keys as the services started.
    still_there = set(recording.outcome.rewritten) & set(from_whole_folder.kinds_left)
    assert still_there
    assert still_there - set(from_whole_folder.rewritten) == set()


def test_the_history_files_are_opened_and_not_written_again(from_whole_folder):
    """Recent files are merged as more are written, but starting afresh would leave none at all."""
    assert from_whole_folder.kept_files
