"""Brown's presentation of a subgroup, from its action on a simply connected complex.

See Brown, "Presentations for groups acting on simply-connected complexes" (1984), Theorem 1. A cell
*type* is an orbit of the ambient group on cells. The orbits of the subgroup on the cells of one
type are the orbits of that cell's stabiliser on the cosets.

Symbols 1, 2, … are the orbits of edges, and the later symbols generate the vertex groups. Stored
rewriting programs depend on this numbering and on the spanning tree, so neither may change.
"""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gapbridge.cell_complexes.edge_paths import (
    DirectedEdge,
    EdgePath,
    PathStep,
    compute_boundary_path,
    list_directed_edges,
    tabulate_outgoing_steps,
)
from gapbridge.cell_complexes.finite_group import FiniteGroup
from gapbridge.cell_complexes.stabilizer_orbits import CosetOrbits, compute_coset_orbits
from gapbridge.cell_complexes.voronoi_reduction import find_path_by_voronoi_reduction
from gapbridge.cell_complexes.well_rounded_retract import (
    CellComplex,
    CellOrbit,
    build_three_skeleton,
)
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import build_spanning_tree
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word, reduce_cyclically
from gapbridge.words.permutation import Images
from gapbridge.words.relators import deduplicate_relators


@cache
def present_vertex_stabilizer(
    group: FiniteGroup, subgroup: tuple[int, ...]
) -> tuple[list[int], list[list[int]], dict[int, tuple[int, ...]]]:
    """Return generators, relators and a word for each element of `subgroup` of `group`."""
    generators = group.find_subgroup_generators(subgroup)
    return (
        generators,
        group.find_relators_by_cannon(generators),
        group.find_shortest_words(generators),
    )


@cache
def _compute_edge_stabilizer_embeddings(edge_type: CellOrbit) -> list[tuple[int, int, int]]:
    """Relate each element m of an edge's stabiliser to the translation t along that edge.

    The entry is (1, u, w) if m fixes the endpoints, where m = u and m·t = t·w. Otherwise it is
    (−1, u, w), where m = t·u and m·t = w. Both u and w are indices in a vertex stabiliser.
    """
    edge = list_directed_edges(edge_type)[0]
    t, t_inverse = edge.translation, edge.translation.inverse()
    source, target = edge.source.stabilizer.index_by_matrix, edge.target.stabilizer.index_by_matrix
    return [
        (1, source[m], target[t_inverse * m * t])
        if m in source
        else (-1, source[t_inverse * m], source[m * t])
        for m in edge_type.stabilizer.matrices
    ]


def shift_letters(word: Letters, offset: int) -> list[int]:
    """Return `word` with each generator k replaced by k + `offset`."""
    return [letter + offset if letter > 0 else letter - offset for letter in word]


class _CellOrbitNumbering:
    """The subgroup's orbits on the cells of one dimension, numbered through all cell types."""

    def __init__(self, action: CosetAction, cell_types: Iterable[CellOrbit]) -> None:
        self.orbits: dict[CellOrbit, CosetOrbits] = {}
        self.offsets: dict[CellOrbit, int] = {}
        self.orbit_count = 0
        for cell_type in cell_types:
            self.orbits[cell_type] = compute_coset_orbits(action, cell_type.stabilizer)
            self.offsets[cell_type] = self.orbit_count
            self.orbit_count += len(self.orbits[cell_type].cosets)

    def get_orbit_indices(self, cell_type: CellOrbit, cosets: Images) -> Images:
        """Return the index of the orbit of each of `cosets`."""
        return self.orbits[cell_type].orbit_index.take(cosets) + np.int32(self.offsets[cell_type])

    def locate_orbit(self, index: int) -> tuple[CellOrbit, int]:
        """Return the cell type and the least coset of the orbit with this `index`."""
        cell_type = next(cell for cell in reversed(self.offsets) if self.offsets[cell] <= index)
        return cell_type, self.orbits[cell_type].cosets.item(index - self.offsets[cell_type], 0)


