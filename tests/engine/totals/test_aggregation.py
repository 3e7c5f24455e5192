from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.engine.forecasts.published_forecast import Contribution, Withdrawal
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.totals.aggregation import Aggregation
from shelfcast.engine.totals.subtotals import Subtotals
from shelfcast.settings import Settings

SETTINGS = Settings()
PARTITION_OF = {"north": 0, "east": 0, "south": 1, "main": 1}


class TwoLevels:
    def __init__(self):
        self.partitions = [MemoryStore(), MemoryStore()]
        self.store = MemoryStore()
        self.totals = Aggregation(self.store, SETTINGS)

    def add(self, *arrivals):
        for partition, store in enumerate(self.partitions):
            subtotals = Subtotals(store, SETTINGS)
            subtotals.add(each for each in arrivals if PARTITION_OF[each.depot] == partition)
            self.totals.add(subtotals.refresh())

    def means(self):
        return {total.depot: total.figures[0].sum() for total in self.totals.refresh()}


def contribution(name, depot, period, mean, error=0.0):
    return Contribution(
        name, depot, period, np.array(["bread"], object), np.array([[mean, 10, error, mean]]).T
    )


def test_totals_add_up_through_revisions_and_moves():
    network = TwoLevels()
    network.add(
        contribution("a", "north", 9, 1.111),
        contribution("b", "north", 9, 50),
        contribution("c", "south", 9, 7),
    )
    network.add(Withdrawal("b", "north", 9), contribution("b", "south", 9, 20.5))
    assert network.means() == {None: 28.611, "north": 1.111, "south": 27.5}


forecasts = st.tuples(st.sampled_from("abc"), st.sampled_from([*PARTITION_OF]), st.integers(1, 99))


@given(st.lists(forecasts), st.lists(st.tuples(forecasts, st.booleans(), st.booleans())))
def test_the_last_forecast_of_each_counts_once_also_beside_those_of_one_level(before, since):
    network = TwoLevels()
    network.totals.add(contribution(name, depot, 9, mean) for name, depot, mean in before)
    last = {name: (depot, mean) for name, depot, mean in before}
    waiting = []
    for (name, depot, mean), withdraws_first, pauses in since:
        arrivals = [contribution(name, depot, 9, mean)]
        if name in last and last[name][0] != depot:
            arrivals.insert(not withdraws_first, Withdrawal(name, last[name][0], 9))
        last[name] = depot, mean
        waiting += arrivals
        if pauses:
            network.add(*waiting)
            waiting = []
    network.add(*waiting)

    expected = Counter()
    for depot, mean in last.values():
        expected.update({depot: mean, None: mean})
    assert +Counter(network.means()) == pytest.approx(expected)
    means = network.totals.model_means("bread", 9, network.partitions)
    assert {name: each.mean for name, each in means.items()} == pytest.approx(
        {name: mean for name, (_, mean) in last.items()}
    )


def test_the_second_level_keeps_no_more_values_for_ten_times_the_sale_points():
    kept = []
    for sale_points in (4, 40):
        network = TwoLevels()
        for period in range(50):
            network.add(*(contribution(str(n), "main", period, 5) for n in range(sale_points)))
        assert network.means()[None] == 5 * sale_points
        kept.append(len(network.store.values))
    assert kept[0] == kept[1]


def test_both_levels_forget_what_cannot_be_revised():
    network = TwoLevels()
    network.totals.add([contribution("a", "main", 0, 5), contribution("closed", "main", 0, 5)])
    kept = []
    for period in range(1, 300):
        network.add(contribution("a", "main", period, 5))
        network.means()
        kept.append([len(store.values) for store in (network.store, *network.partitions)])
    assert kept[200] == kept[-1]


@pytest.mark.parametrize("together", [0.0, 0.8])
def test_the_networks_interval_is_as_wide_as_sale_points_err_together(together):
    network = TwoLevels()
    random = np.random.default_rng(0)
    depots = [*PARTITION_OF]
    for period in range(60):
        errors = together**0.5 * random.normal() + (1 - together) ** 0.5 * random.normal(size=25)
        network.add(
            *(contribution(str(n), depots[n % 4], period, 100, e) for n, e in enumerate(errors))
        )
        _, low, *_, high = network.totals.refresh()[0].figures[:, 0]
    spread = 10 * (25 + together * 25 * 24) ** 0.5
    assert high - low == pytest.approx(2 * 1.2816 * spread, rel=0.25)
