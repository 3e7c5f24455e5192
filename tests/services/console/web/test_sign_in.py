"""Passwords, lockouts and sessions, on a clock that the test moves."""

import pytest
from fastapi import Request

from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.sign_in import LOCKOUT, MOST_FAILURES, Authenticator
from shelfcast_console.web.users import User

PASSWORD = "a password for tests"
SESSION_SECONDS = 100


@pytest.fixture(scope="module")
def user():
    return User.create("planner-1", "planner", PASSWORD)


def test_guessing_locks_one_address_out_for_a_while(user):
    now = [0.0]
    authenticator = Authenticator([user], SESSION_SECONDS, lambda: now[0])
    for _ in range(MOST_FAILURES):
        with pytest.raises(Refusal, match="is wrong"):
            authenticator.check_password(user.name, "guess", "here")
    assert authenticator.check_password(user.name, PASSWORD, "there") == user
    with pytest.raises(Refusal, match="too many"):
        authenticator.check_password(user.name, PASSWORD, "here")
    now[0] += LOCKOUT
    assert authenticator.check_password(user.name, PASSWORD, "here") == user


def test_an_unknown_name_cannot_borrow_a_password(user):
    with pytest.raises(Refusal, match="is wrong"):
        Authenticator([user], SESSION_SECONDS).check_password("somebody", PASSWORD, "here")


def test_a_session_ends_by_itself(user):
    now = [0.0]
    authenticator = Authenticator([user], SESSION_SECONDS, lambda: now[0])
    cookie = b"cookie", f"shelfcast={authenticator.open_session(user)}".encode()
    request = Request({"type": "http", "headers": [cookie]})
    assert authenticator.user_of(request) == user
    now[0] = SESSION_SECONDS + 1
    with pytest.raises(Refusal, match="sign in"):
        authenticator.user_of(request)
