"""The lots on a shelf, beside a list of single units."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.ordering.keeping.lots import Lots


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 6)), max_size=60), st.integers(2, 40))
def test_the_oldest_units_sell_first_and_expire_on_their_day(periods, life):
    lots = Lots.joined([None], [1])
    units = []
    for period, (delivered, sold) in enumerate(periods, 1):
        units = (units + [period] * delivered)[sold:]
        lots = lots.with_lot(period, np.array([delivered]))
        lots = lots.newest(lots.total - sold)
        expired = lots.expired_by(period, np.array([life]))
        assert expired == units.count(period + 1 - life)
        units = units[int(expired[0]) :]
        lots = Lots.joined([lots.newest(lots.total - expired).stored(slice(None))], [1])
        assert lots.total == len(units)
        assert len(lots.units) == len(set(units))


def test_a_shelf_stores_only_as_many_lots_as_its_own_series_have():
    lots = Lots.joined([None], [3])
    for period in range(1, 5):
        lots = lots.with_lot(period, np.array([1, period == 2, 0]))
    assert lots.stored(slice(0, 1)).shape == (2, 4, 1)
    assert lots.stored(slice(1, 3)).tolist() == [[[2, 0]], [[1, 0]]]
    assert lots.stored(slice(2, 3)) is None
