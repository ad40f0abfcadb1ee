"""The coset graph of a subgroup, and its picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gapbridge.pickles import build_reduce_value
from gapbridge.plotting.picture import PALETTE, Picture
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import LimitReached

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes

# A layout compares every pair of vertices, and the labels of more would be illegible.
MAX_VERTEX_COUNT = 600
# A layout can end in a poor local minimum, so a small graph gets several attempts.
_LAYOUT_ATTEMPT_COUNT, _MAX_VERTEX_COUNT_FOR_RETRY = 12, 100
# Lengths are in the layout's square from −1 to 1. Discs shrink so as to keep their total area.
_MAX_VERTEX_RADIUS, _VERTEX_RADIUS_SCALE, _AXIS_LIMIT = 0.07, 0.28, 1.22


def _compute_layout(graph: Any) -> NDArray[np.float64]:
    """Return the Kamada–Kawai layout, out of several, that best matches the graph's distances."""
    import networkx

    distances = np.minimum(networkx.floyd_warshall_numpy(graph), len(graph))

    def compute_from_seed(seed: int) -> NDArray[np.float64]:
        check_deadline()
        layout = networkx.kamada_kawai_layout(graph, pos=networkx.random_layout(graph, seed=seed))
        return np.array([layout[vertex] for vertex in graph])

    def score_layout(positions: NDArray[np.float64]) -> float:
        ratios = np.linalg.norm(positions[:, None] - positions, axis=2) / np.maximum(distances, 1)
        return float(ratios.sum() / (np.linalg.norm(ratios) or 1))

    attempt_count = _LAYOUT_ATTEMPT_COUNT if len(graph) <= _MAX_VERTEX_COUNT_FOR_RETRY else 1
    return max(map(compute_from_seed, range(attempt_count)), key=score_layout)


class CosetGraph(Picture):
    """A directed graph on the cosets 0, 1, …, with an edge from each for each chosen generator.

    `ModularSubgroup.coset_graph` returns it, also in PSL(2,Z). It shows inline in Jupyter. In its
    picture each generator has a colour, the vertex of H is shaded, and an edge without an arrow
    goes both ways. A picture may have 600 vertices. A larger graph still has `vertices`, `edges`
    and `to_networkx`.

    Examples:
        >>> Gamma0(11).coset_graph()
        <coset graph on 12 vertices>
    """

    def __init__(self, size: int, columns: Sequence[tuple[str | None, ArrayLike]]) -> None:
        self._size = size
        self._columns = [(label, np.asarray(images, np.int32)) for label, images in columns]

    def vertices(self) -> list[int]:
        """The numbers of the cosets.

        Returns:
            0, 1, …, index − 1, where 0 is H.

        Examples:
            >>> Gamma0(2).coset_graph().vertices()
            [0, 1, 2]
        """
        return list(range(self._size))

    def edges(self, sort: bool = False) -> list[tuple[int, int, str | None]]:
        """The edges, with the loops.

        Args:
            sort: Whether to list them in ascending order, and not one generator after another.

        Returns:
            Triples (start, end, label).

        Examples:
            >>> Gamma0(2).coset_graph(right_cosets=True, s3_edges=False).edges()
            [(0, 1, 's2'), (1, 0, 's2'), (2, 2, 's2')]
        """
        edges = [
            (start, end, label)
            for label, images in self._columns
            for start, end in enumerate(images.tolist())
        ]
        return sorted(edges, key=lambda edge: (*edge[:2], edge[2] or "")) if sort else edges

    def to_networkx(self) -> networkx.MultiDiGraph:
        """The same graph in NetworkX.

        Returns:
            A new `MultiDiGraph`, whose edges have the attribute `"label"`.

        Examples:
            >>> graph = Gamma0(11).coset_graph().to_networkx()
            >>> graph.number_of_nodes(), graph.number_of_edges()
            (12, 24)
        """
        import networkx

        graph: Any = networkx.MultiDiGraph()
        graph.add_nodes_from(self.vertices())
        graph.add_edges_from((start, end, {"label": label}) for start, end, label in self.edges())
        return graph

    def _draw(self, axes: Axes) -> None:
        import networkx
        from matplotlib.lines import Line2D
        from matplotlib.patches import Circle, FancyArrowPatch

        if self._size > MAX_VERTEX_COUNT:
            raise LimitReached(
                f"the graph has {self._size} vertices, and a picture at most {MAX_VERTEX_COUNT}"
            )
        graph = networkx.Graph(self.to_networkx())
        positions = _compute_layout(graph)
        radius = min(_MAX_VERTEX_RADIUS, _VERTEX_RADIUS_SCALE / self._size**0.5)
        for column, (_, images) in enumerate(self._columns):
            color = PALETTE[column]
            for start, end in enumerate(images.tolist()):
                check_deadline()
                is_undirected = images[end] == start
                if start == end:
                    inward = sum(positions[other] - positions[start] for other in graph[start])
                    angle = (
                        np.angle(complex(*-np.asarray(inward))) + 0.7 * (column % 2) + column // 2
                    )
                    center = positions[start] + 1.4 * radius * np.array(
                        [np.cos(angle), np.sin(angle)]
                    )
                    axes.add_patch(Circle(center, radius, fill=False, color=color, linewidth=1.2))
                elif start < end or not is_undirected:
                    is_parallel = any(
                        other[start] == end or other[end] == start
                        for _, other in self._columns[:column]
                    )
                    arrow = FancyArrowPatch(
                        positions[start], positions[end],
                        arrowstyle="-" if is_undirected else "-|>",
                        connectionstyle=f"arc3,rad={0.25 * column * is_parallel}", color=color,
                        linewidth=1.2, mutation_scale=4 + 110 * radius, shrinkA=0,
                        shrinkB=125 * radius,
                    )  # fmt: skip
                    axes.add_patch(arrow)
        for vertex, (x, y) in enumerate(positions):
            fill_color = "white" if vertex else "#dfe6ee"
            axes.add_patch(
                Circle((x, y), radius, fc=fill_color, ec="black", linewidth=0.7, zorder=3)
            )
            axes.text(x, y, str(vertex), size=130 * radius, ha="center", va="center_baseline")
        axes.set(xlim=(-_AXIS_LIMIT, _AXIS_LIMIT), ylim=(-_AXIS_LIMIT, _AXIS_LIMIT), aspect="equal")
        axes.set_axis_off()
        legend_entries = [
            Line2D([], [], color=PALETTE[column], label=str(label).replace("$", r"\$"))
            for column, (label, _) in enumerate(self._columns)
            if label is not None
        ]
        if legend_entries:
            axes.legend(
                handles=legend_entries,
                frameon=False,
                ncols=4,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
            )

    def __reduce__(self) -> tuple[Any, ...]:
        columns = [(label, images.tolist()) for label, images in self._columns]
        return build_reduce_value("CosetGraph", self._size, columns)

    def __repr__(self) -> str:
        return f"<coset graph on {self._size} vertices>"
