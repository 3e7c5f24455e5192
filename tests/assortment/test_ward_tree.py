import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from shelfcast.assortment import ward_tree
from shelfcast.contracts.clusters import MOST_LEAVES


def groups(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels)}


def test_heights_are_wards_over_manhattan_distances():
    # Distances 2, 10 and 8. The last merge is at sqrt((2 x 100 + 2 x 64 - 4) / 3).
    tree = ward_tree.grow(np.array([[0.0, 0], [1, 1], [5, 5]]), 10)
    assert tree.linkage[:, 2] == pytest.approx([2, 10.3923], abs=1e-4)


def test_the_silhouette_of_two_pairs():
    points = np.array([0.0, 1, 5, 6])
    width = ward_tree.silhouette(abs(points - points[:, None]), np.array([0, 0, 1, 1]))
    assert width == pytest.approx((4.5 / 5.5 + 3.5 / 4.5) / 2)


@pytest.mark.parametrize("count", [1, 2, 5, 20])
def test_a_folded_tree_cuts_as_scipy_cuts_the_whole_one(count):
    rows = np.random.default_rng(0).lognormal(size=(150, 4))
    tree = ward_tree.grow(rows, 20)
    whole = hierarchy.linkage(pdist(rows, "cityblock"), "ward")
    expected = hierarchy.fcluster(whole, count, "maxclust")
    assert groups(ward_tree.cut(tree.linkage, count)[tree.leaf]) == groups(expected)
    assert hierarchy.leaves_list(tree.linkage).tolist() == list(range(20))


def test_twenty_thousand_sale_points_are_clustered_from_a_sample():
    random = np.random.default_rng(0)
    taste = random.integers(5, size=20_000)
    tree = ward_tree.grow(random.poisson(5 + 60 * np.eye(7)[taste]).astype(float), MOST_LEAVES)
    assert (tree.sampled, len(tree.linkage) + 1) == (ward_tree.MOST_SAMPLED, MOST_LEAVES)
    assert groups(ward_tree.cut(tree.linkage, tree.natural_count)[tree.leaf]) == groups(taste)
