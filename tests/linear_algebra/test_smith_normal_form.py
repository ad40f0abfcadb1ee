from itertools import accumulate
from operator import mul
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapbridge import LimitReached, limits
from gapbridge.linear_algebra.smith_normal_form import compute_smith_normal_form
from gapbridge.linear_algebra.sparse.unit_elimination import (
    compute_cokernel_invariants,
    compute_invariant_factors,
)

# Small primes, high powers, primes that trial division misses, and primes beyond a machine word.
STEPS = [1, 1, 2, 3, 2**40, 997, 1009, 1013, 1009**2, 1009 * 1013, 2**31 - 1, 2**61 - 1, 2**89 - 1]


def build_equivalent_matrix(diagonal, height, width, seed):
    """A matrix with the given Smith form, after random row and column operations."""
    random, matrix = Random(seed), np.zeros((height, width), object)
    for k, entry in enumerate(diagonal):
        matrix[k, k] = entry
    for _ in range(6 * (height + width)):
        matrix = matrix.T
        if len(matrix) > 1:
            i, j = random.sample(range(len(matrix)), 2)
            matrix[i] += random.randint(-2, 2) * matrix[j]
    return matrix


padding_sizes = st.integers(0, 3)


@given(
    st.lists(st.sampled_from(STEPS), min_size=1, max_size=6),
    padding_sizes,
    padding_sizes,
    st.integers(),
)
def test_smith_form_of_equivalent_matrix_is_recovered(steps, rows, columns, seed):
    diagonal = list(accumulate(steps, mul))
    matrix = build_equivalent_matrix(diagonal, len(steps) + rows, len(steps) + columns, seed)
    before = matrix.copy()
    assert compute_smith_normal_form(matrix) == diagonal
    assert (matrix == before).all()


@given(
    st.lists(st.sampled_from([1, 2, 4, 12, 48]), min_size=1, max_size=8),
    padding_sizes,
    st.integers(),
)
def test_smith_form_with_known_exponent(entries, extra_rows, seed):
    matrix = build_equivalent_matrix(
        sorted(entries), len(entries) + extra_rows, len(entries) + 2, seed
    )
    assert compute_smith_normal_form(matrix, 48) == sorted(entries)


@pytest.mark.parametrize(("seed", "common"), [(0, 1), (1, 2), (2, 6)])
def test_sparse_smith_form_with_known_exponent(seed, common):
    """Many small blocks, and one that is large enough to be finished densely."""
    entries = [common * n for n in Random(seed).choices([1, 1, 1, 1, 2, 8], k=80)]
    diagonals = [*([entry] for entry in entries * 3), sorted(entries)]
    rows, width = [], 0
    for diagonal in diagonals:
        block = build_equivalent_matrix(diagonal, len(diagonal) + 1, len(diagonal), seed + width)
        rows += [{width + j: n for j, n in enumerate(row) if n} for row in block.tolist()]
        width += len(diagonal)
    assert compute_invariant_factors(rows, 48) == sorted(entries * 4)


def test_large_smith_form_under_time_limit():
    diagonal = [1] * 100 + [6, 6, 6 * 10007]
    with limits(seconds=1000):
        assert compute_smith_normal_form(build_equivalent_matrix(diagonal, 110, 105, 0)) == diagonal


def test_fill_in_is_checked_against_memory_limit():
    random = Random(0)
    rows = [dict.fromkeys(random.sample(range(2000), 8), 1) for _ in range(2000)]
    with limits(memory="5M"), pytest.raises(LimitReached, match="fills in"):
        compute_cokernel_invariants(2000, rows)
