"""Edge paths in the cell complex, written as products in the ambient group.

A position is a matrix g with a vertex orbit, and lies at g times that orbit's representative.
Multiplying g by an element of the representative's stabiliser keeps the vertex fixed. Multiplying
it by the translation of a directed edge moves to an adjacent vertex.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from gapbridge.cell_complexes.voronoi_cones import Cell, translate_cell
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit
from gapbridge.linear_algebra.matrix import Matrix


@dataclass(frozen=True, eq=False)
class DirectedEdge:
    """A traversal of an edge orbit, from position (g, `source`) to (g·`translation`, `target`).

    The edge is g times the orbit's representative, or g·`translation` times it if `is_backward`.
    If the stabiliser inverts the edge, `translation` is an inversion and there is no backward edge.
    """

    edge_orbit: CellOrbit
    source: CellOrbit
    target: CellOrbit
    translation: Matrix
    is_backward: bool = False


class PathStep(NamedTuple):
    """An element of the current vertex's stabiliser, followed by a directed edge."""

    stabilizer_element: int
    edge: DirectedEdge


class EdgePath(NamedTuple):
    """A sequence of steps from a vertex in the orbit `start`, and a final stabiliser element."""

    start: CellOrbit
    steps: tuple[PathStep, ...]
    final_element: int

    @property
    def end(self) -> CellOrbit:
        """The orbit of the last vertex."""
        return self.steps[-1].edge.target if self.steps else self.start

    def concatenate(self, other: EdgePath) -> EdgePath:
        """Return this path followed by `other`."""
        products = self.end.stabilizer.cayley_table[self.final_element]
        if not other.steps:
            return self._replace(final_element=products[other.final_element])
        (element, edge), *rest = other.steps
        steps = (*self.steps, PathStep(products[element], edge), *rest)
        return EdgePath(self.start, steps, other.final_element)

    def invert(self) -> EdgePath:
        """Return the path through the same vertices whose product is the inverse."""
        element, steps = self.end.stabilizer.inverses[self.final_element], []
        for previous_element, edge in reversed(self.steps):
            reverse = list_directed_edges(edge.edge_orbit)[0 if edge.is_backward else -1]
            steps.append(PathStep(element, reverse))
            group = edge.source.stabilizer
            round_trip = group.index_by_matrix[edge.translation * reverse.translation]
            element = group.inverses[group.cayley_table[previous_element][round_trip]]
        return EdgePath(self.end, tuple(steps), element)


@cache
def list_directed_edges(edge: CellOrbit) -> list[DirectedEdge]:
    """Return the forward traversal of an edge orbit, then the backward one if there is one."""
    source, group = edge.base_vertex, edge.stabilizer
    fixing_source = source.stabilizer.index_by_matrix
    if inversions := [u for u, m in enumerate(group.matrices) if m not in fixing_source]:
        inversion = min(inversions, key=group.get_element_order)
        return [DirectedEdge(edge, source, source, group.matrices[inversion])]
    _, translation, target = next(
        end
        for end in edge.faces
        if translate_cell(end.translation, end.cell_orbit.vectors) != source.vectors
    )
    return [
        DirectedEdge(edge, source, target, translation),
        DirectedEdge(edge, target, source, translation.inverse(), is_backward=True),
    ]


@cache
def tabulate_outgoing_steps(vertex: CellOrbit) -> dict[Cell, PathStep]:
    """Map each edge at the representative of `vertex` to its step of least stabiliser element."""
    steps: dict[Cell, PathStep] = {}
    for edge_orbit in dict.fromkeys(coface.cell_orbit for coface in vertex.cofaces):
        for edge in list_directed_edges(edge_orbit):
            if edge.source is vertex:
                cell = edge_orbit.vectors
                if edge.is_backward:
                    cell = translate_cell(edge.translation, cell)
                for element, matrix in enumerate(vertex.stabilizer.matrices):
                    steps.setdefault(translate_cell(matrix, cell), PathStep(element, edge))
    return steps


def iter_neighbors(position: Matrix, vertex: CellOrbit) -> Iterator[tuple[Cell, PathStep, Matrix]]:
    """Yield each edge at `position`, the step along it, and the position at its other end."""
    for edge, step in tabulate_outgoing_steps(vertex).items():
        element = vertex.stabilizer.matrices[step.stabilizer_element]
        yield translate_cell(position, edge), step, position * element * step.edge.translation


@cache
def compute_boundary_path(face: CellOrbit) -> EdgePath:
    """Return the closed edge path that bounds the representative of the 2-cell orbit `face`."""
    start = vertex = face.base_vertex
    position, previous, steps = start.stabilizer.matrices[0], start.vectors, list[PathStep]()
    while not steps or vertex is not start or position not in start.stabilizer.index_by_matrix:
        previous, step, position = next(
            neighbor
            for neighbor in iter_neighbors(position, vertex)
            if face.vectors <= neighbor[0] != previous
        )
        steps.append(step)
        vertex = step.edge.target
    return EdgePath(start, tuple(steps), start.stabilizer.index_by_matrix[position.inverse()])
