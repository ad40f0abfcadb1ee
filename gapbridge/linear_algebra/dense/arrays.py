"""Index manipulation and modular arithmetic on NumPy arrays.

A `FloatArray` stores residues between −q/2 and q/2, for q below 2²⁰, so that BLAS computes their
products exactly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gapbridge.runtime.budget import check_deadline

type IntArray = NDArray[Any]
"""An array of signed machine integers, whose width depends on the size of the problem."""
type BigIntArray = NDArray[Any]
"""An array of Python integers."""
type FloatArray = NDArray[np.float64]

PANEL_WIDTH = 192
"""Columns per step of block LU: enough for fast BLAS calls, and few for the pivoting in Python."""

_MAX_EXACT_TERM_COUNT = 2**14  # A sum of this many products of residues is below 2⁵³.
_MAX_PRODUCTS_PER_BLAS_CALL = 2**32  # One call then takes well under a second.
# Up to this ratio of the key range to the key count, scanning a table is faster than sorting.
_MAX_KEY_RANGE_RATIO = 8


def concatenate_ranges(starts: IntArray, sizes: IntArray) -> IntArray:
    """Concatenate `range(start, start + size)` for each pair from `starts` and `sizes`."""
    ends = np.cumsum(sizes)
    shifts: IntArray = np.repeat(starts - ends + sizes, sizes)
    return shifts + np.arange(len(shifts))


def find_unique_with_inverse(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Return the distinct `keys` in ascending order, and the index of each key among them.

    NumPy's `unique` uses an argsort. For keys in a short range, a lookup table is several times
    faster.
    """
    minimum = keys.min() if len(keys) else 0
    span = int(keys.max(initial=minimum) - minimum) + 1
    if span > _MAX_KEY_RANGE_RATIO * len(keys):
        return np.unique(keys, return_inverse=True)
    shifted, indices = keys - minimum, np.zeros(span, np.int64)
    indices[shifted] = 1
    distinct = np.flatnonzero(indices)
    indices[distinct] = np.arange(len(distinct))
    return distinct + minimum, indices.take(shifted)


def reduce_in_place(array: IntArray, modulus: int) -> IntArray:
    """Compute `array %= modulus` by floor division, which is several times faster in NumPy."""
    quotient = array // modulus
    quotient *= modulus
    array -= quotient
    return array


def reduce_symmetric(array: FloatArray, q: int) -> FloatArray:
    """Replace each entry, in place, by its residue mod `q` of least absolute value."""
    multiple = array * (1 / q)
    np.rint(multiple, out=multiple)
    multiple *= q
    array -= multiple
    return array


def subtract_product_mod(
    target: FloatArray, left: FloatArray, right: FloatArray, q: int
) -> FloatArray:
    """Subtract left·right from `target` mod `q`, checking the time limit between BLAS calls."""
    products_per_row = max(1, right[:_MAX_EXACT_TERM_COUNT].size)
    row_count = max(PANEL_WIDTH, _MAX_PRODUCTS_PER_BLAS_CALL // products_per_row)
    for i in range(0, len(left), row_count):
        part = target[i : i + row_count]
        for k in range(0, len(right), _MAX_EXACT_TERM_COUNT):
            check_deadline()
            terms = slice(k, k + _MAX_EXACT_TERM_COUNT)
            part -= left[i : i + row_count, terms] @ right[terms]
            reduce_symmetric(part, q)
    return target


def multiply_mod(left: FloatArray, right: FloatArray, q: int) -> FloatArray:
    """Return left·right mod `q`."""
    return subtract_product_mod(np.zeros((len(left), right.shape[1])), left, -right, q)
