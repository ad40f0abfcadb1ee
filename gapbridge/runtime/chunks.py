"""Processing long arrays in chunks, with a deadline check between chunks.

One NumPy call on millions of entries can take seconds, especially on newly mapped memory.
"""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gapbridge.runtime.budget import check_deadline

ENTRIES_PER_CHUNK = 2**18
"""A chunk takes milliseconds, fits in the CPU cache, and amortises the overhead of a NumPy call."""


def iter_chunks(row_count: int, width: int = 1) -> Iterator[slice]:
    """Yield slices of `row_count` rows of `width` entries, checking the deadline before each."""
    step = ENTRIES_PER_CHUNK // width or 1
    for start in range(0, row_count, step):
        check_deadline()
        yield slice(start, min(start + step, row_count))


def build_array_in_chunks[Array: NDArray[Any]](
    compute_rows: Callable[[slice], Array], row_count: int, width: int = 1
) -> Array:
    """Return `compute_rows(slice(0, row_count))`, computed one chunk at a time."""
    if row_count * width <= ENTRIES_PER_CHUNK:
        return compute_rows(slice(0, row_count))
    prototype = compute_rows(slice(0, 0))
    array = cast(Array, np.empty_like(prototype, shape=(row_count, *prototype.shape[1:])))
    for chunk in iter_chunks(row_count, width):
        array[chunk] = compute_rows(chunk)
    return array
