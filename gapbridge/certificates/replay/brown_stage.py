"""The stages that lead from Brown's presentation of a subgroup to the published presentation.

A generator of the ambient group is a path in the complex, and its label at a coset is the word of
that path. The parent of the subgroup's stage is Brown's presentation of the ambient group, in which
each relator encloses at most one face. So at most cosets there is nothing to prove. A first stage,
of index 1, derives that presentation from the published one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import inf

import numpy as np
from numpy.typing import NDArray

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.edge_paths import EdgePath, compute_boundary_path
from gapbridge.cell_complexes.stabilizer_orbits import compute_coset_orbits
from gapbridge.cell_complexes.voronoi_reduction import find_path_by_voronoi_reduction
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit
from gapbridge.certificates.prover.builder import ProofBuilder, ProofError
from gapbridge.certificates.prover.relator_derivation import ProofContext, try_derive_relators
from gapbridge.certificates.prover.serialization import (
    AugmentedCosetTable,
    format_stage_header,
    serialize_stage,
)
from gapbridge.certificates.replay.central_involution import undo_central_extension
from gapbridge.certificates.replay.graph_of_groups import GraphOfGroupsProver
from gapbridge.certificates.replay.steinberg_stage import (
    express_in_published_generators,
    get_published_presentation,
)
from gapbridge.certificates.replay.van_kampen import (
    Lasso,
    compute_face_symmetry,
    decompose_three_cell_boundary,
    fill_loop,
)
from gapbridge.certificates.string_words import GeneratorImages, build_images, get_symbol, map_word
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.brown import BrownPresentation, build_brown_presentation
from gapbridge.presentations.construction.central_extension import build_central_extension
from gapbridge.presentations.construction.redundant_relators import RedundancyTracker
from gapbridge.presentations.history import CentralExtensionStep
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters, invert_word
from gapbridge.words.permutation import Images, build_identity_permutation, invert_permutation
from gapbridge.words.relators import canonicalize_relator

# Up to this order, deriving an edge group's relators usually costs more than it saves the checker.
_MAX_LISTED_EDGE_GROUP_ORDER = 8


@dataclass(frozen=True)
class _AmbientPresentation:
    """A presentation of the ambient group, whose generators are `paths` from the base vertex.

    `express_path` takes a closed path and its matrix. It returns a word, and lassos whose product
    with that path is the word's path. In a stage modulo −I, `minus_identity_word` is among the
    relators.
    """

    matrices: Sequence[Matrix]
    paths: Sequence[EdgePath]
    relators: Sequence[tuple[Letters, Sequence[Lasso]]]
    express_path: Callable[[EdgePath, Matrix], tuple[Letters, Sequence[Lasso]]]
    minus_identity_word: Letters
    proof_lines: Sequence[str] = ()


def _map_word_to_path(word: Letters, paths: Sequence[EdgePath]) -> EdgePath:
    steps = (paths[a - 1] if a > 0 else paths[-a - 1].invert() for a in word)
    return reduce(EdgePath.concatenate, steps, EdgePath(paths[0].start, (), 0))


def _fill_relators(
    ambient: AmbientGroup, relators: Sequence[Letters], paths: Sequence[EdgePath]
) -> list[tuple[Letters, Sequence[Lasso]]]:
    """Pair each of `relators` with lassos that fill its path. `paths` are the generators'."""
    return [(word, fill_loop(ambient, _map_word_to_path(word, paths))) for word in relators]


def _build_published_presentation(ambient: AmbientGroup) -> _AmbientPresentation:
    matrices, words = get_published_presentation(cover := (ambient.linear_cover or ambient))
    paths = [find_path_by_voronoi_reduction(ambient, matrix) for matrix in matrices]
    minus_identity_word = (
        express_in_published_generators(cover, -cover.identity) if ambient.is_projective else []
    )

    def express_path(path: EdgePath, matrix: Matrix) -> tuple[Letters, Sequence[Lasso]]:
        word = express_in_published_generators(cover, matrix)
        return word, fill_loop(ambient, _map_word_to_path(word, paths).concatenate(path.invert()))

    relators = _fill_relators(
        ambient, [word for word in [*words, minus_identity_word] if word], paths
    )
    return _AmbientPresentation(matrices, paths, relators, express_path, minus_identity_word)


