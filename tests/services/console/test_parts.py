"""The parts that need no server."""

import io
from datetime import date

import pytest
from fastapi import Request

from shelfcast.contracts import parts
from shelfcast.contracts.messages import Forecast, ForecastLine, Order, OrderLine
from shelfcast.errors import ShelfcastError
from shelfcast_console.__main__ import main
from shelfcast_console.reading.message_cache import MessageCache
from shelfcast_console.settings import ConsoleSettings
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.sign_in import LOCKOUT, MOST_FAILURES, SignIn
from shelfcast_console.web.users import User

DAY = date(2026, 3, 4)
PASSWORD = "a password for tests"


@pytest.fixture(scope="module")
def user():
    return User.create("planner-1", "planner", PASSWORD)


@pytest.mark.parametrize(
    ("name", "value"), [("HOST", "0.0.0.0"), ("HOST", "::"), ("ALLOWED_HOSTS", "Plan.example")]
)
def test_only_loopback_is_served_without_sign_in(monkeypatch, user, name, value):
    monkeypatch.setenv(f"SHELFCAST_CONSOLE_{name}", value)
    with pytest.raises(ShelfcastError, match="without sign-in"):
        ConsoleSettings.load()
    monkeypatch.setenv("SHELFCAST_CONSOLE_USERS", user.entry)
    assert ConsoleSettings.load().answers_to("plan.example") == (name == "ALLOWED_HOSTS")


@pytest.mark.parametrize("entry", ["till-1:till:secret", "till-1:secret", "secret"])
def test_a_bad_entry_is_refused_without_repeating_its_password(monkeypatch, entry):
    monkeypatch.setenv("SHELFCAST_CONSOLE_USERS", entry)
    with pytest.raises(ShelfcastError, match="SHELFCAST_CONSOLE_USERS") as refused:
        ConsoleSettings.load()
    assert "secret" not in str(refused.value)


def test_the_command_prints_an_entry_that_signs_in(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
    main(["till-1", "till"])
    entry = capsys.readouterr().out
    assert PASSWORD not in entry
    assert ConsoleSettings.load(users=entry).users[0].has_password(PASSWORD)


def test_guessing_locks_one_address_out_for_a_while(user):
    now = [0.0]
    desk = SignIn([user], 100, lambda: now[0])
    for _ in range(MOST_FAILURES):
        with pytest.raises(Refusal, match="is wrong"):
            desk.check(user.name, "guess", "here")
    assert desk.check(user.name, PASSWORD, "there") == user
    with pytest.raises(Refusal, match="too many"):
        desk.check(user.name, PASSWORD, "here")
    now[0] += LOCKOUT
    assert desk.check(user.name, PASSWORD, "here") == user


def test_an_unknown_name_cannot_borrow_a_password(user):
    with pytest.raises(Refusal, match="is wrong"):
        SignIn([user], 100).check("somebody", PASSWORD, "here")


def test_a_session_ends_by_itself(user):
    now = [0.0]
    desk = SignIn([user], 100, lambda: now[0])
    cookie = b"cookie", f"shelfcast={desk.open(user)}".encode()
    request = Request({"type": "http", "headers": [cookie]})
    assert desk.user_of(request) == user
    now[0] = 101
    with pytest.raises(Refusal, match="sign in"):
        desk.user_of(request)


def test_a_revision_shows_only_when_whole_and_never_goes_back(monkeypatch):
    def order(revision, depot):
        lines = [OrderLine(f"sku-{i}", revision, 1, 0, 0, "policy") for i in range(20)]
        about = {"sale_point": "a", "depot": depot, "period": DAY, "final": False}
        return Order(**about, revision=revision, lines=lines)

    monkeypatch.setattr(parts, "MAX_BYTES", 800)
    mirror, old, new = MessageCache(), order(1, "north"), order(2, "south")
    first, *rest = parts.split(new)
    for value in (*parts.split(old), *rest, *rest, b"no order"):
        mirror.add("orders", value)
    assert mirror.message("orders", "a", DAY, Order) == old
    for value in (first, *parts.split(old)):
        mirror.add("orders", value)
    assert mirror.message("orders", "a", DAY, Order) == new
    assert mirror.orders_of("north", DAY) == []
    assert mirror.orders_of("south", DAY) == [("a", 40, False)]


def test_a_line_is_found_whatever_the_names():
    names = ['{"sku":"a",', "a}", "ab", "a", "é\\"]
    lines = [ForecastLine(name, place, 0, 0, 0, 0, 0) for place, name in enumerate(names)]
    mirror, forecast = (
        MessageCache(),
        Forecast(sale_point="*", period=DAY, model="dlm", lines=lines),
    )
    mirror.add("forecasts", *parts.split(forecast))
    assert [mirror.forecast("*", DAY, name) for name in (*names, "b")] == [*lines, None]


def test_results_expire_as_they_do_on_the_topics(monkeypatch):
    mirror, forecast = MessageCache(), Forecast(sale_point="*", period=DAY, model="dlm", lines=[])
    monkeypatch.setattr("time.time", lambda: 0)
    mirror.add("forecasts", *parts.split(forecast))
    for days, kept in ((89, forecast), (91, None)):
        monkeypatch.setattr("time.time", lambda days=days: days * 86_400)
        mirror.expire()
        assert mirror.message("forecasts", "*", DAY, Forecast) == kept
