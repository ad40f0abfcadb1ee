"""Voronoi reduction: edge paths in the complex, which is the boundary of a convex polyhedron.

Its vertices are the perfect forms with a given minimum. So a linear function on forms decreases
along some edge at every vertex except the lowest, as in the simplex method.
"""

from functools import cache
from typing import NamedTuple

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.edge_paths import EdgePath, PathStep, iter_neighbors
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit, build_three_skeleton
from gapbridge.linear_algebra.flat_matrices import Entries, compute_dot_product
from gapbridge.linear_algebra.matrix import Matrix, transpose_matrix, wrap_entries
from gapbridge.runtime.budget import check_deadline

# Ties are broken by the entries of the forms as digits. On short paths they are far below the
# radix.
_TIE_BREAK_RADIX = 2**32


class Vertex(NamedTuple):
    """The vertex `translation` · (representative of `cell_orbit`), identified by its `height`."""

    height: int
    translation: Matrix
    cell_orbit: CellOrbit


@cache
def _map_vertices_to_perfect_forms(ambient: AmbientGroup) -> dict[CellOrbit, Matrix]:
    return dict(
        zip(
            build_three_skeleton(ambient)[0],
            ambient.require_cell_complex().perfect_forms,
            strict=True,
        )
    )


@cache
def _list_neighbor_forms(
    ambient: AmbientGroup, orbit: CellOrbit
) -> list[tuple[PathStep, Matrix, Entries]]:
    """Return each step from the representative of `orbit`, with the position and form reached."""
    neighbors = []
    for _, step, neighbor in iter_neighbors(ambient.identity, orbit):
        inverse = neighbor.inverse()
        target_form = _map_vertices_to_perfect_forms(ambient)[step.edge.target]
        form = transpose_matrix(inverse) * target_form * inverse
        neighbors.append((step, neighbor, form.entries))
    return neighbors


class HeightFunction:
    """A linear function that separates the vertices, with its minimum at a given vertex.

    That vertex is `position` · (representative of `orbit`). The height of a form is the sum of its
    values on the minimal vectors of that vertex.
    """

    def __init__(self, ambient: AmbientGroup, position: Matrix, orbit: CellOrbit) -> None:
        columns, size = list(zip(*orbit.vectors, strict=True)), ambient.degree**2
        squares = (
            compute_dot_product(a, b) * _TIE_BREAK_RADIX**size for a in columns for b in columns
        )
        weights = wrap_entries(
            tuple(entry + _TIE_BREAK_RADIX**k for k, entry in enumerate(squares))
        )
        self._ambient, self._weights = ambient, position * weights * transpose_matrix(position)

    def _pull_back_weights(self, position: Matrix) -> Entries:
        inverse = position.inverse()
        return (inverse * self._weights * transpose_matrix(inverse)).entries

    def make_vertex(self, position: Matrix, orbit: CellOrbit) -> Vertex:
        """Return the vertex `position` · (representative of `orbit`), with its height."""
        form = _map_vertices_to_perfect_forms(self._ambient)[orbit].entries
        return Vertex(compute_dot_product(form, self._pull_back_weights(position)), position, orbit)

    def compute_neighbor_heights(self, vertex: Vertex) -> list[int]:
        """Return the heights of the neighbours of `vertex`, in the order of `iter_neighbors`."""
        weights = self._pull_back_weights(vertex.translation)
        return [
            compute_dot_product(form, weights)
            for _, _, form in _list_neighbor_forms(self._ambient, vertex.cell_orbit)
        ]

    def move_to_neighbor(self, vertex: Vertex, height: int) -> tuple[PathStep, Vertex]:
        """Return the step from `vertex` to its neighbour of this `height`, and that neighbour."""
        index = self.compute_neighbor_heights(vertex).index(height)
        step, neighbor, _ = _list_neighbor_forms(self._ambient, vertex.cell_orbit)[index]
        return step, Vertex(height, vertex.translation * neighbor, step.edge.target)


@cache
def find_path_by_voronoi_reduction(ambient: AmbientGroup, target: Matrix) -> EdgePath:
    """Return the steepest-descent path from the base vertex with the small product `target`."""
    root, steps = build_three_skeleton(ambient)[0][0], []
    heights = HeightFunction(ambient, target, root)
    vertex = heights.make_vertex(ambient.identity, root)
    while (lowest := min(heights.compute_neighbor_heights(vertex))) < vertex.height:
        check_deadline()
        step, vertex = heights.move_to_neighbor(vertex, lowest)
        steps.append(step)
    final_element = root.stabilizer.index_by_matrix[vertex.translation.inverse() * target]
    return EdgePath(root, tuple(steps), final_element)
