"""Listing refused messages, mending them and sending them again."""

import json

import pytest

from kit import Deployment, operate, sale
from shelfcast.errors import ShelfcastError

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    with Deployment(servers, tmp_path_factory.mktemp("data")) as stack:
        latin = json.dumps(sale("shop", 0, "café", 1), ensure_ascii=False).encode("latin-1")
        bad = [sale("shop", 0, "a", "3,5"), latin, b"\x1b[2Jjunk", b"x" * 200_000]
        stack.send("sales", *bad, sale("shop", 0, "b", 1), partition=0)
        stack.send("products", {"sku": "a", "policy": "guess"})
        stack.close("shop", 0)
        stack.send("dead-letters", stack.read("dead-letters")[0], b"not a letter")
        yield stack


def listed(stack, *filters):
    return operate(stack, "dead-letters", "list", "--json", *filters).lines


def resend(stack, letters, *options):
    lines = "\n".join(map(json.dumps, letters))
    return operate(stack, "dead-letters", "resend", "-", *options, stdin=lines)


def test_each_refused_message_is_listed_once(stack):
    assert [letter["number"] for letter in listed(stack)] == [0, 1, 2, 3, 4]
    assert len(listed(stack, "--topic", "sales")) == 4
    (letter,) = listed(stack, "--error", "no policy")
    assert json.loads(letter["payload"]) == {"sku": "a", "policy": "guess"}
    (letter,) = listed(stack, "--since", "3", "-n", "1")
    assert letter["number"] == 3


def test_a_payload_cannot_steer_the_terminal(stack):
    shown = operate(stack, "dead-letters", "list").stdout
    assert "?[2Jjunk" in shown
    assert "\x1b[2J" not in shown


def test_mended_messages_count_once_however_often_they_are_sent(stack):
    comma, latin, *_ = listed(stack, "--topic", "sales")
    latin["payload"] = latin["payload"].replace("\N{REPLACEMENT CHARACTER}", "é")
    for _ in range(2):
        resend(stack, [comma], "--set", "quantity:=3.5", "--set", "sku=007")
        resend(stack, [latin])
    assert stack.lines("observations", "shop", 0, "sold") == {"007": 3.5, "b": 1, "café": 1}


@pytest.mark.parametrize(
    ("place", "cause"), [(0, "quantity"), (1, "not UTF-8"), (2, "not JSON"), (3, "cut short")]
)
def test_if_one_is_still_bad_none_is_sent(stack, place, cause):
    letters = listed(stack, "--topic", "sales")
    ends = stack.kafka.end_offsets(["sales"])
    good = letters[2] | {"payload": json.dumps(sale("shop", 0, "c", 1))}
    with pytest.raises(ShelfcastError, match=f"line 2: .*{cause}.*Nothing was sent"):
        resend(stack, [good, letters[place]])
    assert stack.kafka.end_offsets(["sales"]) == ends


def test_a_garbled_change_is_refused(stack):
    with pytest.raises(ShelfcastError, match="FIELD:=JSON"):
        resend(stack, [], "--set", "quantity:=three")
