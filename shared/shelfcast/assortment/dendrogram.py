"""Draws the clusters' dendrogram beside a heat map of what each leaf sells."""

from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from shelfcast.assortment.clustering import profiles
from shelfcast.contracts.clusters import Clusters

_INK = "#55606b"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b58900", "#56b4e9", "#7b5ea7")
_LONGEST_LABEL = 28
_NO_CLUSTER = 0  # of a merge above the cut


class _Node(NamedTuple):
    """Where a leaf or a merge is drawn, and the cluster whose colour it takes."""

    height: float
    row: float
    cluster: int


def draw(clusters: Clusters) -> Figure:
    """Draw a row for each leaf, from the top down, and a column for each content class."""
    rows = len(clusters.leaves)
    columns = len(clusters.classes)
    width = max(3.5, 0.3 * columns)
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure((width + 6.5, max(4.0, 1.8 + 0.125 * rows)), layout="constrained")
        tree, heat = figure.subplots(1, 2, width_ratios=[4, width])
        _dendrogram(tree, clusters)
        _heat_map(heat, clusters)
        title = (
            f"{len(clusters.lines):,} sale points in {clusters.count} clusters, {clusters.period}"
        )
        figure.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    return figure


def _dendrogram(axes: Axes, clusters: Clusters) -> None:
    nodes = [_Node(0.0, float(row), leaf.cluster) for row, leaf in enumerate(clusters.leaves)]
    forks = []
    colours = []
    for merge in clusters.linkage:
        left = nodes[merge.left]
        right = nodes[merge.right]
        cluster = left.cluster if left.cluster == right.cluster else _NO_CLUSTER
        nodes.append(_Node(merge.height, (left.row + right.row) / 2, cluster))
        forks.append(
            [
                (left.height, left.row),
                (merge.height, left.row),
                (merge.height, right.row),
                (right.height, right.row),
            ]
        )
        colours.append(_colour(cluster))
    axes.add_collection(LineCollection(forks, colors=colours, linewidths=1.1))
    axes.axvline(clusters.cut, color=_INK, linestyle="--", linewidth=0.8)
    axes.set_xlim(1.04 * max(nodes[-1].height, clusters.cut) or 1, 0)
    axes.set_ylim(len(clusters.leaves) - 0.5, -0.5)
    axes.set_xlabel(f"Ward height over Manhattan distances, cut at {clusters.cut:,.5g}")
    axes.set_yticks([])
    axes.spines[["left", "right", "top"]].set_visible(False)


def _heat_map(axes: Axes, clusters: Clusters) -> None:
    sales = np.array([leaf.sales for leaf in clusters.leaves])
    # On a root scale, so that one large class does not blank out the rest.
    norm = PowerNorm(0.5, vmin=0, vmax=sales.max() or 1)
    image = axes.imshow(sales, aspect="auto", cmap="Blues", norm=norm, interpolation="none")
    axes.set_xticks(range(len(clusters.classes)))
    axes.set_xticklabels(map(_short, clusters.classes), rotation=40, ha="right")
    axes.set_yticks(range(len(sales)), [_short(leaf.label) for leaf in clusters.leaves], fontsize=7)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for label, leaf in zip(axes.get_yticklabels(), clusters.leaves, strict=True):
        label.set_color(_colour(leaf.cluster))

    _label_clusters(axes, clusters)
    unit = "Units per sale point and period"
    axes.figure.colorbar(image, ax=axes, label=unit, shrink=min(1, 30 / len(sales)), anchor=(0, 1))


def _label_clusters(axes: Axes, clusters: Clusters) -> None:
    """Rule a line between clusters, and name each at the right of the heat map."""
    membership = np.array([leaf.cluster for leaf in clusters.leaves])
    for edge in np.flatnonzero(np.diff(membership)):
        axes.axhline(edge + 0.5, color="black", linewidth=0.8)
    for profile in profiles(clusters):
        middle = float(np.flatnonzero(membership == profile.cluster).mean())
        axes.annotate(
            f"  {profile.label} ({profile.size:,})",
            (1, middle),
            xycoords=axes.get_yaxis_transform(),
            va="center",
            color=_colour(profile.cluster),
        )


def _colour(cluster: int) -> str:
    return _INK if cluster == _NO_CLUSTER else _COLOURS[(cluster - 1) % len(_COLOURS)]


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
