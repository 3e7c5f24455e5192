import json
from datetime import date

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.contracts import parts, topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.messages import Order, OrderLine
from shelfcast.contracts.periods import Calendar

SALE = {"id": "1", "sale_point": "007", "sku": "a", "at": "2026-03-02T10:00:00Z", "quantity": 1}
PERIOD = {"sku": "a", "period": "2026-03-02"}
GOOD = {
    "sales": SALE,
    "products": {"sku": "a"},
    "depots": {"depot": "d", "cutoff": "04:00"},
    "sale-points": {"sale_point": "s"},
    "supply": PERIOD | {"depot": "d", "quantity": 1},
    "estimates": PERIOD | {"id": "1", "author": "planner", "quantity": 1},
    "campaigns": {"id": "1", "skus": ["a"], "from": "2026-03-02", "to": "2026-03-03"},
}


def test_unknown_fields_are_ignored_and_ids_stay_text():
    assert decode("sales", json.dumps(SALE | {"till": 4}).encode()).sale_point == "007"


@pytest.mark.parametrize(
    ("topic", "change", "cause"),
    [
        ("sales", {"quantity": float("nan")}, "`quantity` is NaN"),
        ("sales", {"quantity": 1e30}, "`quantity`"),
        ("sales", {"quantity": None}, "`quantity`"),
        ("sales", {"at": "9999-01-01T00:00:00Z"}, "`at` is 9999-01-01"),
        ("sales", {"at": "0001-01-01T00:00:00+14:00"}, "`at` is 0001-01-01"),
        ("sales", {"at": "yesterday"}, "`at`"),
        ("sales", {"id": "x" * 201}, "`id`"),
        ("sales", {"sale_point": "*"}, "whole network"),
        ("supply", {"quantity": -1}, "`quantity`"),
        ("campaigns", {"to": "2026-03-01"}, "before `from`"),
        ("campaigns", {"to": "2099-03-01"}, "days apart"),
        ("products", {"service_level": 0.9, "target_returns": 0.1}, "contradict"),
        ("products", {"minimum": 5, "maximum": 2}, "contradicts"),
        ("sale-points", {"margin": 1}, "go together"),
        ("products", {"margin": 1, "holding_cost": 0.1, "service_level": 0.9}, "contradict"),
        ("products", {"margin": -1}, "> 0.0 - at `margin`"),
        ("products", {"holding_cost": -0.1}, ">= 0.0 - at `holding_cost`"),
        ("products", {"return_cost": -1}, ">= 0.0 - at `return_cost`"),
        ("products", {"analogues": [{"sku": "b", "scores": [5, 11]}]}, r"scores\[1\]"),
        ("sale-points", {"timezone": "Mars/Olympus"}, "IANA"),
        ("depots", {"cutoff": "25:00"}, "`cutoff`"),
        ("estimates", {"type": "up-1"}, "either"),
    ],
)
def test_a_refusal_names_its_cause(topic, change, cause):
    decode(topic, json.dumps(GOOD[topic]).encode())
    with pytest.raises(BadEvent, match=cause):
        decode(topic, json.dumps(GOOD[topic] | change).encode())


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "empty"),
        (b"sold one", "not JSON"),
        (b'{"id": "\xff"}', "not UTF-8"),
        (b"[]", "Expected `object`"),
        (b"{}", "missing required field `id`"),
        (b'{"x":' + b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_what_is_no_event_is_refused(payload, cause):
    with pytest.raises(BadEvent, match=cause):
        decode("sales", payload)


def test_a_period_must_be_named_by_its_first_date():
    close = b'{"sale_point": "s", "period": "2026-03-04"}'
    with pytest.raises(BadEvent, match="starts no week; its own starts 2026-03-02"):
        decode("closes", close, Calendar("week"))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=12),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.sampled_from(sorted(GOOD)), st.data())
def test_any_value_in_any_field_is_taken_or_refused(topic, data):
    kind = topics.INPUTS[topic]
    field = data.draw(st.sampled_from(kind.__struct_encode_fields__))
    try:
        event = decode(topic, json.dumps(GOOD[topic] | {field: data.draw(JSON)}).encode())
    except BadEvent:
        return
    assert decode(topic, msgspec.json.encode(event)) == event


def test_a_long_message_is_split_to_fit_and_joins_again():
    lines = [OrderLine(f"sku-{n}", n, 1.5, 0.5, 0.0, "policy") for n in range(30_000)]
    order = Order(sale_point="s", depot="d", period=date(2026, 3, 2), final=False, lines=lines)
    pieces = parts.split(order)
    assert len(pieces) > 1
    assert max(map(len, pieces)) < 1_000_000
    joiner = parts.MessageJoiner()
    joined = [
        joiner.add("s", msgspec.json.decode(p, type=Order)) for p in [pieces[-1], *pieces[::-1]]
    ]
    assert joined == [None] * len(pieces) + [order]
