"""Finite matrix groups as Cayley tables, with presentations of their subgroups.

`MatrixIndex` is the vectorised hash table of small matrices from which the tables are built.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gapbridge.linear_algebra.flat_matrices import normalize_sign
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.monoids import find_shortest_words
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import invert_word, reduce_cyclically

_KEY_RADIX = 1009  # Odd, so that keys lose little modulo 2⁶⁴, and far above twice any entry.
_FIBONACCI_HASH_MULTIPLIER = 0x61C8864680B583EB  # 2⁶⁴ times the square of the golden section.
_EXTRA_SLOT_BITS = 2  # About one key in ten then collides, and is found by binary search.


class MatrixIndex:
    """A hash table from each of the distinct `matrices` to its index in that array.

    The key of a matrix M is a·M·b modulo 2⁶⁴, with its entries as digits. So the key of a product
    is computed from a row hash of one factor and a column hash of the other, without forming the
    product. The keys are checked to be distinct, so a listed matrix is always identified correctly.
    """

    def __init__(self, matrices: NDArray[np.int64]) -> None:
        self.matrices, degree = matrices, matrices.shape[1]
        self._right_weights = _KEY_RADIX ** np.arange(degree)
        self._left_weights = self._right_weights**degree
        self.row_hashes = self._left_weights @ matrices
        self.column_hashes = matrices @ self._right_weights
        self._keys = self.row_hashes @ self._right_weights
        self._sort_order = np.argsort(self._keys)
        self._sorted_keys = self._keys[self._sort_order]
        if (self._sorted_keys[1:] == self._sorted_keys[:-1]).any():
            raise ValueError("expected distinct matrices with small entries")
        self._slot_bit_count = len(matrices).bit_length() + _EXTRA_SLOT_BITS
        self._hash_table = np.zeros(2**self._slot_bit_count, np.int32)
        self._hash_table[self._hash_keys(self._keys)] = np.arange(len(matrices))

    def _hash_keys(self, keys: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the slot of each key, by Knuth's multiplicative hashing."""
        return (keys * _FIBONACCI_HASH_MULTIPLIER) >> (64 - self._slot_bit_count)

    def find_product_indices(
        self, rows: NDArray[np.int64], columns: NDArray[np.int64]
    ) -> NDArray[Any]:
        """Return the indices of products, given the broadcast hashes of their two factors."""
        keys = np.einsum("...i,...i", rows, columns)
        indices = self._hash_table.take(self._hash_keys(keys))
        misses = np.nonzero(self._keys.take(indices) != keys)
        indices[misses] = self._sort_order.take(
            np.searchsorted(self._sorted_keys, keys[misses]), mode="clip"
        )
        if (self._keys[indices[misses]] != keys[misses]).any():
            raise ValueError("expected a matrix that is in the list")
        return indices

    def find_indices(self, matrices: NDArray[np.int64]) -> NDArray[Any]:
        """Return the index of each of `matrices`."""
        return self.find_product_indices(self._left_weights @ matrices, self._right_weights)


