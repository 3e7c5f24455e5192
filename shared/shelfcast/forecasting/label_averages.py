"""Keeps a running average per label, in a fixed number of state rows.

State may not depend on a fit, so it cannot give each promotion or driver a row of its own. A block
keeps a few (tag, amount) pairs per series instead: its first half holds the tags, and its second
the amounts. A new name takes the place of the one with the smallest amount.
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
    places = len(block) // 2
    tags = block[:places].copy()
    amounts = block[places:] * (1 - gain)
    current = labels.map(tag)
    series = np.flatnonzero((current > 0) & (gain > 0))
    held = tags[:, series] == current[series]
    place = np.where(held, -1, amounts[:, series]).argmin(axis=0)
    amounts[place, series] = amounts[place, series] * held.any(axis=0) + gain[series]
    tags[place, series] = current[series]
    return np.concatenate([tags, amounts])


def total(block: Floats, values: Mapping[str, Floats]) -> Floats:
    """The sum of amount x value over names. A name without a value counts as 0."""
    places = len(block) // 2
    tags = block[:places]
    amounts = block[places:]
    summed = np.zeros(block.shape[1])
    for name, value in values.items():
        summed += value * (amounts * (tags == tag(name))).sum(axis=0)
    return summed
