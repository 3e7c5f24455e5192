"""Ward's tree over Manhattan distances (Sabiri, Riane and Semma 2015), in bounded memory."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform

from shelfcast.arrays import Floats, Ints

MOST_SAMPLED = 2000
_MOST_AUTOMATIC = 12  # clusters
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class Tree:
    """`linkage` is scipy's, over leaves numbered from left to right."""

    linkage: Floats
    leaf: Ints  # of each row
    sampled: int
    natural_count: int  # of clusters


def grow(rows: Floats, most_leaves: int) -> Tree:
    """The tree of these rows, with its lowest branches folded into leaves.

    All distances between n rows take 4 n² bytes. So past MOST_SAMPLED rows the tree is that of a
    fixed sample, and each other row joins the nearest sampled one. Ward's heights grow with the
    root of the clusters' sizes, so the sample's are multiplied by sqrt(n / sampled).
    """
    if len(rows) == 1:
        return Tree(np.zeros((0, 4)), np.zeros(1, int), 1, 1)
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:MOST_SAMPLED])
    distances = pdist(rows[chosen], "cityblock")
    linkage, sampled_leaf = _folded(hierarchy.linkage(distances, "ward"), most_leaves)
    linkage[:, 2] *= np.sqrt(len(rows) / len(chosen))

    leaf = np.full(len(rows), -1)
    leaf[chosen] = sampled_leaf
    others = np.flatnonzero(leaf < 0)
    for start in range(0, len(others), _ROWS_AT_ONCE):
        some = others[start : start + _ROWS_AT_ONCE]
        leaf[some] = sampled_leaf[cdist(rows[some], rows[chosen], "cityblock").argmin(axis=1)]

    square = squareform(distances)
    most = min(_MOST_AUTOMATIC, len(chosen) - 1, int(np.count_nonzero(linkage[:, 2])) + 1)
    widths = {k: silhouette(square, cut(linkage, k)[sampled_leaf]) for k in range(2, most + 1)}
    return Tree(linkage, leaf, len(chosen), max(widths, key=widths.__getitem__, default=1))


def cut(linkage: Floats, count: int) -> Ints:
    """Each leaf's cluster, from 0 and from the left, with the highest count - 1 merges undone."""
    leaves = len(linkage) + 1
    leftmost = list(range(leaves))
    for left in linkage[:, 0]:
        leftmost.append(leftmost[int(left)])
    starts = np.zeros(leaves, int)
    starts[[leftmost[int(right)] for right in linkage[leaves - count :, 1]]] = 1
    return starts.cumsum()


def silhouette(distances: Floats, cluster: Ints) -> float:
    """The mean of (b - a) / max(a, b), where a is a row's mean distance to the rest of its cluster
    and b that to the nearest other cluster. A row that is alone scores 0 (Rousseeuw)."""
    member = np.eye(cluster.max() + 1)[cluster]
    sums, sizes = distances @ member, member.sum(axis=0)
    within = (sums * member).sum(axis=1) / np.maximum(sizes[cluster] - 1, 1)
    between = np.where(member > 0, np.inf, sums / sizes).min(axis=1)
    widths = (between - within) / np.maximum(np.maximum(within, between), 1e-12)
    return float(np.mean(widths * (sizes[cluster] > 1)))


def _folded(linkage: Floats, most_leaves: int) -> tuple[Floats, Ints]:
    """The highest merges as a linkage of their own, and the leaf of each original row."""
    rows = len(linkage) + 1
    leaves = min(most_leaves, rows)
    top = linkage[rows - leaves :].copy()
    first_kept = 2 * rows - leaves

    owner = np.arange(2 * rows - 1)
    for node in range(first_kept - 1, rows - 1, -1):
        owner[linkage[node - rows, :2].astype(int)] = owner[node]
    branches = dict.fromkeys(owner[hierarchy.leaves_list(linkage)].tolist())
    number = np.zeros(2 * rows - 1, int)
    number[list(branches)] = np.arange(leaves)
    number[first_kept:] = leaves + np.arange(leaves - 1)

    top[:, :2] = children = number[top[:, :2].astype(int)]
    sizes = [1] * leaves
    for left, right in children:
        sizes.append(sizes[left] + sizes[right])
    top[:, 3] = sizes[leaves:]
    return top, number[owner[:rows]]
