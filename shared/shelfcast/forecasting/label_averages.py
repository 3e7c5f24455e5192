"""Running averages by name, in a fixed number of state rows.

State may not depend on a fit, so it cannot give each promotion or driver a row of its own. A tally
keeps a few (tag, amount) pairs per series instead; a new name takes the place of the lightest.
"""

from collections.abc import Mapping
from zlib import crc32

import numpy as np

from shelfcast.arrays import Floats, Labels
from shelfcast.contracts.events import NONE


def tag(name: str) -> float:
    """A number for a name that float32 holds exactly. It is 0 for "none", and only for that."""
    return 0.0 if name == NONE else float(crc32(name.encode()) % 0xFFFFFF + 1)


def blend(block: Floats, labels: Labels, gain: Floats) -> Floats:
    """Each name's amount moves by `gain`: toward 1 for the series' label, toward 0 for the rest."""
    tags, amounts = block[: len(block) // 2].copy(), block[len(block) // 2 :] * (1 - gain)
    current = labels.map(tag)
    series = np.flatnonzero((current > 0) & (gain > 0))
    held = tags[:, series] == current[series]
    place = np.where(held, -1, amounts[:, series]).argmin(axis=0)
    amounts[place, series] = amounts[place, series] * held.any(axis=0) + gain[series]
    tags[place, series] = current[series]
    return np.concatenate([tags, amounts])


def total(block: Floats, figures: Mapping[str, Floats]) -> Floats:
    """The sum of amount x figure over names. A name without a figure counts as 0."""
    tags, amounts = block[: len(block) // 2], block[len(block) // 2 :]
    summed = np.zeros(block.shape[1])
    for name, figure in figures.items():
        summed += figure * (amounts * (tags == tag(name))).sum(axis=0)
    return summed
