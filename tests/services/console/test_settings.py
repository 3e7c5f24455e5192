"""The console's settings never leave it open to other machines, and never repeat a password."""

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast_console.settings import ConsoleSettings
from shelfcast_console.web.users import User


@pytest.fixture(scope="module")
def user():
    return User.create("planner-1", "planner", "a password for tests")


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
