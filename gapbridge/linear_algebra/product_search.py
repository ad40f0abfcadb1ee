"""Vectorised search for the products of least height among all pairs of many integer matrices.

The *height* of a matrix is the sum of the squares of its entries and of those of its inverse. Both
the height and the hash of a product ab are bilinear in data of a and of b. So one matrix product
gives them for all pairs, and only the selected pairs need to be multiplied.

An array `inverse_pairs` has the shape (count, 2, n, n), and stores each matrix with its inverse.
"""

from collections.abc import Sequence
from functools import cache
from math import inf, isqrt
from random import Random

import numpy as np
from numpy.typing import NDArray

from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.runtime.budget import check_deadline

type FloatArray = NDArray[np.float64]
type Int64Array = NDArray[np.int64]

# BLAS starts no threads up to this many multiplications. Here threads cost more than they save.
_MAX_CHUNK_MULTIPLICATIONS = 250_000


def to_int64_array(matrices: Sequence[Entries]) -> Int64Array:
    """Return `matrices` mod 2⁶⁴, the modulus of NumPy's arithmetic, in the shape (count, n, n)."""
    residues = [[a % 2**64 for a in entries] for entries in matrices]
    n = isqrt(len(matrices[0]))
    return np.array(residues, np.uint64).view(np.int64).reshape(-1, n, n)


@cache
def _generate_hash_vectors(degree: int) -> Int64Array:
    """Return the fixed pseudorandom row u and column v of the hash."""
    random = Random(0)
    return np.array([random.getrandbits(63) for _ in range(2 * degree)]).reshape(2, degree)


def hash_matrices(matrices: Int64Array) -> Int64Array:
    """Return u·m·v mod 2⁶⁴ for each matrix m, where the row u and the column v are fixed.

    Hashes can collide. Use them only to discard candidates, or verify the result exactly.
    """
    row, column = _generate_hash_vectors(matrices.shape[-1])
    hashes: Int64Array = np.tensordot(matrices, np.outer(row, column))
    return hashes


def hash_pairwise_products(matrices: Int64Array) -> Int64Array:
    """Return the table whose entry (i, j) is the hash of `matrices[i] @ matrices[j]`."""
    row, column = _generate_hash_vectors(matrices.shape[-1])
    hashes: Int64Array = (row @ matrices) @ (matrices @ column).T
    return hashes


def select_shortest_distinct(matrices: Int64Array, lengths: Int64Array | FloatArray) -> Int64Array:
    """Return the index of the shortest copy of each distinct matrix, sorted by `lengths`."""
    order = np.argsort(lengths, kind="stable")
    _, first_positions = np.unique(hash_matrices(matrices)[order], return_index=True)
    indices: Int64Array = order[np.sort(first_positions)]
    return indices


def estimate_heights(inverse_pairs: Int64Array | FloatArray) -> FloatArray:
    """Return the height of each matrix, in floating point."""
    heights: FloatArray = (inverse_pairs.astype(float) ** 2).sum((1, 2, 3))
    return heights


def compute_gram_vectors(inverse_pairs: Int64Array | FloatArray) -> FloatArray:
    """Return arrays l and r such that the height of a product ab is the inner product l[a]·r[b].

    The squared Frobenius norm of ab is the inner product of the Gram matrices aᵀa and bbᵀ.
    """
    pairs = inverse_pairs.astype(float)
    outer, inner = pairs @ pairs.swapaxes(2, 3), pairs.swapaxes(2, 3) @ pairs
    vectors = np.array([[inner[:, 0], outer[:, 1]], [outer[:, 0], inner[:, 1]]])
    return vectors.swapaxes(1, 2).reshape(2, len(pairs), 2 * pairs.shape[2] ** 2)


def compute_inner_products(left: FloatArray, right: FloatArray) -> FloatArray:
    """Return left·rightᵀ, computed in chunks that are too small for BLAS to start threads."""
    result, columns = np.empty((len(left), len(right))), np.ascontiguousarray(right.T)
    row_count = max(2, _MAX_CHUNK_MULTIPLICATIONS // max(right.size, 1))
    for start in range(0, len(left), row_count):
        np.matmul(left[start : start + row_count], columns, out=result[start : start + row_count])
    return result


def find_lowest_products(
    inverse_pairs: Int64Array, chunk_rows: int, product_count: int, max_height: float = inf
) -> tuple[Int64Array, Int64Array, FloatArray]:
    """Return the indices of the left and right factors of the lowest products, and their heights.

    The left factors are processed in chunks of `chunk_rows`. Each chunk contributes its
    `product_count` lowest products and any that tie with them, except those above `max_height`.
    """
    left, right = compute_gram_vectors(inverse_pairs)
    right = np.asfortranarray(right)  # This avoids a transposed copy for each chunk.
    flat_indices, selected_heights = [], []
    for start in range(0, len(left), chunk_rows):
        heights = compute_inner_products(left[start : start + chunk_rows], right).ravel()
        check_deadline()
        last = min(product_count, len(heights)) - 1
        selected = np.flatnonzero(heights <= min(np.partition(heights, last)[last], max_height))
        flat_indices.append(start * len(right) + selected)
        selected_heights.append(heights[selected])
    left_indices, right_indices = np.divmod(np.concatenate(flat_indices), len(right))
    return left_indices, right_indices, np.concatenate(selected_heights)
