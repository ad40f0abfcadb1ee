"""Sparse integer matrices in SciPy's compressed sparse row (CSR) format."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gapbridge.linear_algebra.dense.arrays import IntArray, concatenate_ranges

if TYPE_CHECKING:
    from scipy.sparse import csr_array

type SparseMatrix = csr_array


def build_csr_matrix(
    rows: IntArray,
    columns: IntArray,
    values: IntArray,
    shape: tuple[int, int],
    dtype: type = np.int32,
) -> SparseMatrix:
    """Build a matrix from coordinate lists. Duplicate entries are summed, and zeros are dropped."""
    from scipy.sparse import csr_array

    nonzero = np.flatnonzero(values)
    coordinates = rows[nonzero].astype(np.int32), columns[nonzero].astype(np.int32)
    matrix = csr_array((values[nonzero].astype(dtype), coordinates), shape)
    matrix.eliminate_zeros()
    return matrix


def stack_rows(blocks: Sequence[SparseMatrix]) -> SparseMatrix:
    """Stack `blocks` vertically."""
    from scipy.sparse import vstack

    return vstack(blocks, format="csr")


def multiply_sparse_dense(matrix: SparseMatrix, columns: IntArray) -> IntArray:
    """Return matrix·columns. Unlike SciPy, this accepts an array of Python integers."""
    if columns.dtype.kind != "O":
        product: IntArray = matrix @ columns
        return product
    product = np.zeros_like(columns, shape=(matrix.shape[0], columns.shape[1]))
    rows = np.repeat(np.arange(len(product)), np.diff(matrix.indptr))
    np.add.at(product, rows, matrix.data.astype(object)[:, None] * columns[matrix.indices])
    return product


def locate_row_entries(matrix: SparseMatrix, rows: IntArray) -> tuple[IntArray, IntArray]:
    """Return the storage indices of the entries in `rows`, and the entry count of each row."""
    starts = matrix.indptr[rows]
    sizes = matrix.indptr[rows + 1] - starts
    return concatenate_ranges(starts, sizes), sizes