class QuotientGraph:
    """The graph of groups: the 1-skeleton modulo the subgroup, with a symbol for each generator.

    At each vertex type, the representative of a coset is that of its orbit times its element of the
    stabiliser. The representatives of the orbits make each edge of a spanning tree the identity.
    """

    def __init__(self, action: CosetAction, cells: CellComplex) -> None:
        self.action, self.cells = action, cells
        self._vertices = _CellOrbitNumbering(action, cells[0])
        self._edges = _CellOrbitNumbering(action, cells[1])
        self._edge_permutations = {
            edge: action.compute_permutation(edge.translation)
            for edge_type in cells[1]
            for edge in list_directed_edges(edge_type)
        }
        self._tree_edges = self._compute_spanning_tree_edges()
        self._is_tree_edge = np.zeros(self._edges.orbit_count, bool)
        self._is_tree_edge[self._tree_edges[1:]] = True
        self._vertex_matrices = {0: action.ambient.identity}

        self.relators: list[Letters] = []
        # For each vertex with a nontrivial group: its symbol offset, and a word for each element.
        self._vertex_groups: dict[int, tuple[int, dict[int, tuple[int, ...]]]] = {}
        self._vertex_generators: list[tuple[int, Matrix]] = []
        for vertex_type in cells[0]:
            self._add_vertex_groups(vertex_type)
        for edge_type in cells[1]:
            self.relators += deduplicate_relators(self.iter_edge_relators(edge_type))

    def _compute_spanning_tree_edges(self) -> Images:
        """Return for each vertex but the root the edge by which breadth-first search reaches it."""
        vertices = self._vertices
        # The rows of a vertex of lower degree are padded with edges to the root, which are ignored.
        max_degree = max(len(tabulate_outgoing_steps(cell)) for cell in vertices.offsets)
        neighbors, edge_indices = np.zeros((2, max_degree, vertices.orbit_count), np.int32)
        for vertex_type, offset in vertices.offsets.items():
            for k, (element, edge) in enumerate(tabulate_outgoing_steps(vertex_type).values()):
                tails = vertices.orbits[vertex_type].cosets[:, element]
                heads = self._edge_permutations[edge].take(tails)
                columns = slice(offset, offset + len(tails))
                neighbors[k, columns] = vertices.get_orbit_indices(edge.target, heads)
                edge_indices[k, columns] = self._edges.get_orbit_indices(
                    edge.edge_orbit, heads if edge.is_backward else tails
                )
        tree = build_spanning_tree(list(neighbors))
        tree_edges: Images = edge_indices[tree.parent_column, tree.parent]
        return tree_edges

    def _add_vertex_groups(self, vertex_type: CellOrbit) -> None:
        group, orbits = vertex_type.stabilizer, self._vertices.orbits[vertex_type]
        for orbit, subgroup in orbits.find_nontrivial_stabilizers().items():
            check_deadline()
            vertex = self._vertices.offsets[vertex_type] + orbit
            generators, relators, words = present_vertex_stabilizer(group, subgroup)
            offset = self._edges.orbit_count + len(self._vertex_generators)
            self._vertex_groups[vertex] = (offset, words)
            self._vertex_generators += [(vertex, group.matrices[g]) for g in generators]
            self.relators += [shift_letters(relator, offset) for relator in relators]

    def iter_edge_relators(
        self, edge_type: CellOrbit, generators_only: bool = False
    ) -> Iterator[list[int]]:
        """Yield the edge relators: each element of an edge's stabiliser gives a second word for it.

        If `generators_only`, only generators of the stabiliser are used, which imply the rest.
        """
        for orbit, subgroup in self._edges.orbits[edge_type].find_nontrivial_stabilizers().items():
            check_deadline()
            inverse = invert_word(self._trace_edge(edge_type, orbit, 0))
            elements: Sequence[int] = subgroup[1:]
            if generators_only:
                elements = edge_type.stabilizer.find_subgroup_generators(subgroup)
            yield from (self._trace_edge(edge_type, orbit, k) + inverse for k in elements)

    def iter_vertex_groups(self) -> Iterator[tuple[int, FiniteGroup, tuple[int, ...]]]:
        """Yield (symbol offset, ambient stabiliser, elements) for each nontrivial vertex group."""
        for vertex_type, orbits in self._vertices.orbits.items():
            for orbit, subgroup in orbits.find_nontrivial_stabilizers().items():
                offset, _ = self._vertex_groups[self._vertices.offsets[vertex_type] + orbit]
                yield offset, vertex_type.stabilizer, subgroup

    def with_tree_symbols(self) -> QuotientGraph:
        """Return a copy whose words also contain the symbols of the spanning tree's edges."""
        graph = copy(self)
        graph._is_tree_edge = np.zeros_like(self._is_tree_edge)
        return graph

    def list_symbols(self) -> list[int]:
        """Return the symbols that are not edges of the spanning tree."""
        edges: list[int] = (np.flatnonzero(~self._is_tree_edge) + 1).tolist()
        first = self._edges.orbit_count + 1
        return [*edges, *range(first, first + len(self._vertex_generators))]

    def _trace_stabilizer_element(
        self, vertex_type: CellOrbit, coset: int, element: int
    ) -> tuple[list[int], int]:
        """Apply a vertex stabiliser's `element` to `coset`; return its word and the image coset."""
        orbits, group = self._vertices.orbits[vertex_type], vertex_type.stabilizer
        orbit = orbits.orbit_index.item(coset)
        product = group.cayley_table[orbits.element_index.item(coset)][element]
        image = orbits.cosets.item(orbit, product)
        vertex_group = self._vertex_groups.get(self._vertices.offsets[vertex_type] + orbit)
        if vertex_group is None:
            return [], image
        offset, words = vertex_group
        quotient = group.cayley_table[product][group.inverses[orbits.element_index.item(image)]]
        return shift_letters(words[quotient], offset), image

    def _trace_edge(self, edge_type: CellOrbit, orbit: int, element: int) -> list[int]:
        """Return the word for the forward edge from the coset `cosets[orbit, element]`."""
        edge = list_directed_edges(edge_type)[0]
        sign, u, w = _compute_edge_stabilizer_embeddings(edge_type)[element]
        edge_index = self._edges.offsets[edge_type] + orbit
        tail = self._edges.orbits[edge_type].cosets.item(orbit, 0)
        tail, head = (tail, self._edge_permutations[edge].item(tail))[::sign]
        symbol = [] if self._is_tree_edge[edge_index] else [sign * (edge_index + 1)]
        tail_word, _ = self._trace_stabilizer_element(edge.source, tail, u)
        head_word, _ = self._trace_stabilizer_element(edge.target, head, w)
        return invert_word(tail_word) + symbol + head_word

    def trace_path(self, coset: int, path: EdgePath) -> list[int]:
        """Return the word along `path` from `coset`."""
        return self.trace_path_with_endpoint(coset, path)[0]

    def trace_path_with_endpoint(self, coset: int, path: EdgePath) -> tuple[list[int], int]:
        """Return the word along `path` from `coset`, and the final coset."""
        word: list[int] = []
        for element, edge in path.steps:
            vertex_word, tail = self._trace_stabilizer_element(edge.source, coset, element)
            coset = self._edge_permutations[edge].item(tail)
            orbits, start = self._edges.orbits[edge.edge_orbit], coset if edge.is_backward else tail
            edge_word = self._trace_edge(
                edge.edge_orbit, orbits.orbit_index.item(start), orbits.element_index.item(start)
            )
            word += vertex_word + (invert_word(edge_word) if edge.is_backward else edge_word)
        vertex_word, coset = self._trace_stabilizer_element(path.end, coset, path.final_element)
        return word + vertex_word, coset

    def get_edge_label(self, coset: int, generator: int) -> list[int]:
        """Return the word for the Schreier generator of `coset` and an ambient `generator`."""
        ambient = self.action.ambient
        path = find_path_by_voronoi_reduction(ambient, ambient.generators[generator - 1])
        return self.trace_path(coset, path)

    def trace_edge_letters(
        self, starts: Images, path: EdgePath
    ) -> tuple[list[Images], NDArray[np.bool_]]:
        """Trace `path` from all the cosets `starts` at once, ignoring the vertex groups.

        Return the letter or 0 of each step, and a mask of the starts whose path meets a nontrivial
        vertex group. For the other starts, the letters are those of `trace_path`.
        """
        has_group = np.zeros(self._vertices.orbit_count, bool)
        has_group[list(self._vertex_groups)] = True
        cosets, meets_group, columns = starts, np.zeros(len(starts), bool), []
        for element, edge in path.steps:
            check_deadline()
            orbits = self._vertices.orbits[edge.source]
            orbit = orbits.orbit_index[cosets]
            meets_group |= has_group[self._vertices.offsets[edge.source] :][orbit]
            products = np.array(edge.source.stabilizer.cayley_table)[:, element]
            tails = orbits.cosets[orbit, products[orbits.element_index[cosets]]]
            cosets = self._edge_permutations[edge][tails]
            forward_tails, direction = (cosets, -1) if edge.is_backward else (tails, 1)
            embeddings = _compute_edge_stabilizer_embeddings(edge.edge_orbit)
            signs = np.array([direction * sign for sign, _, _ in embeddings], np.int32)
            indices = self._edges.get_orbit_indices(edge.edge_orbit, forward_tails)
            edge_elements = self._edges.orbits[edge.edge_orbit].element_index[forward_tails]
            columns.append((indices + 1) * signs[edge_elements] * ~self._is_tree_edge[indices])
        meets_group |= has_group[self._vertices.get_orbit_indices(path.end, cosets)]
        return columns, meets_group

    def trace_loops(self, starts: Images, path: EdgePath) -> list[Letters]:
        """Return the relator along the closed `path` from each of the cosets `starts`."""
        columns, meets_group = self.trace_edge_letters(starts, path)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        check_deadline()
        words: list[Letters] = [tuple(filter(None, row)) for row in rows]
        for k in np.flatnonzero(meets_group).tolist():
            check_deadline()
            words[k] = tuple(reduce_cyclically(self.trace_path(starts.item(k), path)))
        return words

    def get_coset_representative(self, coset: int) -> Matrix:
        """Return the matrix of `coset` in the transversal that the edge labels refer to."""
        return self._get_representative(self.cells[0][0], coset)

    def _locate_coset(self, vertex_type: CellOrbit, coset: int) -> tuple[int, Matrix]:
        """Return the vertex of `coset`, and the element that maps its least coset to `coset`."""
        orbits = self._vertices.orbits[vertex_type]
        vertex = self._vertices.offsets[vertex_type] + orbits.orbit_index.item(coset)
        return vertex, vertex_type.stabilizer.matrices[orbits.element_index.item(coset)]

    def _get_representative(self, vertex_type: CellOrbit, coset: int) -> Matrix:
        vertex, element = self._locate_coset(vertex_type, coset)
        return self._get_vertex_matrix(vertex) * element

    def _get_edge_endpoints(self, edge_index: int) -> tuple[DirectedEdge, int, int]:
        """Return the forward edge of an edge orbit, and the cosets at its tail and head."""
        edge_type, tail = self._edges.locate_orbit(edge_index)
        edge = list_directed_edges(edge_type)[0]
        return edge, tail, self._edge_permutations[edge].item(tail)

    def _get_vertex_matrix(self, vertex: int) -> Matrix:
        """Return the representative of the least coset at `vertex`, from its parent in the tree."""
        if vertex not in self._vertex_matrices:
            edge, tail, head = self._get_edge_endpoints(self._tree_edges.item(vertex))
            head_vertex, element = self._locate_coset(edge.target, head)
            if head_vertex == vertex:
                matrix = self._get_representative(edge.source, tail) * edge.translation
            else:
                matrix = self._get_representative(edge.target, head) * edge.translation.inverse()
                element = self._locate_coset(edge.source, tail)[1]
            self._vertex_matrices[vertex] = matrix * element.inverse()
        return self._vertex_matrices[vertex]

    def _find_tree_path(self, vertex_type: CellOrbit, coset: int) -> tuple[EdgePath, list[int]]:
        """Return the path in the spanning tree from coset 0 to `coset`, and its edges' symbols."""
        elements = self._vertices.orbits[vertex_type].element_index
        to_coset = EdgePath(vertex_type, (), elements.item(coset))
        if not (vertex := self._locate_coset(vertex_type, coset)[0]):
            return to_coset, []
        edge, tail, head = self._get_edge_endpoints(edge_index := self._tree_edges.item(vertex))
        step, sign = EdgePath(edge.source, (PathStep(0, edge),), 0), 1
        if self._locate_coset(edge.target, head)[0] != vertex:
            step, sign, tail, head = step.invert(), -1, head, tail
        to_tail, symbols = self._find_tree_path(step.start, tail)
        from_head = EdgePath(vertex_type, (), vertex_type.stabilizer.inverses[elements.item(head)])
        path = to_tail.concatenate(step).concatenate(from_head).concatenate(to_coset)
        return path, [*symbols, sign * (edge_index + 1)]

    def build_symbol_loop(self, symbol: int) -> tuple[EdgePath, list[int]]:
        """Return the closed path of `symbol`, and its word including the edges of the tree."""
        if symbol > self._edges.orbit_count:
            vertex, element = self._vertex_generators[symbol - self._edges.orbit_count - 1]
            vertex_type, tail = self._vertices.locate_orbit(vertex)
            step = EdgePath(vertex_type, (), vertex_type.stabilizer.index_by_matrix[element])
            head = tail
        else:
            edge, tail, head = self._get_edge_endpoints(symbol - 1)
            step = EdgePath(edge.source, (PathStep(0, edge),), 0)
        to_tail, tail_symbols = self._find_tree_path(step.start, tail)
        to_head, head_symbols = self._find_tree_path(step.end, head)
        loop = to_tail.concatenate(step).concatenate(to_head.invert())
        return loop, [*tail_symbols, symbol, *invert_word(head_symbols)]

    def evaluate_symbol(self, symbol: int) -> Matrix:
        """Return the matrix of `symbol`."""
        if symbol > self._edges.orbit_count:
            vertex, element = self._vertex_generators[symbol - self._edges.orbit_count - 1]
            conjugator = self._get_vertex_matrix(vertex)
            return conjugator * element * conjugator.inverse()
        edge, tail, head = self._get_edge_endpoints(symbol - 1)
        tail_matrix = self._get_representative(edge.source, tail)
        head_matrix = self._get_representative(edge.target, head)
        return tail_matrix * edge.translation * head_matrix.inverse()


