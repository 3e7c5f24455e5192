from shelfcast.cli.running_stack import stack_settings


def test_going_past_a_stopped_stack_is_pointed_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SHELFCAST_KAFKA", raising=False)
    (tmp_path / ".shelfcast" / "logs").mkdir(parents=True)
    stack_settings(None)
    assert "No stack is up in .shelfcast" in capsys.readouterr().err
