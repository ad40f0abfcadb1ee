"""Structured Gaussian elimination over Z, which leaves few variables of a sparse system free.

A row with one undetermined variable determines it, if its coefficient is ±1. When there is no such
row, the variables that occur in the most rows with two undetermined variables are declared free.
For the cusp forms of Γ0(3,p), one variable in 30 to 40 becomes free.
"""

from itertools import pairwise

import numpy as np

from gapbridge.linear_algebra.dense.arrays import IntArray, reduce_in_place
from gapbridge.linear_algebra.sparse.csr_matrices import (
    SparseMatrix,
    locate_row_entries,
    multiply_sparse_dense,
)
from gapbridge.runtime.budget import check_deadline

_SCORE_WEIGHTS = ((2, 16), (3, 1))
"""Pairs (n, weight): a row with n undetermined variables adds the weight to the score of each."""

_MIN_FREE_BATCH_SIZE, _FREE_BATCH_SIZE_DIVISOR = 4, 8000
"""A step declares up to minimum + variable count // divisor variables free. A larger batch is
faster, but results in more free variables."""


class _PivotSearch:
    """Chooses the free variables, and a pivot for each other variable.

    `depths` is 0 for a free variable, and otherwise one more than the maximum depth of the
    variables that it depends on. `pivot_entries` is the storage index in `matrix` of each
    variable's pivot.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        size = matrix.shape[1]
        self._matrix, self._transpose = matrix, matrix.T.tocsr()
        self._unknown_counts = np.diff(matrix.indptr)
        self._is_known, self._scores = np.zeros(size, bool), np.zeros(size, np.int32)
        self.depths, self.pivot_entries = np.zeros(size, np.int32), np.zeros(size, np.int64)
        updated_rows, remaining_count = np.flatnonzero(self._unknown_counts <= 3), size
        batch_size = _MIN_FREE_BATCH_SIZE + size // _FREE_BATCH_SIZE_DIVISOR
        while remaining_count:
            check_deadline()
            self._update_scores(updated_rows)
            determined = self._pivot_singleton_rows(
                updated_rows[self._unknown_counts[updated_rows] == 1]
            )
            if not len(determined):
                determined = self._choose_free_variables(min(remaining_count, batch_size))
            self._is_known[determined], remaining_count = True, remaining_count - len(determined)
            rows = self._transpose.indices[locate_row_entries(self._transpose, determined)[0]]
            updated_rows, counts = np.unique(rows, return_counts=True)
            self._unknown_counts[updated_rows] -= counts

    def _update_scores(self, rows: IntArray) -> None:
        for terms, weight in _SCORE_WEIGHTS:
            entries, _ = locate_row_entries(self._matrix, rows[self._unknown_counts[rows] == terms])
            np.add.at(self._scores, self._matrix.indices[entries], np.int32(weight))

    def _pivot_singleton_rows(self, rows: IntArray) -> IntArray:
        entries, sizes = locate_row_entries(self._matrix, rows)
        terms = self._matrix.indices[entries]
        depths = np.maximum.reduceat(self.depths[terms], np.cumsum(sizes) - sizes)
        entries = entries[~self._is_known[terms]]
        usable = np.flatnonzero(abs(self._matrix.data[entries]) == 1)
        determined, first = np.unique(self._matrix.indices[entries[usable]], return_index=True)
        self.depths[determined] = depths[usable[first]] + 1
        self.pivot_entries[determined] = entries[usable[first]]
        return determined

    def _choose_free_variables(self, count: int) -> IntArray:
        """Return up to `count` variables of high score, none determining another directly."""
        scores = (self._scores + 1) * ~self._is_known
        best = np.flatnonzero(scores >= max(1, scores.max() - _SCORE_WEIGHTS[0][1] // 2))
        best = best[np.argsort(-scores[best], kind="stable")[:count]]
        entries, sizes = locate_row_entries(self._transpose, best)
        rows = self._transpose.indices[entries]
        is_repeat = self._unknown_counts[rows] == 2
        is_repeat[np.unique(rows, return_index=True)[1]] = False
        return np.setdiff1d(best, np.repeat(best, sizes)[is_repeat])


def _choose_accumulator_dtype(matrix: SparseMatrix) -> type:
    """Return the dtype for `matrix` times residues: under 2¹¹ terms below 2²⁰ fit in 32 bits."""
    return np.int32 if abs(matrix).sum(1).max(initial=0) < 2**11 - 1 else np.int64


class StructuredElimination:
    """The substitutions for one matrix, in layers that each depend only on earlier layers.

    Vectors and the columns of `self.matrix` are in `column_order`, which begins with the
    `free_variable_count` free variables. Each other variable is determined by one of `pivot_rows`.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        from scipy.sparse import csr_array, diags_array, eye_array, vstack

        search, size = _PivotSearch(matrix), matrix.shape[1]
        self.column_order = np.argsort(search.depths, kind="stable")
        self.matrix = matrix[:, self.column_order]
        bounds = np.cumsum(np.bincount(search.depths, minlength=1)).tolist()
        free_count: int = bounds[0]
        self.free_variable_count = free_count
        entries = search.pivot_entries[self.column_order[free_count:]]
        self.pivot_rows = np.searchsorted(matrix.indptr, entries, "right") - 1
        self._pivot_values = matrix.data[entries]
        steps = eye_array(len(entries), size, k=free_count, dtype=np.int32, format="csr")
        steps -= diags_array(self._pivot_values, dtype=np.int32) @ self.matrix[self.pivot_rows]
        steps = vstack([csr_array((free_count, size), dtype=np.int32), steps], format="csr")
        transposed = steps.T.tocsr()
        self.dtype = _choose_accumulator_dtype(transposed)
        self.image_dtype = _choose_accumulator_dtype(self.matrix)
        self._forward_layers = [(a, b, steps[a:b]) for a, b in pairwise(bounds)]
        self._backward_layers = [(a, b, transposed[a:b]) for a, b in pairwise([0, *bounds])][::-1]

    def apply_matrix(self, x: IntArray) -> IntArray:
        """Return matrix·x over Z, for columns `x` of residues."""
        check_deadline()
        image: IntArray = self.matrix @ x.astype(self.image_dtype, copy=False)
        return image

    def extend_solutions(
        self, free_values: IntArray, q: int, right: IntArray | None = None
    ) -> IntArray:
        """Extend `free_values` to columns x with matrix·x = right mod `q` in the pivot rows.

        If `free_values` contains Python integers, so does the result.
        """
        dtype = np.promote_types(free_values.dtype, np.int64)
        x = np.zeros((len(self.column_order), free_values.shape[1]), dtype)
        x[: self.free_variable_count] = free_values
        if right is not None:
            x[self.free_variable_count :] = self._pivot_values[:, None] * right[self.pivot_rows]
        for a, b, step in self._forward_layers:
            check_deadline()
            x[a:b] += multiply_sparse_dense(step, x)
            reduce_in_place(x[a:b], q)
        return x

    def restrict_forms(self, forms: SparseMatrix, q: int) -> IntArray:
        """Express the linear `forms` mod `q`, one per row, in the free variables."""
        weights: IntArray = forms.T.astype(self.dtype).toarray(order="C")
        for a, b, step in self._backward_layers:
            check_deadline()
            weights[a:b] += step @ weights
            reduce_in_place(weights[a:b], q)
        return weights[: self.free_variable_count].T