class FiniteGroup:
    """A finite group of matrices with small entries. An element is an index; 0 is the identity."""

    def __init__(self, matrices: Iterable[Matrix]) -> None:
        self.matrices = sorted(matrices, key=lambda m: (not m.is_one(), m.entries))
        self.index_by_matrix = {matrix: k for k, matrix in enumerate(self.matrices)}
        self.dtype = np.min_scalar_type(-len(self))
        """The smallest integer type that can store an element."""
        index = MatrixIndex(np.array([matrix.tolist() for matrix in self.matrices]))
        products = index.find_product_indices(index.row_hashes[:, None], index.column_hashes)
        self.cayley_table: list[list[int]] = products.tolist()
        self.inverses = [row.index(0) for row in self.cayley_table]

    def to_projective_quotient(self) -> FiniteGroup:
        """Return the quotient by −I ∈ G. Its `index_by_matrix` accepts both signs of a matrix."""
        representatives = [
            k for k, m in enumerate(self.matrices) if normalize_sign(m.entries) == m.entries
        ]
        quotient = FiniteGroup.__new__(FiniteGroup)
        quotient.matrices, quotient.dtype = [self.matrices[k] for k in representatives], self.dtype
        quotient.index_by_matrix = {
            m: k for k, matrix in enumerate(quotient.matrices) for m in (matrix, -matrix)
        }
        images = [quotient.index_by_matrix[matrix] for matrix in self.matrices]
        quotient.cayley_table = [
            [images[self.cayley_table[a][b]] for b in representatives] for a in representatives
        ]
        quotient.inverses = [images[self.inverses[a]] for a in representatives]
        return quotient

    def __len__(self) -> int:
        return len(self.matrices)

    def find_shortest_words(self, generators: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """Map each element of ⟨generators⟩ to a shortest word in them, in breadth-first order."""
        steps = self.map_letters_to_elements(generators)
        return find_shortest_words(0, steps, self.multiply)

    def multiply(self, a: int, b: int) -> int:
        """Return the product ab."""
        return self.cayley_table[a][b]

    def map_letters_to_elements(self, generators: Sequence[int]) -> dict[int, int]:
        """Map the letters ±k to the kth of `generators` and its inverse."""
        forward = dict(enumerate(generators, 1))
        return forward | {-letter: self.inverses[g] for letter, g in forward.items()}

    @cached_property
    def _element_orders(self) -> list[int]:
        return [len(self.find_shortest_words([element])) for element in range(len(self))]

    def get_element_order(self, element: int) -> int:
        """Return the order of `element`."""
        return self._element_orders[element]

    @cached_property
    def generators(self) -> list[int]:
        """A small generating set."""
        return self.find_subgroup_generators(range(len(self)))

    def find_subgroup_generators(self, subgroup: Sequence[int]) -> list[int]:
        """Return few generators of `subgroup`, as a cyclic or triangle group if possible."""
        by_decreasing_order = sorted(subgroup, key=lambda g: -self.get_element_order(g))
        if self.get_element_order(by_decreasing_order[0]) < len(subgroup):
            for pair in combinations(sorted(subgroup, key=self.get_element_order), 2):
                if self._generates_triangle_group(pair, len(subgroup)):
                    return list(pair)
        generators: list[int] = []
        while len(generated := self.find_shortest_words(generators)) < len(subgroup):
            generators.append(next(g for g in by_decreasing_order if g not in generated))
        return generators

    def _generates_triangle_group(self, pair: Sequence[int], size: int) -> bool:
        """Return whether `pair` = (a, b) generates ⟨a, b | aˡ, bᵐ, (ab)ⁿ⟩, of order `size`.

        That group has order 2/(1/l + 1/m + 1/n − 1): see Coxeter and Moser,
        "Generators and relations for discrete groups" (1957), §6.4.
        """
        a, b = pair
        orders = map(self.get_element_order, (a, b, self.multiply(a, b)))
        excess = sum(size // order for order in orders) - size
        return excess == 2 and len(self.find_shortest_words(pair)) == size

    def find_relators_by_cannon(self, generators: Sequence[int]) -> list[list[int]]:
        """Return defining relators for ⟨generators⟩, by Cannon's algorithm.

        Each edge of the Cayley graph outside a spanning tree closes a loop, and these loops form a
        presentation. Edges whose loop follows from the relators so far are coloured. If a relator
        traverses exactly one uncoloured edge, once, that edge is coloured without a new relator.
        """
        words = self.find_shortest_words(generators)
        steps = self.map_letters_to_elements(generators)
        if len(generators) == 2 and self._generates_triangle_group(generators, len(words)):
            a, b = generators
            order = self.get_element_order
            return [[1] * order(a), [2] * order(b), [1, 2] * order(self.multiply(a, b))]

        def trace_edges(element: int, word: Sequence[int]) -> list[tuple[int, int]]:
            edges = []
            for letter in word:
                target = self.cayley_table[element][steps[letter]]
                edges.append((element, letter) if letter > 0 else (target, -letter))
                element = target
            return edges

        colored = {trace_edges(0, word)[-1] for word in words.values() if word}
        relators, loops = list[list[int]](), list[list[tuple[int, int]]]()
        for element, word in words.items():
            for letter, g in enumerate(generators, 1):
                if (element, letter) not in colored:
                    return_path = invert_word(words[self.multiply(element, g)])
                    relators.append(reduce_cyclically([*word, letter, *return_path]))
                    loops += [trace_edges(start, relators[-1]) for start in words]
                    _color_deduced_edges(loops, colored)
        return relators


def _color_deduced_edges(loops: list[list[tuple[int, int]]], colored: set[tuple[int, int]]) -> None:
    """Repeatedly add to `colored` the only uncoloured edge of a loop. `loops` keep the others."""
    while True:
        check_deadline()
        loops[:] = filter(None, ([edge for edge in loop if edge not in colored] for loop in loops))
        if not (deduced := {loop[0] for loop in loops if len(loop) == 1}):
            return
        colored |= deduced