def _select_omitted_edge_relators(brown: BrownPresentation) -> set[tuple[int, ...]]:
    """Select the edge relators to omit, since each costs the checker time at every coset."""
    omitted: set[tuple[int, ...]] = set()
    for edge in brown.graph.cells[1]:
        if len(edge.stabilizer) > _MAX_LISTED_EDGE_GROUP_ORDER:
            omitted.update(map(canonicalize_relator, brown.graph.iter_edge_relators(edge)))
            required = brown.graph.iter_edge_relators(edge, True)
            omitted.difference_update(map(canonicalize_relator, required))
    return omitted


@cache
def _prove_ambient_brown_presentation(ambient: AmbientGroup) -> _AmbientPresentation:
    """Return Brown's presentation of `ambient`, with the stage that proves it.

    If `ambient` is projective, this presents its linear cover, with −I as a further generator.
    """
    trivial_action = CosetAction(ambient, [build_identity_permutation(1)] * len(ambient.generators))
    brown = build_brown_presentation(trivial_action)
    graph, symbols = brown.graph, brown.graph.list_symbols()
    omitted = _select_omitted_edge_relators(brown)
    renumbering = {sign * s: sign * k for k, s in enumerate(symbols, 1) for sign in (1, -1)}
    symbol_matrices = list(map(graph.evaluate_symbol, symbols))
    paths = [graph.build_symbol_loop(s)[0] for s in symbols]
    kept = [[renumbering[a] for a in r] for r in brown.relators if tuple(r) not in omitted]
    matrices, relators = symbol_matrices, list[Letters](kept)
    if ambient.is_projective:
        matrices, relators = build_central_extension(
            (ambient.linear_cover or ambient), symbol_matrices, kept
        )
        paths.append(EdgePath(paths[0].start, (), 0))
    prover = ProofBuilder(len(matrices), relators)
    letters = prover.generators
    if ambient.is_projective:
        letters = undo_central_extension(
            prover, letters, CentralExtensionStep(len(symbol_matrices), kept)
        )
    goals = [[renumbering[a] for a in relator] for relator in sorted(omitted)]
    context = ProofContext(ambient, prover, letters, symbol_matrices, kept)
    if goals and not try_derive_relators(context, goals, inf):
        raise ProofError("the relators of an edge do not follow from those of its generators")
    images = build_images({s: letters[renumbering[s]] for s in symbols})
    coset_table = _BrownStage(prover, brown, images).build_augmented_table(
        _build_published_presentation(ambient), ambient.identity
    )
    header = format_stage_header(matrices, relators)
    return _AmbientPresentation(
        matrices,
        paths,
        _fill_relators(ambient, relators, paths),
        lambda path, _: ([renumbering[a] for a in graph.trace_path(0, path)], ()),
        [len(matrices)],
        list(serialize_stage(header, prover.log, coset_table)),
    )


