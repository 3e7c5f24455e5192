"""Which series a refit draws from lopsided networks, and that its timing does not matter."""

from collections import Counter

import numpy as np
import pytest
import xxhash

from kit import START, report
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.training import sample
from shelfcast.engine.training.network_record import NetworkRecord
from shelfcast.engine.training.sample import RangePart, draw_sample
from shelfcast.history.archive import Archive
from shelfcast.settings import Settings

DAYS = Settings().calendar
FOR_YEARS = (START - 1500, START - 1)


def network(**kinds):
    """Each kind is a count of sale points and their width, and perhaps when they traded."""
    record = NetworkRecord()
    for kind, (count, width, *traded) in kinds.items():
        for number in range(count):
            record.sizes[f"{kind}-{number:05}"] = width
            record.traded[f"{kind}-{number:05}"] = tuple(traded) or FOR_YEARS
    return record


def drawn(record, first=np.inf):
    """The series of each kind in the sample, or in its `first` so many series."""
    series = Counter()
    for part in draw_sample(record, DAYS, START):
        if series.total() < first:
            series[part.sale_point.split("-")[0]] += record.sizes[part.sale_point] / part.parts
    return series


def test_a_network_that_fits_is_learned_whole_however_lopsided():
    record = network(hypermarket=(1, 15_000), kiosk=(500, 10))
    assert sorted(draw_sample(record, DAYS, START)) == sorted(map(RangePart, record.sizes))


@pytest.mark.parametrize(("count", "width"), [(50_000, 5), (5000, 200), (40, 2000)])
def test_a_network_of_like_sale_points_gives_whole_ones_in_a_fixed_order(count, width):
    record = network(shop=(count, width))
    names = sorted(record.sizes, key=lambda name: xxhash.xxh3_64_intdigest(name.encode()))
    assert draw_sample(record, DAYS, START) == list(map(RangePart, names[: 20_000 // width]))


def test_names_that_sort_by_region_or_kind_get_their_share():
    series = drawn(network(east=(1000, 50), north=(6000, 50), west=(3000, 50)))
    assert series == pytest.approx({"east": 2000, "north": 12_000, "west": 6000}, abs=900)


@pytest.mark.parametrize(
    ("count", "width", "share"), [(3, 30_000, 0.64), (1, 50_000, 0.5), (10, 3000, 0.375)]
)
def test_a_few_huge_sale_points_get_their_share_beside_many_tiny_ones(count, width, share):
    record = network(hypermarket=(count, width), kiosk=(5000, 10))
    series = drawn(record)
    assert 20_000 <= series.total() <= 20_250
    assert series["hypermarket"] / series.total() == pytest.approx(share, abs=0.03)
    after_three_years = drawn(record, first=1300)
    assert after_three_years["hypermarket"] / 1300 == pytest.approx(share, abs=0.25)


def test_sale_points_wider_than_the_budget_each_give_a_part():
    parts = draw_sample(network(warehouse=(4, 30_000)), DAYS, START)
    assert sorted(parts) == [RangePart(f"warehouse-{number:05}", 0, 6) for number in range(4)]


def test_the_ranges_that_are_read_for_their_parts_are_bounded_too():
    record = network(hypermarket=(100, 10_000), kiosk=(10_000, 100))
    names = {part.sale_point for part in draw_sample(record, DAYS, START)}
    assert sum(record.sizes[name] for name in names) <= 200_000
    assert drawn(record) == pytest.approx({"hypermarket": 10_000, "kiosk": 10_000}, rel=0.3)


def test_a_range_is_dealt_into_even_parts_that_differ_between_sale_points():
    here, there = (
        [RangePart.holding(name, str(n), 4).number for n in range(4000)] for name in "ab"
    )
    assert np.bincount(here) == pytest.approx([1000] * 4, rel=0.1)
    assert np.mean(np.equal(here, there)) == pytest.approx(0.25, abs=0.03)


def test_closed_sale_points_only_fill_the_room_that_is_left():
    closed = (5000, 200, START - 2000, START - 300)
    assert drawn(network(closed=closed, shop=(150, 200))) == {"shop": 20_000}
    assert drawn(network(closed=closed, shop=(30, 200))) == {"shop": 6000, "closed": 14_000}


def test_new_sale_points_are_drawn_like_the_old():
    series = drawn(network(new=(2000, 20, START - 30, START - 1), old=(2000, 20)))
    assert series == pytest.approx({"new": 10_000, "old": 10_000}, rel=0.1)


def test_sale_points_that_still_trade_and_have_the_most_years_stay_longest():
    days_ago = {"closed": (2000, 300), "new": (50, 1), "young": (600, 1), "old": (1500, 1)}
    spans = {name: (START - first, START - last) for name, (first, last) in days_ago.items()}
    record = NetworkRecord(sizes=dict.fromkeys(spans, 10), traded=spans)
    chosen = [part.sale_point for part in draw_sample(record, DAYS, START)]
    assert chosen == ["old", "young", "new", "closed"]


def test_the_sample_changes_at_most_once_a_quarter_as_sale_points_age():
    opened = START - np.random.default_rng(0).integers(0, 1200, 100)
    samples = set()
    for period in range(START, START + 364):
        spans = {str(name): (int(first), period - 1) for name, first in enumerate(opened)}
        record = NetworkRecord(sizes=dict.fromkeys(spans, 10), traded=spans)
        samples.add(tuple(draw_sample(record, DAYS, period)))
    assert len(samples) <= 5


def test_a_refitter_that_has_read_ahead_draws_the_sample_of_the_engine(tmp_path, monkeypatch):
    """Sale points open, widen and reopen, and their periods reach the archive in any order."""
    monkeypatch.setattr(sample, "MOST_SERIES", 60)
    settings = Settings(data_dir=tmp_path)
    catalog = Catalog(settings)
    random = np.random.default_rng(0)
    observations = []
    for number in range(40):
        for day in [-400] * (number % 2) + list(range(number % 7, 8)):
            sold = dict.fromkeys("abcdefghi"[: random.integers(1, 10)], 1)
            observations.append(report(f"shop-{number}", day, sold=sold).observation(catalog))
    archive = Archive(settings, "origin")
    for place in random.permutation(len(observations)):
        archive.add(1, observations[place])
    archive.save({})

    samples = set()
    for period in range(START + 1, START + 9):
        in_engine = NetworkRecord()
        for observation in sorted(observations, key=lambda each: each.period):
            if observation.period < period:
                in_engine.note(observation, DAYS)
        expected = draw_sample(in_engine, DAYS, period)
        assert draw_sample(Archive(settings).index, DAYS, period) == expected
        samples.add(tuple(expected))
    assert len(samples) > 4


def test_the_archive_forgets_how_things_stood_before_the_correction_window(tmp_path):
    settings = Settings(data_dir=tmp_path)
    archive = Archive(settings, "origin")
    for day in (-400, 0, 36):
        archive.add(1, report("shop", day, sold={"bread": 1}).observation(Catalog(settings)))
    assert archive.index.widened
    assert archive.index.reopened
    archive.save({})
    assert archive.index.widened == archive.index.reopened == {}
