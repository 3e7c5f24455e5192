"""Grows Ward's tree over Manhattan distances (Sabiri, Riane and Semma 2015) in bounded memory."""

from dataclasses import dataclass

import numpy as np
import scipy

from shelfcast.arrays import Floats, Ints

# The columns of scipy's linkage matrix, which has a row for each merge, from the lowest up.
LEFT, RIGHT, HEIGHT, SIZE = range(4)
_CHILDREN = slice(LEFT, RIGHT + 1)

MOST_SAMPLED = 2000
_MOST_AUTOMATIC = 12  # clusters
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class WardTree:
    """A hierarchical clustering of rows, as `grow` returns it and `cut` divides it.

    A leaf is one row or, where there are too many, a branch of them. Leaves are numbered from left
    to right, so every cluster is one run of leaves.
    """

    linkage: Floats  # scipy's, over the leaves
    leaf: Ints  # of each row
    sampled: int  # how many rows it was grown from
    natural_count: int  # the number of clusters with the highest mean silhouette


def grow(rows: Floats, most_leaves: int) -> WardTree:
    """Grow the tree of these rows, with its lowest branches folded into leaves.

    All distances between n rows take 4 n² bytes. So past MOST_SAMPLED rows the tree is that of a
    fixed sample, and each other row joins the nearest sampled one. Ward's heights grow with the
    root of the clusters' sizes, so the sample's are multiplied by sqrt(n / sampled).
    """
    if len(rows) == 1:
        return WardTree(np.zeros((0, 4)), leaf=np.zeros(1, int), sampled=1, natural_count=1)
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:MOST_SAMPLED])
    distances = scipy.spatial.distance.pdist(rows[chosen], "cityblock")
    linkage, sampled_leaf = _folded(scipy.cluster.hierarchy.linkage(distances, "ward"), most_leaves)
    linkage[:, HEIGHT] *= np.sqrt(len(rows) / len(chosen))

    leaf = np.full(len(rows), -1)
    leaf[chosen] = sampled_leaf
    others = np.flatnonzero(leaf < 0)
    for start in range(0, len(others), _ROWS_AT_ONCE):
        some = others[start : start + _ROWS_AT_ONCE]
        to_sampled = scipy.spatial.distance.cdist(rows[some], rows[chosen], "cityblock")
        leaf[some] = sampled_leaf[to_sampled.argmin(axis=1)]

    return WardTree(linkage, leaf, len(chosen), _natural_count(linkage, sampled_leaf, distances))


def _natural_count(linkage: Floats, leaf: Ints, distances: Floats) -> int:
    """Find the cut with the highest mean silhouette, from the sample's leaves and distances."""
    square = scipy.spatial.distance.squareform(distances)
    most = min(_MOST_AUTOMATIC, len(leaf) - 1, int(np.count_nonzero(linkage[:, HEIGHT])) + 1)
    widths = {k: silhouette(square, cut(linkage, k)[leaf]) for k in range(2, most + 1)}
    return max(widths, key=widths.__getitem__, default=1)


def cut(linkage: Floats, count: int) -> Ints:
    """Undo the highest count - 1 merges, and return each leaf's cluster, from 0 at the left."""
    leaves = len(linkage) + 1
    leftmost = list(range(leaves))
    for left in linkage[:, LEFT]:
        leftmost.append(leftmost[int(left)])
    starts = np.zeros(leaves, int)
    starts[[leftmost[int(right)] for right in linkage[leaves - count :, RIGHT]]] = 1
    return starts.cumsum()


def silhouette(distances: Floats, cluster: Ints) -> float:
    """Return the mean silhouette width (Rousseeuw), which is (b - a) / max(a, b) for one row.

    Here a is the row's mean distance to the rest of its cluster, and b that to the nearest other
    cluster. A row that is alone scores 0.
    """
    member = np.eye(cluster.max() + 1)[cluster]
    sums = distances @ member
    sizes = member.sum(axis=0)
    within = (sums * member).sum(axis=1) / np.maximum(sizes[cluster] - 1, 1)
    between = np.where(member > 0, np.inf, sums / sizes).min(axis=1)
    widths = (between - within) / np.maximum(np.maximum(within, between), 1e-12)
    return float(np.mean(widths * (sizes[cluster] > 1)))


def _folded(linkage: Floats, most_leaves: int) -> tuple[Floats, Ints]:
    """Return the highest merges as a linkage of their own, and the leaf of each original row."""
    rows = len(linkage) + 1
    leaves = min(most_leaves, rows)
    top = linkage[rows - leaves :].copy()
    first_kept = 2 * rows - leaves

    # Each node below the kept merges belongs to the branch that becomes its leaf.
    owner = np.arange(2 * rows - 1)
    for node in range(first_kept - 1, rows - 1, -1):
        owner[linkage[node - rows, _CHILDREN].astype(int)] = owner[node]
    branches = dict.fromkeys(owner[scipy.cluster.hierarchy.leaves_list(linkage)].tolist())
    # The branches are numbered anew from left to right, and the kept merges after them.
    number = np.zeros(2 * rows - 1, int)
    number[list(branches)] = np.arange(leaves)
    number[first_kept:] = leaves + np.arange(leaves - 1)

    children = number[top[:, _CHILDREN].astype(int)]
    top[:, _CHILDREN] = children
    sizes = [1] * leaves
    for left, right in children:
        sizes.append(sizes[left] + sizes[right])
    top[:, SIZE] = sizes[leaves:]
    return top, number[owner[:rows]]
