"""Keeps a running average per label, in a fixed number of state rows.

State may not depend on a fit, so it cannot give each promotion or driver a row of its own. A block
keeps a few (tag, amount) pairs per series instead: its first half holds the tags, and its second
the amounts. A new name takes the place of the one with the smallest amount.
"""

from zlib import crc32

import numpy as np

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.events import NONE


def tag(name: str) -> float:
    """A number for a name that float32 holds exactly. It is 0 for "none", and only for that."""
    return 0.0 if name == NONE else float(crc32(name.encode()) % 0xFFFFFF + 1)


def tags_of(labels: Labels) -> Floats:
    """The tag of each series' label."""
    return np.array([tag(name) for name in labels.names]).take(labels.codes)


def blend_into(block: Floats, current: Floats, gain: Floats) -> None:
    """Move each amount by `gain`, in place: toward 1 for the `current` tag, and else toward 0."""
    places = len(block) // 2
    tags = block[:places]
    amounts = block[places:]
    amounts *= 1 - gain
    series = (current * gain > 0).nonzero()[0]
    if not len(series):
        return
    held = tags.take(series, axis=1) == current[series]
    place = np.where(held, -1, amounts.take(series, axis=1)).argmin(axis=0)
    amounts[place, series] = amounts[place, series] * held.any(axis=0) + gain[series]
    tags[place, series] = current[series]


def labelled_share(block: Floats) -> Floats:
    """The sum of each series' amounts."""
    return block[len(block) // 2 :].sum(axis=0)


def total(block: Floats, tags: Floats, values: Floats, group: Ints) -> Floats:
    """The sum of amount x value over names. A name that is not among `tags` counts as 0.

    `tags` are sorted and not empty. `values` is [group, tag], and `group` is each series' own.
    """
    places = len(block) // 2
    summed = np.zeros(block.shape[1])
    first = group * len(tags)
    for held, amount in zip(block[:places], block[places:], strict=True):
        if amount.any():
            column = np.searchsorted(tags[:-1], held)
            summed += values.take(first + column) * (tags.take(column) == held) * amount
    return summed
