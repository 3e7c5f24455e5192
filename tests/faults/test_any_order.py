"""Any order, duplication and lateness of events gives the results of a tidy arrival."""

import itertools

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kit import Deployment, day, sale

pytestmark = pytest.mark.servers

PERIODS = 4
NUMBERS = itertools.count()

FACTS = st.dictionaries(
    # Few ids, so that the same one turns up on other topics and days.
    st.tuples(
        st.sampled_from(["sales", "deliveries", "returns"]),
        st.integers(0, PERIODS - 1),
        st.sampled_from("123"),
    ),
    st.tuples(st.sampled_from("ab"), st.integers(-2, 80).map(lambda quarters: quarters / 4)),
    min_size=6,
    max_size=20,
)


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with Deployment(servers, folder) as stack:
        yield stack


def events_of(name, facts):
    for (topic, offset, id_), (sku, quantity) in facts.items():
        yield topic, sale(name, offset, sku, quantity, id=id_, period=day(offset))
    for offset in range(PERIODS):
        yield "closes", {"sale_point": name, "period": day(offset)}


def results_of(stack, *names):
    latest = {name: {} for name in names}
    for topic in ("observations", "forecasts", "orders"):
        for message in sorted(stack.read(topic), key=lambda message: message["revision"]):
            if message["sale_point"] in latest:
                result = message.get("status"), message["lines"]
                latest[message["sale_point"]][topic, message["period"]] = result
    return latest.values()


@settings(max_examples=12, suppress_health_check=[HealthCheck.too_slow])
@given(facts=FACTS, data=st.data())
def test_any_arrival_gives_the_same_results(stack, facts, data):
    tidy, untidy = (f"shop-{next(NUMBERS)}" for _ in range(2))
    in_order = sorted_by_topic(events_of(tidy, facts))
    for topic, group in itertools.groupby(in_order, lambda event: event[0]):
        stack.send(topic, *(event for _, event in group))

    events = list(events_of(untidy, facts))
    events += data.draw(st.lists(st.sampled_from(events), max_size=8), label="repeats")
    arrivals = data.draw(st.permutations(events), label="order")
    pauses = data.draw(st.sets(st.sampled_from(range(len(arrivals))), max_size=3), label="pauses")
    for place, (topic, event) in enumerate(arrivals):
        stack.send(topic, event, partition=data.draw(st.integers(0, 1), label="partition"))
        if place in pauses:
            stack.driver.wait()

    expected, actual = results_of(stack, tidy, untidy)
    assert len(expected) >= PERIODS
    assert actual == expected


def sorted_by_topic(events):
    """With the closes last."""
    return sorted(events, key=lambda event: event[0], reverse=True)
