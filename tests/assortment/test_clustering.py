import msgspec
import pytest
from scipy.cluster import hierarchy

from assortment.networks import TITLES, newsstands, past_demand_of
from shelfcast.assortment.clustering import REST, find_clusters, linkage_matrix, profiles, recut
from shelfcast.contracts.clusters import MOST_CLASSES, Clusters
from shelfcast.contracts.events import Product
from shelfcast.errors import ShelfcastError


@pytest.fixture(scope="module")
def clusters():
    return find_clusters(past_demand_of(newsstands(), TITLES))


def test_the_automatic_cut_finds_the_three_tastes(clusters):
    kinds = {(line.sale_point.split("-")[0], line.cluster) for line in clusters.lines}
    assert clusters.count == len(kinds) == 3
    assert sorted(clusters.classes) == ["children", "economy", "sport"]
    assert [max(p.sales) for p in profiles(clusters)] == pytest.approx([80] * 3, rel=0.05)


def test_the_height_of_a_cut_gives_the_same_cut_again(clusters):
    for count in (1, 2, 5, 12):
        assert recut(clusters, height=recut(clusters, count).cut).count == count


@pytest.mark.parametrize(
    "cut", [{"count": 0}, {"count": 13}, {"height": -1}, {"count": 2, "height": 3}]
)
def test_an_impossible_cut_is_refused(clusters, cut):
    with pytest.raises(ShelfcastError):
        recut(clusters, **cut)


def test_by_share_size_does_not_count():
    mixes = {"a": (9, 1), "b": (900, 100), "c": (1, 9), "d": (100, 900)}
    demand = {
        (n, sku): [x]
        for n, mix in mixes.items()
        for sku, x in zip(("sport-1", "economy-1"), mix, strict=True)
    }
    a, b, c, d = (
        m.cluster for m in find_clusters(past_demand_of(demand, TITLES), by_share=True).lines
    )
    assert a == b != c == d


@pytest.mark.parametrize("names", ["a", "ab", "abcd"])
def test_sale_points_that_sell_the_same_are_one_cluster(names):
    assert find_clusters(past_demand_of({(name, "x"): [5, 5] for name in names})).count == 1


def test_the_smallest_of_many_classes_share_a_column():
    products = [Product(sku=f"s{i}", family=f"f{i}") for i in range(50)]
    found = find_clusters(past_demand_of({("a", f"s{i}"): [i + 1] for i in range(50)}, products))
    assert (len(found.classes), found.classes[0], found.classes[-1]) == (MOST_CLASSES, "f49", REST)
    assert found.leaves[0].sales[-1] == sum(range(1, 12))


def test_the_message_holds_a_linkage_that_scipy_can_read(clusters):
    read = msgspec.json.decode(msgspec.json.encode(clusters), type=Clusters)
    assert hierarchy.is_valid_linkage(linkage_matrix(read))
    assert all(read.leaves[line.leaf].label == line.sale_point for line in read.lines)
