"""The users in the console's settings. No error repeats a password."""

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast_console.settings import ConsoleSettings

RELEASED_ENTRY = (
    "till-1:till:scrypt.0123456789abcdef0123456789abcdef"
    ".fc11ffbcafffe48916713060410557245d791715332bc2e7e02411c5f814183e"
)


def test_an_entry_of_the_first_release_signs_in_a_till_for_every_sale_point():
    (till,) = ConsoleSettings.load(users=RELEASED_ENTRY).users
    assert (till.scope, till.entry) == (None, RELEASED_ENTRY)
    assert till.has_password("a password for tests")
    assert not till.has_password("another")


@pytest.mark.parametrize(
    ("role", "scope", "cause"),
    [
        ("shop", "", "needs its sale points"),
        ("depot", "", "needs its depots"),
        ("partner", ":*+harbour", "no other name"),
        ("viewer", ":harbour", "has no scope"),
    ],
)
def test_an_entry_needs_a_scope_that_suits_its_role(role, scope, cause):
    with pytest.raises(ShelfcastError, match=cause):
        ConsoleSettings.load(users=RELEASED_ENTRY.replace(":till:", f":{role}:") + scope)


@pytest.mark.parametrize("entry", ["till-1:till:secret", "till-1:secret", "secret"])
def test_a_bad_entry_is_refused_without_repeating_its_password(monkeypatch, entry):
    monkeypatch.setenv("SHELFCAST_CONSOLE_USERS", entry)
    with pytest.raises(ShelfcastError, match="SHELFCAST_CONSOLE_USERS") as refused:
        ConsoleSettings.load()
    assert "secret" not in str(refused.value)


@pytest.mark.parametrize(
    ("given", "public_name"),
    [
        ({}, None),
        ({"host": "::1", "allowed_hosts": "localhost"}, None),
        ({"host": "0.0.0.0"}, "0.0.0.0"),
        ({"host": "::"}, "::"),
        ({"allowed_hosts": "Plan.example"}, "plan.example"),
    ],
)
def test_any_name_but_loopback_counts_as_serving_other_machines(given, public_name):
    assert ConsoleSettings.load(**given).public_name == public_name
