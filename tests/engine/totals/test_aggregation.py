import numpy as np
import pytest

from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.totals.aggregation import Aggregation
from shelfcast.settings import Settings


def contribution(name, depot, period, mean, error=0.0):
    return Contribution(
        name, depot, period, np.array(["bread"], object), np.array([[mean, 10, error, mean]]).T
    )


def test_totals_add_up_through_revisions_and_moves():
    totals = Aggregation(MemoryStore(), Settings())
    totals.add(
        [
            contribution("a", "north", 9, 1.111),
            contribution("b", "north", 9, 50),
            contribution("c", "south", 9, 7),
        ]
    )
    totals.add([contribution("b", "south", 9, 20.5)])
    means = {total.depot: total.figures[0, 0] for total in totals.refresh()}
    assert means == {None: 28.611, "north": 1.111, "south": 27.5}


@pytest.mark.parametrize("together", [0.0, 0.8])
def test_the_networks_interval_is_as_wide_as_sale_points_err_together(together):
    totals = Aggregation(MemoryStore(), Settings())
    random = np.random.default_rng(0)
    for period in range(60):
        errors = together**0.5 * random.normal() + (1 - together) ** 0.5 * random.normal(size=25)
        totals.add(
            [contribution(str(n), "main", period, 100, error) for n, error in enumerate(errors)]
        )
        _, low, *_, high = totals.refresh()[0].figures[:, 0]
    spread = 10 * (25 + together * 25 * 24) ** 0.5
    assert high - low == pytest.approx(2 * 1.2816 * spread, rel=0.25)