@dataclass(frozen=True)
class BrownPresentation:
    """Brown's presentation. `relators` has those of the faces, then those of `graph`.

    `three_cells` has an array for each type of 3-cell. Each row lists the indices in `relators` of
    the faces of one orbit of 3-cells.
    """

    graph: QuotientGraph
    relators: Sequence[Letters]
    three_cells: Sequence[Images]


def build_brown_presentation(action: CosetAction) -> BrownPresentation:
    """Return Brown's presentation, whose generators are the symbols outside the spanning tree."""
    cells = build_three_skeleton(action.ambient)
    graph = QuotientGraph(action, cells)
    face_types, three_cell_types = [*cells, (), ()][2:4]
    least_cosets = {
        cell: compute_coset_orbits(action, cell.stabilizer).cosets[:, 0].copy()
        for cell in three_cell_types
    }
    face_columns: dict[CellOrbit, list[Images]] = {cell: [] for cell in three_cell_types}
    relators: list[Letters] = []
    for face_type in face_types:
        orbits = compute_coset_orbits(action, face_type.stabilizer)
        for cell, columns in face_columns.items():
            matrices = [matrix for _, matrix, face in cell.faces if face is face_type]
            images = (action.apply_matrix(least_cosets[cell], matrix) for matrix in matrices)
            columns += [orbits.orbit_index[cosets] + len(relators) for cosets in images]
        relators += graph.trace_loops(orbits.cosets[:, 0], compute_boundary_path(face_type))
    three_cells = [np.stack(columns, 1) for columns in face_columns.values()]
    return BrownPresentation(graph, relators + graph.relators, three_cells)
