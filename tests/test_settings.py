from datetime import date

import pytest

from shelfcast.contracts.events import Terms
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings


def test_flags_beat_variables_which_beat_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shelfcast.toml").write_text('period = "week"\nmodel = "dlm"\npolicy = "median"')
    monkeypatch.setenv("SHELFCAST_MODEL", "seasonal")
    monkeypatch.setenv("SHELFCAST_POLICY", "seasonal")
    settings = Settings.load(policy="newsvendor", period=None)
    assert (settings.period, settings.model, settings.policy) == ("week", "seasonal", "newsvendor")


def test_an_aim_by_flag_replaces_another_kind_of_aim(monkeypatch):
    monkeypatch.setenv("SHELFCAST_SERVICE_LEVEL", "0.9")
    assert Settings.load(target_returns=0.2).service_level is None


def test_settings_survive_the_trip_to_a_child_process(monkeypatch):
    ours = Settings.load(
        period="campaign",
        campaign_starts="2026-01-26, 2026-01-05",
        cutoff="04:00",
        activities={"kiosk": {"target_returns": 0.3}},
    )
    for name, value in ours.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.load().model_dump() == ours.model_dump()
    assert ours.campaign_starts == (date(2026, 1, 5), date(2026, 1, 26))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"period": "fortnight"}, "setting `period`"),
        ({"target_returns": 25}, "less than 1"),
        ({"target_returns": 0.2, "service_level": 0.9}, "contradict"),
        ({"timezone": "CEST+1"}, "IANA"),
    ],
)
def test_a_bad_setting_is_named(flags, cause):
    with pytest.raises(ShelfcastError, match=cause):
        Settings.load(**flags)


def test_a_change_to_none_is_not_filled_in_again(monkeypatch):
    monkeypatch.setenv("SHELFCAST_CUTOFF", "04:00")
    assert Settings.load().changed(cutoff=None).cutoff is None


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_settings_file_in_another_encoding_is_named(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shelfcast.toml").write_text('# Köln\nperiod = "week"', encoding)
    with pytest.raises(ShelfcastError, match=r"shelfcast\.toml.*UTF-8"):
        Settings.load()


def test_a_changed_aim_replaces_one_of_another_kind():
    settings = Settings.load(target_returns=0.2)
    assert settings.changed(service_level=0.9).terms == Terms(service_level=0.9)
    assert settings.changed(policy="median").terms == Terms(policy="median", target_returns=0.2)
