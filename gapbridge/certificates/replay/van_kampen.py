"""Van Kampen diagrams in the cell complex: a closed path as a product of *lassos* round faces.

`fill_loop` fills any closed path by peak reduction, repeatedly lowering its highest vertex. The
complex bounds a convex polyhedron. So the descending edges at a vertex are connected by faces on
which that vertex is the highest, and a path over it can be rerouted round those faces.

`compute_face_symmetry` and `decompose_three_cell_boundary` fill a closed path with given faces.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.edge_paths import (
    EdgePath,
    PathStep,
    compute_boundary_path,
    iter_neighbors,
)
from gapbridge.cell_complexes.voronoi_cones import Cell, translate_cell
from gapbridge.cell_complexes.voronoi_reduction import HeightFunction, Vertex
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit, build_three_skeleton
from gapbridge.certificates.prover.builder import ProofError
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.construction.collapse import express_symbols
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, reduce_freely
from gapbridge.words.substitution import substitute_letters

type _SpanningTree = dict[Cell, tuple[Cell, Matrix, tuple[PathStep, ...]]]
"""For each vertex: its parent, its position, and the steps that lead there from the root."""


class Face(NamedTuple):
    """The image under `translation` of the representative face of `orbit`."""

    translation: Matrix
    orbit: CellOrbit


class Lasso(NamedTuple):
    """The path along `tail`, round the representative face of `orbit`, and back along `tail`.

    `sign` is −1 if the face is traversed against its orientation, and otherwise 1.
    """

    tail: EdgePath
    orbit: CellOrbit
    sign: int


def _express_edges_in_faces(edge_count: int, faces: Sequence[Letters]) -> list[Letters | None]:
    """Express each edge as a product of `faces`, numbered from 1, or as None if it is unfilled."""
    face_symbols = range(edge_count + 1, edge_count + len(faces) + 1)
    relators = [[*face, -symbol] for face, symbol in zip(faces, face_symbols, strict=True)]
    words = express_symbols(
        range(1, edge_count + len(faces) + 1), relators, face_symbols
    ).symbol_words
    return [word if all(abs(a) <= len(faces) for a in word) else None for word in words]


def list_vertex_positions(position: Matrix, path: EdgePath) -> list[tuple[Matrix, CellOrbit]]:
    """Return the position matrix and orbit of each vertex of `path`, which starts at `position`."""
    positions = [(position, path.start)]
    for element, edge in path.steps:
        position = position * edge.source.stabilizer.matrices[element] * edge.translation
        positions.append((position, edge.target))
    return positions


def _list_vertex_cells(position: Matrix, path: EdgePath) -> list[Cell]:
    return [
        translate_cell(matrix, orbit.vectors)
        for matrix, orbit in list_vertex_positions(position, path)
    ]


def _list_boundary_vertices(faces: Sequence[Face]) -> list[list[Cell]]:
    return [
        _list_vertex_cells(translation, compute_boundary_path(orbit))
        for translation, orbit in faces
    ]


def _build_spanning_tree(start: CellOrbit, paths: Sequence[list[Cell]]) -> _SpanningTree:
    """Build a breadth-first spanning tree, rooted at `start`, of the edges on `paths`."""
    edges = {edge for path in paths for edge in pairwise(path)}
    tree = {start.vectors: (start.vectors, start.stabilizer.matrices[0], tuple[PathStep, ...]())}
    queue = [(start.vectors, start)]
    for vertex, orbit in queue:
        check_deadline()
        _, position, steps = tree[vertex]
        for _, step, reached in iter_neighbors(position, orbit):
            other = translate_cell(reached, step.edge.target.vectors)
            if other not in tree and ((vertex, other) in edges or (other, vertex) in edges):
                tree[other] = (vertex, reached, (*steps, step))
                queue.append((other, step.edge.target))
    return tree


def _build_tree_lasso(
    start: CellOrbit, tree: _SpanningTree, face: Face, corner: Cell, sign: int
) -> Lasso:
    """Return the lasso of `face` whose tail follows `tree` from `start` to its base `corner`."""
    _, position, steps = tree[corner]
    element = face.orbit.base_vertex.stabilizer.index_by_matrix[
        position.inverse() * face.translation
    ]
    return Lasso(EdgePath(start, steps, element), face.orbit, sign)


def _fill_with_faces(loop: EdgePath, faces: Sequence[Face]) -> list[Lasso]:
    """Return lassos on `faces` whose product is `loop`, up to backtracking.

    The edges of a spanning tree count as filled. A face with exactly one unfilled edge fills that
    edge. The cell method propagates definitions in the same way, so its code is reused.
    """
    boundaries = _list_boundary_vertices(faces)
    boundaries.append(_list_vertex_cells(loop.start.stabilizer.matrices[0], loop))
    tree = _build_spanning_tree(loop.start, boundaries)
    letters: dict[tuple[Cell, Cell], int] = {}
    for tail, head in (edge for boundary in boundaries for edge in pairwise(boundary)):
        if (tail, head) not in letters and tree[head][0] != tail and tree[tail][0] != head:
            letters[tail, head] = len(letters) // 2 + 1
            letters[head, tail] = -letters[tail, head]
    *words, goal = [
        [letters[edge] for edge in pairwise(boundary) if edge in letters] for boundary in boundaries
    ]
    if not (goal := reduce_freely(goal)):
        return []
    edges = _express_edges_in_faces(len(letters) // 2, words)
    if any(edges[abs(letter)] is None for letter in goal):
        raise ProofError(f"cannot fill a loop of {len(loop.steps)} edges with {len(faces)} faces")
    lassos = []
    for letter in substitute_letters(goal, lambda k: edges[k] or ()):
        k, sign = abs(letter) - 1, 1 if letter > 0 else -1
        lassos.append(_build_tree_lasso(loop.start, tree, faces[k], boundaries[k][0], sign))
    return lassos


@cache
def compute_face_symmetry(face: CellOrbit, element: int) -> Lasso:
    """Return the boundary of `face` as a lasso, from the position element⁻¹ of its stabiliser."""
    translation = face.stabilizer.matrices[face.stabilizer.inverses[element]]
    (lasso,) = _fill_with_faces(compute_boundary_path(face), [Face(translation, face)])
    return lasso


@cache
def decompose_three_cell_boundary(three_cell: CellOrbit) -> list[Lasso]:
    """Return a lasso for each face of `three_cell`, so that their product only backtracks."""
    faces = [Face(translation, orbit) for _, translation, orbit in three_cell.faces]
    boundaries = _list_boundary_vertices(faces)
    tree = _build_spanning_tree(three_cell.base_vertex, boundaries)
    first = _build_tree_lasso(three_cell.base_vertex, tree, faces[0], boundaries[0][0], -1)
    loop = first.tail.concatenate(compute_boundary_path(first.orbit)).concatenate(
        first.tail.invert()
    )
    return [*_fill_with_faces(loop, faces[1:]), first]


class _IncidentFace(NamedTuple):
    """A `face` at a vertex, with its `boundary_vertices` listed from that vertex on.

    `sign` is −1 if they are listed against its orientation. Its boundary begins at `start_index`.
    """

    face: Face
    boundary_vertices: list[tuple[Matrix, CellOrbit]]
    start_index: int
    sign: int


@cache
def _compute_vertex_link(
    ambient: AmbientGroup, vertex: CellOrbit
) -> list[dict[int, _IncidentFace]]:
    """Compute the link of `vertex`, with neighbours indexed as in `iter_neighbors`.

    `link[i][j]` is the face that contains neighbours i and j, oriented to leave by j.
    """
    neighbors = [(m, step.edge.target) for _, step, m in iter_neighbors(ambient.identity, vertex)]
    neighbor_indices = {
        translate_cell(m, orbit.vectors): k for k, (m, orbit) in enumerate(neighbors)
    }
    link: list[dict[int, _IncidentFace]] = [{} for _ in neighbors]
    seen = set[Cell]()
    for orbit in build_three_skeleton(ambient)[2]:
        boundary = list_vertex_positions(ambient.identity, compute_boundary_path(orbit))[:-1]
        for k, (position, corner) in enumerate(boundary):
            check_deadline()
            inverse = position.inverse()
            for translation in [
                element * inverse for element in vertex.stabilizer.matrices if corner is vertex
            ]:
                if (cell := translate_cell(translation, orbit.vectors)) in seen:
                    continue
                seen.add(cell)
                for sign in (1, -1):
                    walk = (boundary[(k + sign * i) % len(boundary)] for i in range(len(boundary)))
                    translated = [(translation * m, other) for m, other in walk]
                    last, first = (
                        neighbor_indices[translate_cell(m, c.vectors)]
                        for m, c in (translated[-1], translated[1])
                    )
                    link[last][first] = _IncidentFace(
                        Face(translation, orbit), translated, -sign * k % len(boundary), sign
                    )
    return link


def _find_face_in_descending_link(
    link: list[dict[int, _IncidentFace]], is_lower: list[bool], source: int, target: int
) -> _IncidentFace:
    """Return the first face on a shortest path from `source` to `target` via lower neighbours."""
    successors, queue = {target: target}, [target]
    for neighbor in queue:
        for other in link[neighbor]:
            if is_lower[other] and other not in successors:
                successors[other] = neighbor
                queue.append(other)
    return link[source][successors[source]]


class _PeakReduction:
    """Collects the `lassos` of a loop at `base`, its lowest vertex, to which `tail` leads."""

    def __init__(
        self, ambient: AmbientGroup, tail: EdgePath, base: tuple[Matrix, CellOrbit]
    ) -> None:
        self._ambient, self._tail, self.heights = ambient, tail, HeightFunction(ambient, *base)
        self._base = self.heights.make_vertex(*base)
        self._step_to_neighbor = cache(self.heights.move_to_neighbor)
        self.lassos: list[Lasso] = []

    def _build_lasso(
        self, vertices: list[Vertex], translation: Matrix, incident_face: _IncidentFace
    ) -> Lasso:
        current, steps = self._base, list[PathStep]()
        for vertex in vertices[1:]:
            step, current = self._step_to_neighbor(current, vertex.height)
            steps.append(step)
        matrix = current.translation.inverse() * translation * incident_face.face.translation
        element = current.cell_orbit.stabilizer.index_by_matrix[matrix]
        tail = self._tail.concatenate(EdgePath(self._base.cell_orbit, tuple(steps), element))
        return Lasso(tail, incident_face.face.orbit, incident_face.sign)

    def reduce_peak(self, loop: list[Vertex]) -> list[Vertex]:
        """Reroute `loop` across one face at its highest vertex, and return the new loop."""
        k = loop.index(peak := max(loop, key=lambda vertex: vertex.height))
        neighbor_heights = self.heights.compute_neighbor_heights(peak)
        ends = (neighbor_heights.index(loop[k + side].height) for side in (-1, 1))
        is_lower = [height < peak.height for height in neighbor_heights]
        link = _compute_vertex_link(self._ambient, peak.cell_orbit)
        incident_face = _find_face_in_descending_link(link, is_lower, *ends)
        boundary = [
            self.heights.make_vertex(peak.translation * m, orbit)
            for m, orbit in incident_face.boundary_vertices
        ]
        self.lassos.append(
            self._build_lasso(
                loop[:k] + boundary[: incident_face.start_index + 1],
                peak.translation,
                incident_face,
            )
        )
        return _remove_backtracking(loop[:k] + boundary[-2:0:-1] + loop[k:])


def _remove_backtracking(vertices: list[Vertex]) -> list[Vertex]:
    kept: list[Vertex] = []
    for vertex in vertices:
        if len(kept) > 1 and kept[-2].height == vertex.height:
            kept.pop()
        else:
            kept.append(vertex)
    return kept


def fill_loop(ambient: AmbientGroup, loop: EdgePath) -> list[Lasso]:
    """Return lassos whose product is `loop`, up to backtracking. One face needs one lasso."""
    positions = list_vertex_positions(ambient.identity, loop)
    heights = HeightFunction(ambient, *positions[0])
    vertices = _remove_backtracking([heights.make_vertex(*position) for position in positions])
    current, steps = vertices[0], list[PathStep]()
    while len(vertices) > 2 and vertices[1].height == vertices[-2].height:
        step, current = heights.move_to_neighbor(current, vertices[1].height)
        vertices, steps = vertices[1:-1], [*steps, step]
    reduction = _PeakReduction(ambient, EdgePath(loop.start, tuple(steps), 0), current[1:])
    vertices = [reduction.heights.make_vertex(*vertex[1:]) for vertex in vertices]
    while len(vertices) > 1:
        check_deadline()
        vertices = reduction.reduce_peak(vertices)
    return reduction.lassos
