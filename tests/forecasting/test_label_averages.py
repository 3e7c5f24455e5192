import numpy as np

from shelfcast.arrays import Labels
from shelfcast.forecasting import label_averages


def test_a_full_block_forgets_its_lightest_name():
    block = np.zeros((2 * 2, 1))  # two places, each with a tag and an amount
    for name in ("a", "b", "none", "c"):
        block = label_averages.blend(block, Labels.of([name]), np.array([0.5]))
    amounts = [label_averages.total(block, {name: np.ones(1)})[0] for name in "abc"]
    assert amounts == [0, 0.125, 0.5]
