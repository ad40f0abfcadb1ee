"""Free modules over the group ring of a subgroup U of a cell stabiliser, as arrays.

Entry (u, j) of a chain is the coefficient of element u of U times free generator j. Integers are
stored in floating point in order to use BLAS, and every sum is first checked to be exact. A
*position* is the index of a matrix in `index_closure_translations`.
"""

from abc import ABC, abstractmethod
from functools import cache
from itertools import pairwise

import numpy as np

from gapbridge.cell_complexes.well_rounded_retract import CellOrbit
from gapbridge.linear_algebra.dense.arrays import (
    FloatArray,
    IntArray,
    multiply_mod,
    reduce_symmetric,
)
from gapbridge.runtime.chunks import iter_chunks
from gapbridge.runtime.errors import LimitReached

_EXACT_FLOAT_LIMIT = 2.0**52  # Half of the limit of exact integers, since a bound is rounded too.
# This many products take milliseconds in NumPy, so small computations need not import SciPy.
_SCIPY_PRODUCT_COUNT_THRESHOLD = 2**18


def require_exact_float_sum(bound: float) -> None:
    """Raise `LimitReached` if a sum whose absolute terms total `bound` could be rounded."""
    if bound >= _EXACT_FLOAT_LIMIT:
        raise LimitReached(f"a sum in a resolution may reach {bound:.3g}, which exceeds 52 bits")


@cache
def _get_multiplication_table(cell_orbit: CellOrbit) -> IntArray:
    return np.array(cell_orbit.stabilizer.cayley_table, np.int32)


class FreeResolution(ABC):
    """A free resolution over U of Z/`modulus`, twisted by the orientation character.

    A modulus of 0 denotes Z. `elements` lists the elements of U in ascending order.
    """

    def __init__(self, cell_orbit: CellOrbit, elements: tuple[int, ...], modulus: int) -> None:
        self.cell_orbit, self.elements, self.modulus = cell_orbit, elements, modulus
        self.multiplication_table = _get_multiplication_table(cell_orbit)
        """The multiplication table of the full stabiliser of `cell_orbit`."""
        table = self.multiplication_table
        self.coset_representatives = table[:, elements].min(1)
        """For each element g of the full stabiliser, the minimal element t of the coset g·U."""
        inverses = np.take(cell_orbit.stabilizer.inverses, self.coset_representatives)
        self.subgroup_factors = np.searchsorted(elements, table[inverses, np.arange(len(table))])
        """For each g, the index in `elements` of the u with g = t·u."""
        products = self.subgroup_factors[table[np.ix_(elements, elements)]]
        self.left_division_table = np.argsort(products, 1)
        """Entry (v, w) is v⁻¹·w, so indexing a chain by row v multiplies the chain by v."""

    @abstractmethod
    def compute_boundaries(self, degree: int) -> FloatArray:
        """Return the boundary of each free generator in `degree`, which must be positive."""

    @abstractmethod
    def compute_contracting_homotopy(self, degree: int) -> FloatArray:
        """Return a matrix that maps each cycle in `degree` − 1, as a row, to a chain it bounds."""

    def count_generators(self, degree: int) -> int:
        """Return the number of free generators in `degree`."""
        if degree <= 0 or len(self.elements) == 1:
            return int(degree == 0)
        return len(self.compute_boundaries(degree))

    def build_boundary_matrix(self, degree: int) -> FloatArray:
        """Return the boundary map from `degree`, with a row for each basis element (u, j)."""
        boundaries = self.compute_boundaries(degree)
        translated = boundaries[:, self.left_division_table].transpose(1, 0, 2, 3)
        return translated.reshape(-1, len(self.elements) * self.count_generators(degree - 1))

    def factor_positions(self, positions: IntArray) -> tuple[IntArray, IntArray]:
        """Factor each of `positions` as t·u, with t minimal in its coset of U. Return t and u."""
        cells = positions // len(self.multiplication_table) * len(self.multiplication_table)
        elements = positions - cells
        representatives = cells + self.coset_representatives.take(elements)
        return representatives, self.subgroup_factors.take(elements)

    def translate_positions(self, positions: IntArray, elements: IntArray) -> IntArray:
        """Multiply `positions` on the right by `elements` of the full stabiliser."""
        current = positions % len(self.multiplication_table)
        translated: IntArray = positions - current + self.multiplication_table[current, elements]
        return translated

    def reduce_coefficients(self, array: FloatArray) -> FloatArray:
        """Reduce `array` in place by the modulus, if there is one."""
        return reduce_symmetric(array, self.modulus) if self.modulus else array

    def multiply_matrices(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return left·right over the coefficient ring."""
        if self.modulus:
            return multiply_mod(left, right, self.modulus)
        require_exact_float_sum(abs(left).max(initial=0) * abs(right).sum(0).max(initial=0))
        result: FloatArray = left @ right
        return result

    def sum_translates(
        self,
        targets: IntArray,
        factors: FloatArray,
        elements: IntArray,
        chain_indices: IntArray,
        chains: FloatArray,
    ) -> FloatArray:
        """Return an array of chains, each a sum of translates of `chains`.

        Term i adds factors[i]·elements[i]·chains[chain_indices[i]] to chain targets[i] of the
        result.
        """
        factor_sums = np.bincount(targets, abs(factors))
        require_exact_float_sum(factor_sums.max(initial=0) * abs(chains).max(initial=0))
        shape, flat = (len(factor_sums), *chains.shape[1:]), chains.reshape(len(chains), -1)
        if len(targets) * (width := flat.shape[1]) <= _SCIPY_PRODUCT_COUNT_THRESHOLD:
            translated = chains[chain_indices[:, None], self.left_division_table[elements]]
            translated = translated * factors[:, None, None]
            indices = targets[:, None] * width + np.arange(width)
            totals = np.bincount(indices.ravel(), translated.ravel(), len(factor_sums) * width)
            return self.reduce_coefficients(totals.astype(float).reshape(shape))
        from scipy.sparse import csr_array

        result, rows = np.zeros(shape), elements * len(factor_sums) + targets
        matrix = csr_array(
            (factors, (rows, chain_indices)), (len(self.elements) * len(factor_sums), len(flat))
        )
        nonzero_rows = np.flatnonzero(np.diff(matrix.indptr))
        for chunk in iter_chunks(len(nonzero_rows), flat.shape[1]):
            parts = (matrix[nonzero_rows[chunk]] @ flat).reshape(-1, *chains.shape[1:])
            element, target = np.divmod(nonzero_rows[chunk], len(result))
            for a, b in pairwise(np.flatnonzero(np.diff(element, prepend=-1, append=-1)).tolist()):
                result[target[a:b]] += parts[a:b].take(self.left_division_table[element[a]], 1)
        return self.reduce_coefficients(result)
