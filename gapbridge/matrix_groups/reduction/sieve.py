"""A sieve for the elements of least height in a subgroup of SL(n,Z), with short words for them.

A pool of low elements is multiplied in pairs, and the lowest products join it, until it no longer
changes. The elements then serve as multipliers in a greedy descent, as equations in a deduction,
and as generators for which a coset enumeration closes early. The lowest products are selected by
linear_algebra/product_search.py.
"""

from collections.abc import Iterable, Sequence
from heapq import nsmallest
from random import Random

import numpy as np

from gapbridge.linear_algebra.flat_matrices import IDENTITY_BY_DEGREE, Entries
from gapbridge.linear_algebra.product_search import find_lowest_products, select_shortest_distinct
from gapbridge.matrix_groups.height_estimates import MAX_FLOAT_HEIGHT, stack_with_inverses
from gapbridge.matrix_groups.reduction.greedy_descent import GreedyDescent, apply_descent_path
from gapbridge.matrix_groups.straight_line_programs import (
    MAX_FLOAT_WORD_LENGTH,
    ElementWithSLP,
    make_slp_identity,
)
from gapbridge.runtime.budget import check_deadline, check_memory_limit

# For each element of the pool: the number of products that are evaluated, most of which are
# duplicates, and the number of distinct ones that are retained.
_PRODUCTS_PER_ELEMENT, _RETAINED_PER_ELEMENT = 60, 4
# The height of a pair, and its copies during the selection.
_BYTES_PER_PAIR = 40
# Half of a pool is selected by height·length^k for these k, since the lowest have long words.
_LENGTH_EXPONENTS = (1, 4)
# The time of a descent is linear in the number of its multipliers. These limit their three sources.
_LOW_HEIGHT_MULTIPLIER_COUNT, _MAX_REMAINDER_COUNT, _MULTIPLIER_POOL_SIZE = 200, 2000, 4000
# The random products in one round of sampling, which are one batch of a descent.
_PRODUCTS_PER_ROUND = 256


