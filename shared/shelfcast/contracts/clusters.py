"""What the refitter publishes about sale points that sell alike."""

from typing import Annotated

from msgspec import Struct

from shelfcast.contracts.descriptions import SALE_POINT, doc
from shelfcast.contracts.messages import Revised

MOST_LEAVES = 200
MOST_CLASSES = 40

_CLUSTER = doc("Its cluster, numbered from 1 in the order of the leaves.")


class Member(Struct, gc=False):
    """A sale point's place among the clusters."""

    sale_point: Annotated[str, SALE_POINT]
    cluster: Annotated[int, _CLUSTER]
    leaf: Annotated[int, doc("Its place in `leaves`, from 0.")]


class Leaf(Struct, kw_only=True):
    """One sale point, or in a large network a branch of them. It is a row of the heat map."""

    label: Annotated[str, doc("A name to show.")]
    size: Annotated[int, doc("How many sale points it stands for.")]
    cluster: Annotated[int, _CLUSTER]
    sales: Annotated[list[float], doc("Demand per traded period and sale point, for each class.")]


class Merge(Struct, array_like=True):
    """A row of scipy's linkage matrix. Node i is leaf i, or else merge i - len(leaves)."""

    left: Annotated[int, doc("The left node.")]
    right: Annotated[int, doc("The right node.")]
    height: Annotated[float, doc("Where they join.")]
    leaves: Annotated[int, doc("How many leaves lie below.")]


class Clusters(Revised, kw_only=True):
    """Sale points that sell alike, as found at each refit. The latest message holds."""

    classes: Annotated[
        list[str],
        doc("The heat map's columns, largest first. Past 40, the smallest share the last."),
    ]
    leaves: Annotated[
        list[Leaf],
        doc("The heat map's rows, in the dendrogram's order. Each cluster is one run of them."),
    ]
    linkage: Annotated[list[Merge], doc("scipy's linkage matrix. Each row is a list of four.")]
    cut: Annotated[float, doc("The height at which the tree is cut.")]
    sampled: Annotated[
        int, doc("How many sale points the tree was grown from. Others joined the nearest.")
    ]
    lines: Annotated[list[Member], doc("One for each sale point.")]

    @property
    def count(self) -> int:
        """The number of clusters."""
        return self.leaves[-1].cluster
