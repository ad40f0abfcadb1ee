"""Floating-point inverses, and estimates of the heights of products of matrices of any size."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from math import isqrt

import numpy as np

from gapbridge.linear_algebra.flat_matrices import (
    Entries,
    compute_adjugate,
    compute_dot_product,
    invert_special_linear,
)
from gapbridge.linear_algebra.product_search import (
    FloatArray,
    Int64Array,
    compute_gram_vectors,
    compute_inner_products,
    estimate_heights,
)
from gapbridge.runtime.budget import check_deadline

MAX_FLOAT_HEIGHT = 2**48
"""Below this height, a product of two matrices fits 64 bits, and floats can estimate its height."""

MAX_ADJUGATE_ENTRY_COUNT = 9
"""For a matrix with more entries, floating-point inversion is much faster than the adjugate."""

# Larger entries are truncated to this many bits, which exceeds the precision of a float.
_LEADING_BIT_COUNT = 60


def _try_invert_batch(matrices: Sequence[Entries], degree: int) -> Int64Array | None:
    """Invert `matrices` in floating point. Return None unless exact products confirm them all."""
    with suppress(np.linalg.LinAlgError, OverflowError), np.errstate(all="ignore"):
        floats = np.array(matrices, float).reshape(-1, degree, degree)
        inverses = np.linalg.inv(floats).round()
        # Below this bound the floating-point product is exact.
        is_small = np.abs(floats).max() * np.abs(inverses).max() < MAX_FLOAT_HEIGHT
        if is_small and (floats @ inverses == np.eye(degree)).all():
            return inverses.astype(np.int64)
    return None


def try_invert_numerically(entries: Entries) -> Entries | None:
    """Return the exact inverse, or None if `entries` are too large for floating point."""
    inverses = _try_invert_batch([entries], isqrt(len(entries)))
    return None if inverses is None else tuple(inverses.ravel().tolist())


def stack_with_inverses(matrices: Sequence[Entries], degree: int) -> Int64Array:
    """Return an array of shape (count, 2, n, n) with each matrix and its inverse up to sign.

    The heights of `matrices` must be below `MAX_FLOAT_HEIGHT`.
    """
    if degree**2 > MAX_ADJUGATE_ENTRY_COUNT and matrices:
        if (inverses := _try_invert_batch(matrices, degree)) is not None:
            return np.stack([np.array(matrices, np.int64).reshape(inverses.shape), inverses], 1)
        if middle := len(matrices) // 2:
            halves = matrices[:middle], matrices[middle:]
            return np.concatenate([stack_with_inverses(half, degree) for half in halves])
    rows = [entries + compute_adjugate(entries) for entries in matrices]
    return np.array(rows, np.int64).reshape(-1, 2, degree, degree)


def truncate_to_leading_bits(integers: Entries) -> tuple[list[int], int]:
    """Shift all `integers` right until the largest fits a float. Return them and the shift."""
    shift = max(0, max(map(int.bit_length, integers)) - _LEADING_BIT_COUNT)
    return [a >> shift for a in integers], shift


class ProductHeightEstimator:
    """Estimates the heights of all pairwise products, and caches the data of each matrix."""

    def __init__(self) -> None:
        self._inverses: dict[Entries, Entries] = {}
        self._truncate = cache(truncate_to_leading_bits)
        self._measure_dot_product_bits = cache(lambda u, v: compute_dot_product(u, v).bit_length())

    def get_inverse_pair(self, matrix: Entries) -> tuple[Entries, Entries]:
        """Return `matrix` and its inverse."""
        if matrix not in self._inverses:
            check_deadline()
            inverse = self._inverses[matrix] = invert_special_linear(matrix)
            self._inverses[inverse] = matrix
        return matrix, self._inverses[matrix]

    def _compute_normalized_gram_vectors(
        self, matrices: Sequence[Entries], is_right_factor: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Return the Gram vectors of `matrices` divided by their heights, and log₂ of these."""
        n, pairs = isqrt(len(matrices[0])), map(self.get_inverse_pair, matrices)
        rows, shifts = zip(*(self._truncate(m + inverse) for m, inverse in pairs), strict=True)
        inverse_pairs = np.array(rows, float).reshape(-1, 2, n, n)
        heights = estimate_heights(inverse_pairs)
        vectors = compute_gram_vectors(inverse_pairs)[int(is_right_factor)]
        return vectors / heights[:, None], np.log2(heights) + 2 * np.array(shifts)

    def estimate_log_heights(self, left: Sequence[Entries], right: Sequence[Entries]) -> FloatArray:
        """Return the table whose entry (i, j) estimates log₂ of the height of left[i]·right[j]."""
        rows, row_bits = self._compute_normalized_gram_vectors(left, is_right_factor=False)
        columns, column_bits = self._compute_normalized_gram_vectors(right, is_right_factor=True)
        ratios, n = compute_inner_products(rows, columns), isqrt(len(left[0]))
        bits: FloatArray = (
            np.log2(ratios.clip(1 / MAX_FLOAT_HEIGHT)) + row_bits[:, None] + column_bits
        )
        # After catastrophic cancellation, estimate from the exact top left entry of the product.
        for i, j in np.argwhere(ratios < 1 / MAX_FLOAT_HEIGHT).tolist():
            check_deadline()
            bits[i, j] = 2 * self._measure_dot_product_bits(left[i][:n], right[j][::n])
        return bits
