"""Which period is fitted next. Forecasts began with period 99, and refits fall on 106 and 113."""

import pytest

from shelfcast.engine.catalog import InputChange
from shelfcast.engine.observations.observation import Observation
from shelfcast.history.archive import ArchiveIndex
from shelfcast.settings import Settings
from shelfcast_refitter.refit_schedule import PendingRefits

INDEX = ArchiveIndex(first_live=98, last=114)
FITTED = [99, 106, 113]
WALL = Settings(clock="wall")
EVENTS = Settings(clock="events")


def refits_made(pending, fitted, settings):
    periods = []
    while (period := pending.next_due(INDEX, [*fitted, *periods], settings)) is not None:
        assert period not in periods
        pending.note_refit(period, INDEX)
        periods.append(period)
    return periods


@pytest.mark.parametrize(("settings", "periods"), [(WALL, [115]), (EVENTS, [106, 113])])
def test_missed_refits_are_each_made_up_only_on_the_events_clock(settings, periods):
    assert refits_made(PendingRefits(), [99], settings) == periods


@pytest.mark.parametrize(("settings", "periods"), [(WALL, []), (EVENTS, [106, 113])])
def test_a_correction_repeats_the_later_refits_only_on_the_events_clock(settings, periods):
    pending = PendingRefits()
    pending.note_changes([InputChange(Observation, None, 100)], settings)
    assert refits_made(pending, FITTED, settings) == periods


def test_only_a_refit_for_the_coming_period_answers_a_request():
    assert refits_made(PendingRefits(requested=True), [99, 106], EVENTS) == [113, 115]
