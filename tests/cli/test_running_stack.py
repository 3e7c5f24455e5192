import pytest

from shelfcast.cli.running_stack import stack_settings
from shelfcast.settings import Settings
from shelfcast.stack.directory import announce, occupy


def test_going_past_a_stopped_stack_is_pointed_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SHELFCAST_KAFKA", raising=False)
    (tmp_path / ".shelfcast" / "logs").mkdir(parents=True)
    stack_settings(None)
    assert "No stack is up in .shelfcast" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [{}, {"period": "day"}])
def test_a_stack_takes_no_setting_from_the_shell_that_asks_for_it(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "stack"
    started_with = Settings.load()
    with occupy(folder):
        announce(folder, started_with, ports={}, pids={})
        monkeypatch.setenv("SHELFCAST_COUNTRY", "DE")
        (tmp_path / "shelfcast.toml").write_text("[activities.kiosk]\ntarget_returns = 0.3")
        assert stack_settings(folder, **flags).model_dump() == started_with.model_dump()
