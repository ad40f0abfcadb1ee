"""LU decomposition modulo a prime q below 2²⁰, in floating point so that it can use BLAS.

Residues lie between −q/2 and q/2. A sum of 2¹⁴ products of two residues is below 2⁵³, so it is
exact in any order of summation. FLINT's elimination is slower on large matrices and cannot be
interrupted. On small matrices it saves less time than importing FLINT takes. The benchmark suite
`flint` measures this.
"""

import numpy as np
from numpy.typing import NDArray

from gapbridge.linear_algebra.dense.arrays import (
    PANEL_WIDTH,
    FloatArray,
    IntArray,
    multiply_mod,
    reduce_symmetric,
    subtract_product_mod,
)

# With this many more rows than columns, a sample of a panel nearly always has the panel's rank.
_EXTRA_SAMPLE_ROW_COUNT = 8
# A panel is rebuilt if the fraction of dependent columns is at least the reciprocal of this.
_DEPENDENT_COLUMN_DIVISOR = 3


def _is_unit(array: FloatArray, q: int, p: int) -> NDArray[np.bool_]:
    is_unit: NDArray[np.bool_] = (array if p == q else reduce_symmetric(array.copy(), p)) != 0
    return is_unit


def _invert_maximal_submatrix(
    block: FloatArray, q: int, p: int
) -> tuple[list[int], list[int], FloatArray]:
    """Return the rows, columns and inverse of a maximal invertible submatrix, by Gauss–Jordan."""
    block, unused = block.copy(), np.ones(len(block), bool)
    rows, columns = [], []
    for j in range(block.shape[1]):
        column = reduce_symmetric(block[:, j].copy(), q)
        usable = unused & _is_unit(column, q, p)
        if usable[i := int(np.argmax(usable))]:
            # The eliminated column is reused to store a column of the inverse.
            block[:, j], block[i, j] = 0, 1
            row = reduce_symmetric(reduce_symmetric(block[i], q) * pow(int(column[i]), -1, q), q)
            block -= column[:, None] * row
            block[i], unused[i] = row, False
            rows.append(i)
            columns.append(j)
    return rows, columns, reduce_symmetric(block[np.ix_(rows, columns)], q)


def _swap_rows_to(array: FloatArray, permutation: IntArray, rows: IntArray, start: int) -> None:
    """Swap `rows` of `array` and of `permutation` into the positions `start`, `start` + 1, …."""
    positions = np.arange(start, start + len(rows))
    targets = np.concatenate([positions, np.setdiff1d(rows, positions)])
    sources = np.concatenate([rows, np.setdiff1d(positions, rows)])
    targets, sources = targets[targets != sources], sources[targets != sources]
    array[targets], permutation[targets] = array[sources], permutation[sources]


class ModularLU:
    """Crout's block LU decomposition mod `q`. It overwrites `matrix`, which has symmetric residues.

    The first `rank` entries of `row_permutation` and `column_permutation` index an invertible
    submatrix. Earlier rows are preferred as pivots. `q` may also be a power of the prime `p`,
    provided that the image of `matrix` is a direct summand.
    """

    def __init__(self, matrix: FloatArray, q: int, p: int | None = None) -> None:
        self._factors, self._modulus, self._prime = matrix, q, p or q
        self._block_inverses: list[tuple[int, int, FloatArray]] = []
        self.row_permutation = np.arange(matrix.shape[0])
        self.column_permutation = np.arange(matrix.shape[1])
        self.rank, end = 0, matrix.shape[1]
        while self.rank < min(end, len(matrix)):
            r, stop = self.rank, min(self.rank + PANEL_WIDTH, end)
            panel = matrix[r:, r:stop].copy()
            subtract_product_mod(panel, matrix[r:, :r], matrix[:r, r:stop], q)
            # If many columns depend on the pivot columns, move them to the end.
            dependent = r + np.flatnonzero(~_is_unit(panel, q, self._prime).any(0))
            if _DEPENDENT_COLUMN_DIVISOR * len(dependent) < stop - r:
                self._eliminate_panel(panel)
            else:
                end -= len(dependent)
                _swap_rows_to(matrix.T, self.column_permutation, dependent, end)

    def _eliminate_panel(self, panel: FloatArray) -> None:
        """Choose and eliminate pivots in the next columns, whose Schur complement is `panel`."""
        matrix, r, q = self._factors, self.rank, self._modulus
        sample = np.union1d(
            np.arange(min(len(panel), PANEL_WIDTH + _EXTRA_SAMPLE_ROW_COUNT)),
            np.argmax(_is_unit(panel, q, self._prime), 0),
        )
        rows, columns, inverse = _invert_maximal_submatrix(panel[sample], q, self._prime)
        stop = r + len(rows)
        _swap_rows_to(matrix.T, self.column_permutation, r + np.array(columns), r)
        matrix[r:, r:stop] = panel if len(columns) == panel.shape[1] else panel[:, columns]
        _swap_rows_to(matrix, self.row_permutation, r + sample[rows], r)
        upper = matrix[r:stop, stop:]
        subtract_product_mod(upper, matrix[r:stop, :r], matrix[:r, stop:], q)
        upper[:] = multiply_mod(inverse, upper, q)
        self._block_inverses.append((r, stop, inverse))
        self.rank = stop

    def _substitute_back(self, x: FloatArray) -> FloatArray:
        for start, stop, _ in reversed(self._block_inverses):
            upper = self._factors[start:stop, stop:]
            subtract_product_mod(x[start:stop], upper, x[stop:], self._modulus)
        result = np.empty_like(x)
        result[self.column_permutation] = x
        return result

    def solve(self, right: FloatArray) -> FloatArray:
        """Return the x that is 0 outside the pivot columns, with matrix·x = right in the pivot
        rows.
        """
        x = np.zeros((len(self.column_permutation), right.shape[1]))
        for start, stop, inverse in self._block_inverses:
            part = right[self.row_permutation[start:stop]]
            subtract_product_mod(part, self._factors[start:stop, :start], x[:start], self._modulus)
            x[start:stop] = multiply_mod(inverse, part, self._modulus)
        return self._substitute_back(x)

    def compute_kernel(self) -> FloatArray:
        """Return a basis of the kernel, as columns."""
        size = len(self.column_permutation)
        return self._substitute_back(np.eye(size, size - self.rank, -self.rank))
