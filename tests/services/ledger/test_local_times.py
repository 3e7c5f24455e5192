"""A batch of times on their sale points' clocks, against `astimezone` for each."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

from shelfcast.arrays import Labels
from shelfcast_ledger.local_times import local_seconds

# Each zone's clocks change at this time: by an hour, by half of one, off the hour, or by a day.
CHANGES = {
    "Europe/Berlin": datetime(2026, 10, 25, 1, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2026, 10, 3, 15, 30, tzinfo=UTC),
    "America/St_Johns": datetime(2010, 3, 14, 3, 31, tzinfo=UTC),
    "Pacific/Apia": datetime(2011, 12, 30, 10, tzinfo=UTC),
}


@st.composite
def sales(draw):
    zone = draw(st.sampled_from(sorted(CHANGES)))
    seconds = st.integers(-2, 2) | st.floats(-1e5, 1e5) | st.integers(-(10**8), 10**8)
    time = CHANGES[zone] + timedelta(seconds=draw(seconds))
    minutes = draw(st.none() | st.just(0) | st.integers(-1439, 1439))
    if minutes is None:
        return time.replace(tzinfo=None), zone
    return time.astimezone(timezone(timedelta(minutes=minutes))), zone


def on_the_clock(time, zone):
    local = time.astimezone(ZoneInfo(zone)) if time.tzinfo else time
    return ((local.toordinal() * 24 + local.hour) * 60 + local.minute) * 60 + local.second


@given(st.lists(sales(), min_size=1, max_size=40))
def test_a_batch_gives_the_same_times_as_one_at_a_time(batch):
    times, zones = zip(*batch, strict=True)
    assert local_seconds(times, Labels.of(zones)).tolist() == list(map(on_the_clock, times, zones))


def test_a_summer_between_two_winters_is_not_overlooked():
    times = [datetime(2026, month, 1, 12, tzinfo=UTC) for month in (1, 7, 12)]
    seconds = local_seconds(times, Labels.constant("Europe/Berlin", 3))
    assert (seconds % 86_400 // 3600).tolist() == [13, 14, 13]