class _BrownStage:
    """Derives the goals of a stage from Brown's presentation `brown`.

    Words are in Brown's symbols and the edges of the spanning tree, whose images are the empty
    word.
    """

    def __init__(
        self, prover: ProofBuilder, brown: BrownPresentation, images: GeneratorImages
    ) -> None:
        self._prover, self._brown, self._graph = prover, brown, brown.graph.with_tree_symbols()
        empty_images = build_images(dict.fromkeys(self._graph.list_symbols(), ""))
        self._generator_images = empty_images | images
        self._graph_prover = GraphOfGroupsProver(prover, self._graph, self._generator_images)
        self._action = brown.graph.action
        # The complex of a group of degree 2 has no faces or 3-cells.
        self._face_orbits, self._three_cell_orbits = [*brown.graph.cells, (), ()][2:4]
        self._coset_orbits = {
            orbit: compute_coset_orbits(self._action, orbit.stabilizer)
            for orbit in self._face_orbits
        }

    def _map_word(self, word: Letters) -> str:
        return map_word(word, self._generator_images)

    def _is_known(self, word: Letters) -> bool:
        return self._prover.is_known(self._map_word(word))

    def _trace_lasso(self, coset: int, lasso: Lasso) -> list[int]:
        """Return the word of `lasso` from `coset`, as a conjugate of a face relator."""
        tail, coset = self._graph.trace_path_with_endpoint(coset, lasso.tail)
        element = self._coset_orbits[lasso.orbit].element_index.item(coset)
        symmetry = compute_face_symmetry(lasso.orbit, element)
        symmetry_tail, representative = self._graph.trace_path_with_endpoint(coset, symmetry.tail)
        relator = self._graph.trace_path(representative, compute_boundary_path(lasso.orbit))
        relator = relator if lasso.sign == symmetry.sign else invert_word(relator)
        return [*tail, *symmetry_tail, *relator, *invert_word(tail + symmetry_tail)]

    def _derive_product(self, word: Letters, factors: Sequence[Letters]) -> None:
        """Derive `word`, which is the product of the known `factors` up to backtracking."""
        remainder = [*invert_word([letter for factor in factors for letter in factor]), *word]
        self._graph_prover.derive_backtracking_word(remainder)
        self._prover.derive_product(map(self._map_word, [*factors, remainder]))

    def _iter_redundant_faces(self) -> Iterator[tuple[int, CellOrbit, int]]:
        """Yield each face whose relator is unknown, with a 3-cell on which it is derived last.

        The 3-cell is given by its orbit and coset.
        """
        relators, three_cells = self._brown.relators, self._brown.three_cells
        redundancy, is_known = RedundancyTracker(three_cells, len(relators)), []
        for relator in relators:
            check_deadline()
            is_known.append(self._is_known(relator))
        for face in np.flatnonzero(is_known).tolist():
            redundancy.assume_relator(face)
        if not all(redundancy.is_implied):
            raise ProofError("a relator of the cell complex does not follow from the others")
        times = np.where(is_known, -1, np.argsort(redundancy.trail))
        faces_by_time: dict[int, tuple[int, CellOrbit, int]] = {}
        for orbit, rows in zip(self._three_cell_orbits, three_cells, strict=True):
            last = times[rows].max(1)
            is_alone = (times[rows] == last[:, None]).sum(1) == 1
            cosets = compute_coset_orbits(self._action, orbit.stabilizer).cosets[:, 0]
            for k in np.flatnonzero(is_alone & (last >= 0)).tolist():
                time = last.item(k)
                faces_by_time[time] = redundancy.trail[time], orbit, cosets.item(k)
        return (faces_by_time[time] for time in sorted(faces_by_time))

    def derive_face_relators(self) -> None:
        """Derive the relator of each redundant face from the other faces of a 3-cell."""
        for face, orbit, coset in self._iter_redundant_faces():
            check_deadline()
            if not self._is_known(self._brown.relators[face]):
                lassos = decompose_three_cell_boundary(orbit)
                words = [self._trace_lasso(coset, lasso) for lasso in lassos]
                k = next(k for k, word in enumerate(words) if not self._is_known(word))
                self._derive_product(invert_word(words[k]), words[k + 1 :] + words[:k])

    def _compute_path_labels(self, path: EdgePath) -> tuple[list[str], NDArray[np.bool_]]:
        """Return the label of `path` at each coset, and a mask of where it meets a stabiliser."""
        columns, meets_stabilizer = self._graph.trace_edge_letters(
            build_identity_permutation(self._action.index), path
        )
        labels = [""] * self._action.index
        for column in columns:
            check_deadline()
            meets_stabilizer |= np.isin(np.abs(column), self._graph_prover.edges_with_stabilizer)
            suffixes = map(self._generator_images.__getitem__, column.tolist())
            labels = list(map(str.__add__, labels, suffixes, strict=True))
        for coset in np.flatnonzero(meets_stabilizer).tolist():
            check_deadline()
            labels[coset] = self._map_word(self._graph.trace_path(coset, path))
        return labels, meets_stabilizer

    def build_augmented_table(
        self, parent: _AmbientPresentation, origin: Matrix
    ) -> AugmentedCosetTable:
        """Derive the goals over `parent`, and return the table. All face relators must be known."""
        prover, graph = self._prover, self._graph
        for relator in self._brown.relators:
            check_deadline()
            prover.try_mark_goal(self._map_word(relator))
        permutations: dict[int, Images] = {}
        stabilizer_masks: dict[int, NDArray[np.bool_]] = {}
        labels = []
        for a, (matrix, path) in enumerate(zip(parent.matrices, parent.paths, strict=True), 1):
            column, stabilizer_masks[a] = self._compute_path_labels(path)
            labels.append(column)
            permutations[a] = self._action.compute_permutation(matrix)
            permutations[-a] = invert_permutation(permutations[a])
            stabilizer_masks[-a] = stabilizer_masks[a][permutations[-a]]
        get_label = cache(lambda coset, a: graph.trace_path(coset, parent.paths[a - 1]))

        def trace_labels(coset: int, word: Letters) -> list[int]:
            letters: list[int] = []
            for a in word:
                reached = permutations[a].item(coset)
                letters += get_label(coset, a) if a > 0 else invert_word(get_label(reached, -a))
                coset = reached
            return letters

        def derive_goal(coset: int, word: Letters, lassos: Sequence[Lasso]) -> None:
            check_deadline()
            if not prover.try_mark_goal(image := self._map_word(word)):
                self._derive_product(word, [self._trace_lasso(coset, lasso) for lasso in lassos])
                prover.try_mark_goal(image)

        for relator, lassos in parent.relators:
            cosets = build_identity_permutation(self._action.index)
            meets_stabilizer = np.full(len(cosets), len(lassos) > 1)
            for a in relator:
                meets_stabilizer |= stabilizer_masks[a][cosets]
                cosets = permutations[a][cosets]
            for coset in np.flatnonzero(meets_stabilizer).tolist():
                derive_goal(coset, trace_labels(coset, relator), lassos)

        loops = []
        for symbol in self._brown.graph.list_symbols():
            image = self._generator_images[symbol]
            if len(image) == 1 and get_symbol(image) in prover.pending_symbols:
                prover.pending_symbols.remove(get_symbol(image))
                path, symbol_word = graph.build_symbol_loop(symbol)
                word, lassos = parent.express_path(path, graph.evaluate_symbol(symbol))
                derive_goal(0, trace_labels(0, word) + invert_word(symbol_word), lassos)
                loops.append((image, word))
        columns = [permutations[a] for a in range(1, len(labels) + 1)]
        return AugmentedCosetTable(
            columns, labels, loops, origin, parent.proof_lines, parent.minus_identity_word
        )


def finish_brown_stage(
    prover: ProofBuilder, brown: BrownPresentation, images: GeneratorImages, origin: Matrix
) -> AugmentedCosetTable:
    """Return the table for `brown`, whose unknown relators must follow from the 3-cells.

    The image of each symbol must have the matrix origin·m·origin⁻¹, where m is the symbol's matrix.
    """
    report_stage("the faces of the cell complex")
    stage = _BrownStage(prover, brown, images)
    stage.derive_face_relators()
    parent = _prove_ambient_brown_presentation(brown.graph.action.ambient)
    return stage.build_augmented_table(parent, origin)
