"""The coset table type: the action of the ambient group on the right cosets of a subgroup."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.orbits import SpanningTree, build_spanning_tree
from gapbridge.linear_algebra.flat_matrices import MULTIPLY_BY_DEGREE
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.chunks import iter_chunks
from gapbridge.words import permutation as perm
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images
from gapbridge.words.word import Word, fold_word, get_factors

# The size of a Python matrix object with small entries.
_BYTES_PER_MATRIX = 300
# If no entry exceeds this, the word of a matrix has no high powers but many inverse letters, whose
# permutations are cached in `columns`.
_SMALL_ENTRY_THRESHOLD = 2


class CosetAction:
    """A permutation of 0, …, index−1 for each generator of `ambient`. Coset 0 is the subgroup."""

    def __init__(
        self, ambient: AmbientGroup, permutations: Sequence[Images], is_standard: bool = False
    ) -> None:
        self.ambient = ambient
        self.permutations = tuple(permutations)
        self.index = len(self.permutations[0])
        self._is_standard = is_standard

    @cached_property
    def columns(self) -> dict[int, Images]:
        """The permutation of each signed letter, in the order 1, −1, 2, −2, …."""
        return {
            sign * k: images if sign > 0 else perm.invert_permutation(images)
            for k, images in enumerate(self.permutations, 1)
            for sign in (1, -1)
        }

    @cached_property
    def schreier_tree(self) -> SpanningTree:
        """The tree whose paths from coset 0 are the shortlex Schreier transversal."""
        return build_spanning_tree(list(self.columns.values()))

    def standardize(self, base: int = 0) -> CosetAction:
        """Return the action on the orbit of `base`, renumbered in breadth-first order from `base`.

        Two subgroups are equal if and only if their standardised actions are. This numbering is
        also GAP's standard for coset tables.
        """
        if self._is_standard and base == 0:
            return self
        columns = list(self.columns.values())
        order = (build_spanning_tree(columns, base) if base else self.schreier_tree).bfs_order
        new_index = np.empty(self.index, np.int32)
        for chunk in iter_chunks(len(order)):
            new_index[order[chunk]] = np.arange(chunk.start, chunk.stop, dtype=np.int32)
        renumbered = [
            perm.compose_permutations(perm.compose_permutations(order, images), new_index)
            for images in self.permutations
        ]
        return CosetAction(self.ambient, renumbered, is_standard=True)

    def is_transitive(self) -> bool:
        """Return whether the orbit of point 0 contains every point."""
        return len(self.schreier_tree.bfs_order) == self.index

    def find_violated_relator(self) -> Letters | None:
        """Return a relator of the ambient group that the permutations do not satisfy, or None."""
        identity = perm.build_identity_permutation(self.index)
        for relator in self.ambient.relators:
            images = reduce(perm.compose_permutations, (self.columns[letter] for letter in relator))
            if not np.array_equal(images, identity):
                return relator
        return None

    def compute_permutation(self, matrix: Matrix) -> Images:
        """Return the permutation of the cosets that `matrix` induces."""
        if max(map(abs, matrix.entries)) <= _SMALL_ENTRY_THRESHOLD:
            return self.apply_matrix(perm.build_identity_permutation(self.index), matrix)
        return evaluate_on_permutations(self.ambient.express_as_word(matrix), self.permutations)

    def apply_matrix(self, cosets: Images, matrix: Matrix) -> Images:
        """Return the images of `cosets` under `matrix`, which must have small entries."""
        for letter in self.ambient.express_as_word(matrix).letters():
            cosets = perm.compose_permutations(cosets, self.columns[letter])
        return cosets

    def find_coset(self, matrix: Matrix, start: int = 0) -> int:
        """Return the image of the coset `start` under `matrix`."""
        return self.trace_word(start, self.ambient.express_as_word(matrix))

    def trace_word(self, coset: int, word: Word) -> int:
        """Return the image of `coset` under `word`. A power is reduced modulo its cycle length."""
        for base, exponent in get_factors(word):
            if isinstance(base, int):
                path = [self.columns[base if exponent > 0 else -base]]
            else:
                letters = (base if exponent > 0 else base.inverse()).letters()
                path = [self.columns[letter] for letter in letters]
            start, step_count, remaining = coset, 0, abs(exponent)
            while remaining:
                for images in path:
                    coset = images.item(coset)
                step_count, remaining = step_count + 1, remaining - 1
                if coset == start:
                    remaining %= step_count
                elif step_count % 4096 == 0:
                    check_deadline()
        return coset

    def get_transversal_word(self, coset: int) -> list[int]:
        """Return the letters of the Schreier transversal's word for `coset`."""
        letters, tree, path = list(self.columns), self.schreier_tree, []
        while coset:
            path.append(letters[tree.parent_column.item(coset)])
            coset = tree.parent.item(coset)
        return path[::-1]

    def compute_representative(self, coset: int) -> Matrix:
        """Return the Schreier transversal's matrix for `coset`."""
        return self.compute_representatives([coset])[0]

    def compute_representatives(self, cosets: Sequence[int] | None = None) -> list[Matrix]:
        """Return the Schreier transversal's matrix for each of `cosets`, by default for all."""
        cosets = range(self.index) if cosets is None else cosets
        check_memory_limit(_BYTES_PER_MATRIX * len(cosets), f"a list of {len(cosets)} matrices")
        multiply, tree = MULTIPLY_BY_DEGREE[self.ambient.degree], self.schreier_tree
        steps = [matrix.entries for matrix in self.ambient.matrices_by_letter.values()]
        known = {0: self.ambient.identity.entries}
        for coset in cosets:
            check_deadline()
            path = []
            while coset not in known:
                path.append(coset)
                coset = tree.parent.item(coset)
            for child in reversed(path):
                known[child] = multiply(known[coset], steps[tree.parent_column.item(child)])
                coset = child
        matrices = [wrap_entries(known[coset]) for coset in cosets]
        is_signed = not self.ambient.is_projective
        return matrices if is_signed else list(map(self.ambient.normalize_matrix, matrices))

    def to_bytes(self) -> bytes:
        """Return the permutations as big-endian bytes, which sort the same on every platform."""
        return np.concatenate(self.permutations).astype(">i4").tobytes()


def evaluate_on_permutations(word: Word, permutations: Sequence[Images]) -> Images:
    """Return the permutation of `word` when generator k acts as `permutations[k - 1]`."""
    identity = perm.build_identity_permutation(len(permutations[0]))
    return fold_word(
        word,
        lambda k: permutations[k - 1],
        identity,
        perm.compose_permutations,
        perm.compute_permutation_power,
    )
