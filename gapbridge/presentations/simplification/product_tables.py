"""Two tables of products that together express a presentation's generators in a pair of elements.

- `SubwordTable` is the part of the group's multiplication table on the subwords of the relators.
- `LowHeightProducts` lists products of the pair that have small entries. If the pair generates a
  lattice, long products return near the identity, and multiplying the lowest in pairs finds them.

The search for low products is that of linear_algebra/product_search.py, which defines the height.
matrix_groups/reduction/sieve.py uses it too, and stores an exact matrix and word for each element.
Here there are two small generators and millions of products, so all data stay in NumPy arrays.
Matrices are compared by their hashes, so the caller must verify the words that it obtains.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from gapbridge.linear_algebra import product_search
from gapbridge.linear_algebra.flat_matrices import compute_dot_product
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.linear_algebra.product_search import Int64Array as Int64Array
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word
from gapbridge.words.substitution import substitute_letters

UNKNOWN_LENGTH = 2**40
"""The word length that marks an element without a known word."""

# Time and memory are quadratic in the number of subwords. This limit admits nearly all subwords of
# short relators up to index 10,000.
_MAX_SUBWORD_COUNT = 2000
# Up to this height, floating point is exact, so the search gives the same result on every machine.
_MAX_EXACT_HEIGHT = 2**26
# The number of products that are evaluated for each element of the pool. Most are duplicates.
_PRODUCTS_PER_POOL_ELEMENT = 30
# The lowest products are selected within chunks of this many pairs.
_HEIGHT_CHUNK_SIZE = 13_000


def to_int64_array(matrices: Sequence[Matrix]) -> Int64Array:
    """Return `matrices` mod 2⁶⁴, in the shape (count, n, n)."""
    return product_search.to_int64_array([matrix.entries for matrix in matrices])


def _match_hashes(queries: Int64Array, matrices: Int64Array) -> tuple[Int64Array, Int64Array]:
    """Return the indices of the `queries` that are hashes of `matrices`, and of those matrices."""
    hashes = product_search.hash_matrices(matrices)
    order = np.argsort(hashes)
    nearest = order[np.searchsorted(hashes[order], queries).clip(0, len(hashes) - 1)]
    query_indices = np.flatnonzero(hashes[nearest] == queries)
    return query_indices, nearest[query_indices]


def _collect_shortest_subwords(presentation: SubgroupPresentation) -> dict[Matrix, Letters]:
    """Map the values of the shortest cyclic subwords of the relators to those subwords.

    All generators are included and come first. The result is closed under inverses.
    """
    evaluate = presentation.action.ambient.create_evaluator(presentation.matrices)
    word_by_matrix: dict[Matrix, Letters] = {}
    words: list[Letters] = [[k] for k in range(1, len(presentation.matrices) + 1)]
    while words and len(word_by_matrix) < _MAX_SUBWORD_COUNT:
        check_deadline()
        for word in words:
            if len(word) == 1 or len(word_by_matrix) < _MAX_SUBWORD_COUNT:
                matrix = evaluate(word)
                word_by_matrix.setdefault(matrix, word)
                word_by_matrix.setdefault(matrix.inverse(), invert_word(word))
        length = len(words[0]) + 1
        squares = [[*r, *r] for r in presentation.relators if len(r) > length]
        words = [square[k : k + length] for square in squares for k in range(len(square) // 2)]
    return word_by_matrix


class SubwordTable:
    """The subwords of relators (`words`), their `matrices`, and the equations ab = c in these."""

    def __init__(self, presentation: SubgroupPresentation) -> None:
        word_by_matrix = _collect_shortest_subwords(presentation)
        self.matrices, self.words = list(word_by_matrix), list(word_by_matrix.values())
        index_by_matrix = {matrix: k for k, matrix in enumerate(self.matrices)}
        self.generator_indices = [index_by_matrix[matrix] for matrix in presentation.matrices]
        self.inverse_indices = [index_by_matrix[matrix.inverse()] for matrix in self.matrices]
        self.matrix_array = to_int64_array(self.matrices)
        product_hashes = product_search.hash_pairwise_products(self.matrix_array).ravel()
        pair_indices, products = _match_hashes(product_hashes, self.matrix_array)
        # Each column has the indices of a, b and c for one equation.
        self._equations = np.array([*np.divmod(pair_indices, len(self.matrices)), products])

    def propagate_word_lengths(
        self, initial_lengths: Int64Array
    ) -> tuple[Int64Array, dict[int, tuple[int, int]]]:
        """Reduce `initial_lengths` by Bellman–Ford relaxation of the equations ab = c.

        Return the least lengths, and the indices of a and b for each c whose length decreased.
        """
        left, right, products = self._equations
        lengths, previous = initial_lengths.copy(), None
        while previous is None or (lengths < previous).any():
            check_deadline()
            previous, sums = lengths.copy(), lengths[left] + lengths[right]
            np.minimum.at(lengths, products, sums)
        is_optimal = (sums == lengths[products]) & (sums < initial_lengths[products])
        # Reversal keeps the first equation for each c, whose factors are the shortest subwords.
        return lengths, {c: (a, b) for a, b, c in self._equations.T[is_optimal][::-1].tolist()}


def _compute_total_height(matrices: Sequence[Matrix]) -> int:
    return sum(compute_dot_product(m.entries, m.entries) for m in matrices)


def _reduce_height_by_conjugation(matrices: list[Matrix]) -> tuple[list[Matrix], Matrix]:
    """Return low conjugates b⁻¹mb of `matrices`, which are closed under inverses, and b.

    This is a greedy descent by elementary matrices, whose exponents double while the height falls.
    """
    degree, basis, previous_basis = matrices[0].degree, matrices[0] ** 0, None
    elementary_matrices = [
        build_elementary_matrix(degree, i, j, sign)
        for i, j in permutations(range(degree), 2)
        for sign in (1, -1)
    ]
    while basis != previous_basis:
        check_deadline()
        previous_basis = basis
        for step in elementary_matrices:
            while True:
                conjugates = [step.inverse() * m * step for m in matrices]
                if _compute_total_height(conjugates) >= _compute_total_height(matrices):
                    break
                matrices, basis, step = conjugates, basis * step, step * step
    return matrices, basis


class LowHeightProducts:
    """A growing set of elements of low height in the group that `pair` generates.

    Each element has a signed symbol. Symbols 1 and 2 denote the pair, and each later symbol is
    defined as the product of two earlier ones.
    """

    def __init__(self, pair: Sequence[Matrix]) -> None:
        reduced, basis = _reduce_height_by_conjugation([*pair, *(m.inverse() for m in pair)])
        self._basis, self._basis_inverse = to_int64_array([basis, basis.inverse()])
        self.is_within_height_limit = _compute_total_height(reduced) <= _MAX_EXACT_HEIGHT
        inverses = reduced[2:] + reduced[:2]
        self._inverse_pairs = np.stack([to_int64_array(reduced), to_int64_array(inverses)], 1)
        self._symbols, self._word_lengths = np.array([1, 2, -1, -2]), np.ones(4, np.int64)
        self._definitions = np.zeros((3, 2), np.int64)  # Row k defines symbol k, for k ≥ 3.

    def add_products(self, pool_size: int) -> None:
        """Add the lowest products of pairs among the `pool_size` lowest elements."""
        elements, lengths, symbols = self._inverse_pairs, self._word_lengths, self._symbols
        pool = np.argsort(product_search.estimate_heights(elements), kind="stable")[:pool_size]
        chunk_rows = max(1, _HEIGHT_CHUNK_SIZE // len(pool))
        left, right, _ = product_search.find_lowest_products(
            elements[pool],
            chunk_rows,
            _PRODUCTS_PER_POOL_ELEMENT * chunk_rows + 1,
            _MAX_EXACT_HEIGHT,
        )
        i, j = pool[left], pool[right]
        products = np.stack([elements[i, 0] @ elements[j, 0], elements[j, 1] @ elements[i, 1]], 1)
        new_symbols = len(self._definitions) + np.arange(len(i))
        self._definitions = np.vstack([self._definitions, np.stack([symbols[i], symbols[j]], 1)])

        elements = np.concatenate([elements, products, products[:, ::-1]])
        lengths = np.concatenate([lengths, np.tile(lengths[i] + lengths[j], 2)])
        distinct = product_search.select_shortest_distinct(elements[:, 0], lengths)
        self._inverse_pairs, self._word_lengths = elements[distinct], lengths[distinct]
        self._symbols = np.concatenate([symbols, new_symbols, -new_symbols])[distinct]

    def find_matrices(self, matrices: Int64Array) -> tuple[Int64Array, Int64Array, Int64Array]:
        """Return the indices, word lengths and symbols of those `matrices` that are in the set."""
        queries = product_search.hash_matrices(self._basis_inverse @ matrices @ self._basis)
        query_indices, matches = _match_hashes(queries, self._inverse_pairs[:, 0])
        return query_indices, self._word_lengths[matches], self._symbols[matches]

    def expand_symbol(self, symbol: int) -> Letters:
        """Return the freely reduced word in the pair that `symbol` denotes."""
        return substitute_letters([symbol], self._expand_definition)

    def _expand_definition(self, symbol: int) -> Letters:
        """Expand a positive `symbol`. Each call of `add_products` adds one level of recursion."""
        if symbol <= 2:
            return [symbol]
        return substitute_letters(self._definitions[symbol].tolist(), self._expand_definition)
