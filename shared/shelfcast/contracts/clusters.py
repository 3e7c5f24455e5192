"""What the refitter publishes about sale points that sell alike."""

from msgspec import Struct

from shelfcast.contracts.messages import Revised

MOST_LEAVES = 200
MOST_CLASSES = 40


class Member(Struct, gc=False):
    sale_point: str
    cluster: int  # from 1, in the order of the leaves
    leaf: int  # its place in `leaves`, from 0


class Leaf(Struct, kw_only=True):
    """One sale point, or in a large network a branch of them. It is a row of the heat map."""

    label: str
    size: int
    cluster: int
    sales: list[float]  # per traded period and sale point, for each of `classes`


class Merge(Struct, array_like=True):
    """A row of scipy's linkage matrix. Node i is leaf i, or else merge i - len(leaves)."""

    left: int
    right: int
    height: float
    leaves: int


class Clusters(Revised, kw_only=True):
    """As studied for `period`. The latest one holds.

    `leaves` are in the order in which the dendrogram shows them, so each cluster is one run of
    them. The tree is cut at the height `cut`. It was grown from `sampled` sale points, and any
    others joined the nearest of those.
    """

    classes: list[str]
    leaves: list[Leaf]
    linkage: list[Merge]
    cut: float
    sampled: int
    lines: list[Member]

    @property
    def count(self) -> int:
        return self.leaves[-1].cluster