class ProductSieve:
    """A set of low elements that is closed under inverses, and excludes the identity.

    `element_by_entries` maps each matrix to the element with the shortest known word for it.
    """

    def __init__(self, elements: Iterable[ElementWithSLP], degree: int) -> None:
        self._degree, self._identity = degree, IDENTITY_BY_DEGREE[degree]
        self.element_by_entries: dict[Entries, ElementWithSLP] = {}
        self._heights: dict[Entries, int] = {}
        self._remainders: dict[Entries, None] = {}
        self._random = Random(0)
        self.add(elements)

    def add(self, elements: Iterable[ElementWithSLP]) -> None:
        """Store those `elements` below `MAX_FLOAT_HEIGHT` that are new or have a shorter word."""
        for element in elements:
            stored = self.element_by_entries.get(element.entries)
            if stored is None or element.word_length < stored.word_length:
                check_deadline()
                height = element.height
                if height < MAX_FLOAT_HEIGHT and element.entries != self._identity:
                    for g in (element.inverse(), element):
                        self.element_by_entries[g.entries], self._heights[g.entries] = g, height

    def add_remainders(self, elements: Sequence[ElementWithSLP]) -> None:
        """Add `elements`, and mark them as multipliers even if many other elements are lower."""
        self.add(elements)
        for element in elements:
            if element.entries in self.element_by_entries:
                self._remainders |= dict.fromkeys([element.entries, element.inverse().entries])

    def reduce_and_add(self, elements: Iterable[ElementWithSLP]) -> None:
        """For each of `elements` that is not stored, such as a high one, add its remainder."""
        descent = GreedyDescent(self.select_multipliers(), self._degree)
        for element in elements:
            if element.entries not in self.element_by_entries:
                left, _, right = descent.reduce(element.entries)
                self.add_remainders([left.inverse() * element * right.inverse()])

    def get_element(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, if it is stored or is the identity."""
        if entries == self._identity:
            return make_slp_identity(self._degree)
        return self.element_by_entries.get(entries)

    def _select_lowest_among(self, matrices: Iterable[Entries], count: int) -> list[ElementWithSLP]:
        lowest = nsmallest(count, matrices, self._heights.__getitem__)
        return [self.element_by_entries[entries] for entries in lowest]

    def select_lowest(self, count: int) -> list[ElementWithSLP]:
        """Return the `count` elements of least height."""
        return self._select_lowest_among(self._heights, count)

    def select_remainders(self) -> list[ElementWithSLP]:
        """Return the lowest of the elements that were marked by `add_remainders`."""
        return self._select_lowest_among(self._remainders, _MAX_REMAINDER_COUNT)

    def select_pool(self, size: int) -> list[ElementWithSLP]:
        """Return at most `size` elements: the lowest, and others that are both low and short."""
        heights, pool = self._heights, dict.fromkeys(self.select_lowest(size // 2))
        for exponent in _LENGTH_EXPONENTS:
            costs = {
                g: heights[entries] * g.word_length**exponent
                for entries, g in self.element_by_entries.items()
                if g not in pool
            }
            pool |= dict.fromkeys(nsmallest(size // 4, costs, costs.__getitem__))
        return list(pool)

    def select_multipliers(self) -> list[ElementWithSLP]:
        """Return multipliers for a descent: the remainders, and elements that are low or short."""
        multipliers = self.select_remainders() + self.select_pool(_MULTIPLIER_POOL_SIZE)
        return list(dict.fromkeys(multipliers))

    def run(self, pool_size: int, max_rounds: int) -> None:
        """Add the lowest products of pairs in the pool, until the pool no longer changes."""
        check_memory_limit(_BYTES_PER_PAIR * pool_size**2, "the search for elements of low height")
        pool: list[ElementWithSLP] = []
        for _ in range(max_rounds):
            previous_pool, pool = pool, self.select_pool(pool_size)
            if pool == previous_pool or not pool:
                return
            self._add_lowest_products(pool)

    def _add_lowest_products(self, pool: list[ElementWithSLP]) -> None:
        size = len(pool)
        inverse_pairs = stack_with_inverses([g.entries for g in pool], self._degree)
        i, j, heights = find_lowest_products(inverse_pairs, size, _PRODUCTS_PER_ELEMENT * size)
        products = inverse_pairs[i, 0] @ inverse_pairs[j, 0]
        lengths = np.array([min(g.word_length, MAX_FLOAT_WORD_LENGTH) for g in pool], float)
        distinct = select_shortest_distinct(products, lengths[i] + lengths[j])
        by_height = distinct[np.argsort(heights[distinct], kind="stable")]
        retained = by_height[: _RETAINED_PER_ELEMENT * size]
        rows = np.column_stack([i, j, products.reshape(len(i), -1)])[retained]
        improved = []
        for a, b, *entries in rows.tolist():
            stored = self.element_by_entries.get(tuple(entries))
            if stored is None or pool[a].word_length + pool[b].word_length < stored.word_length:
                improved.append(pool[a] * pool[b])
        self.add(improved)

    def sample_remainders(self, round_count: int) -> None:
        """Add the remainders of random products that no descent reduces to the identity.

        Near a cusp, the lowest elements all fix one vector. The remainders leave its stabiliser.
        """
        choose = self._random.choice
        for _ in range(round_count):
            if not (remainders := self.select_remainders()):
                return
            lowest = self.select_lowest(_LOW_HEIGHT_MULTIPLIER_COUNT)
            products = [
                choose(remainders) * choose(lowest) * choose(remainders)
                for _ in range(_PRODUCTS_PER_ROUND)
            ]
            # The lowest go first, because a descent by the remainders would only undo each product.
            for multipliers in (lowest, lowest + remainders):
                descent = GreedyDescent(multipliers, self._degree)
                results = descent.reduce_all([g.entries for g in products])
                products = [
                    apply_descent_path(path, g)
                    for g, (remainder, path) in zip(products, results, strict=True)
                    if remainder != self._identity
                ]
                self.add(products)
            self.add_remainders(products)
