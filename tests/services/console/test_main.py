"""`python -m shelfcast_console`, which makes a user's entry."""

import io

from shelfcast_console.__main__ import main
from shelfcast_console.settings import ConsoleSettings

PASSWORD = "a password for tests"


def test_the_command_prints_an_entry_that_signs_in(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
    main(["till-1", "till", "Quay 1, north+east", "harbour"])
    entry = capsys.readouterr().out
    assert PASSWORD not in entry
    (till,) = ConsoleSettings.load(users=entry).users
    assert till.has_password(PASSWORD)
    assert till.scope.sale_points == {"Quay 1, north+east", "harbour"}
