import numpy as np

from shelfcast.arrays import Labels
from shelfcast.forecasting import label_averages


def amount_of(name: str, block: np.ndarray) -> float:
    tags = np.array([label_averages.tag(name)])
    return label_averages.total(block, tags, np.ones((1, 1)), np.zeros(1, int))[0]


def test_a_full_block_forgets_its_lightest_name():
    block = np.zeros((2 * 2, 1))  # two places, each with a tag and an amount
    for name in ("a", "b", "none", "c"):
        label_averages.blend_into(block, label_averages.tags_of(Labels.of([name])), np.array([0.5]))
    assert [amount_of(name, block) for name in "abc"] == [0, 0.125, 0.5]
