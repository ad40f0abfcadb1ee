"""Modular LU decomposition, sparse kernels and Dixon lifting, compared with FLINT."""

import math

import numpy as np
import pytest
from flint import fmpz_mat, nmod_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from gapbridge import GapError, LimitReached, limits
from gapbridge.linear_algebra.dense import modular_lu
from gapbridge.linear_algebra.dense.arrays import (
    find_unique_with_inverse,
    multiply_mod,
    reduce_symmetric,
)
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.sparse import modular_solver
from gapbridge.linear_algebra.sparse.dixon_lifting import (
    DigitLimitError,
    UnluckyPrimeError,
    find_short_basis,
    lift_kernel,
    verify_lift,
)
from gapbridge.linear_algebra.sparse.kernels import SOLVER_PRIMES
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.linear_algebra.sparse.prime_field_kernels import compute_kernel_mod_prime
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination

Q = SOLVER_PRIMES[0]
SEEDS = st.integers(0, 10**6)


def compute_rank_mod(matrix, q):
    return nmod_mat(*matrix.shape, matrix.astype(np.int64).ravel().tolist(), q).rank()


def build_low_rank_matrix(seed, rows, columns, rank, q):
    """Return a random matrix with many zero rows and columns, which forces a pivot search."""
    random = np.random.default_rng(seed)
    left = random.integers(0, q, (rows, rank)) * (random.random((rows, 1)) < 0.6)
    right = random.integers(0, q, (rank, columns)) * (random.random(columns) < 0.6)
    return left @ right % q


def build_sparse_matrix(seed, rows, columns, size=3):
    random, matrix = np.random.default_rng(seed), np.zeros((rows, columns), np.int32)
    for row in matrix if columns else ():
        row[random.integers(0, columns, 4)] = random.integers(-size, size + 1, 4)
    return matrix


def build_solver(matrix, q=Q):
    return ModularSolver(StructuredElimination(csr_array(np.asarray(matrix, np.int32))), q)


def assert_lu_is_correct(matrix, q):
    factors = ModularLU(reduce_symmetric(matrix.astype(float), q), q)
    rank = factors.rank
    assert rank == compute_rank_mod(matrix, q)
    assert rank == compute_rank_mod(
        matrix[np.ix_(factors.row_permutation[:rank], factors.column_permutation[:rank])], q
    )
    kernel = factors.compute_kernel().astype(np.int64)
    assert not (matrix @ kernel % q).any()
    assert compute_rank_mod(kernel, q) == matrix.shape[1] - rank
    right = matrix @ np.arange(matrix.shape[1])[:, None] % q
    solution = factors.solve(reduce_symmetric(right.astype(float), q)).astype(np.int64)
    assert np.array_equal(matrix @ solution % q, right)


@given(SEEDS, st.integers(0, 60), st.integers(0, 60), st.integers(0, 40), st.sampled_from([5, Q]))
def test_lu_with_narrow_panels(seed, rows, columns, rank, q):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(modular_lu, "PANEL_WIDTH", 4)
        assert_lu_is_correct(build_low_rank_matrix(seed, rows, columns, rank, q), q)


def test_lu_with_default_panel_width():
    assert_lu_is_correct(build_low_rank_matrix(0, 450, 420, 230, Q), Q)


def test_long_sum_of_largest_products_is_exact():
    terms, largest = 100_001, Q // 2 - 1
    row = np.full((1, terms), float(largest))
    assert (int(multiply_mod(row, row.T, Q).item()) - terms * largest**2) % Q == 0


@given(SEEDS, st.integers(0, 90), st.integers(0, 70), st.sampled_from([101, Q]))
def test_sparse_kernel_mod_q_matches_flint(seed, rows, columns, q):
    matrix = build_sparse_matrix(seed, rows, columns)
    kernel = build_solver(matrix, q).compute_kernel().toarray()
    assert not (matrix @ kernel % q).any()
    assert kernel.shape[1] == compute_rank_mod(kernel, q) == columns - compute_rank_mod(matrix, q)


@settings(max_examples=30)
@given(SEEDS, st.integers(1, 70), st.sampled_from([0, 1, 3, 9, 40]), st.sampled_from([1, 3, 1000]))
def test_lifted_kernel_is_basis_over_rationals(seed, rows, extra, size):
    matrix = build_sparse_matrix(seed, rows, rows + extra, size)
    kernel = lift_kernel(build_solver(matrix))
    vectors = kernel.combine_digits(kernel.digits)
    nullity = rows + extra - fmpz_mat(matrix.tolist()).rank()
    assert not (matrix.astype(object) @ vectors).any()
    assert kernel.scale > 0
    assert np.array_equal(
        vectors[kernel.independent_variables], kernel.scale * np.eye(nullity, dtype=object)
    )


def build_bidiagonal_matrix(length):
    """3·x[k] = 2·x[k+1], whose least integer solution runs from 2^length to 3^length."""
    return 3 * np.eye(length, length + 1) - 2 * np.eye(length, length + 1, 1)


def test_lift_handles_entries_with_many_digits():
    kernel = lift_kernel(build_solver(build_bidiagonal_matrix(150)))
    vector = kernel.combine_digits(kernel.digits)[:, 0].tolist()
    assert vector == [3**k * 2 ** (150 - k) for k in range(151)]
    with pytest.raises(DigitLimitError):
        lift_kernel(build_solver(build_bidiagonal_matrix(150)), max_total_digits=151 * 5)


@pytest.mark.parametrize("power", [1, 3])
def test_kernel_existing_only_mod_q_does_not_lift(power):
    solver = build_solver([[1, 1], [1, 1 + 101**power]], 101)
    assert len(solver.independent_variables) == 1
    with pytest.raises(UnluckyPrimeError):
        lift_kernel(solver)
    with pytest.raises(UnluckyPrimeError):
        verify_lift(solver, math.inf, None)


def build_matrix_with_short_kernel(nullity, column_count):
    """Its kernel is spanned by small random vectors, whose minors have hundreds of bits."""
    random = np.random.default_rng(0)
    vectors = random.integers(-3, 4, (nullity, column_count))
    weighted = np.hstack([np.eye(column_count, dtype=int), 2**40 * vectors.T])
    reduced = np.array(fmpz_mat(weighted.tolist()).lll().tolist(), np.int64)
    return reduced[: column_count - nullity, :column_count]


def test_short_basis_lifts_where_the_echelon_basis_is_too_long():
    nullity, column_count = 40, 100
    matrix = build_matrix_with_short_kernel(nullity, column_count)
    assert fmpz_mat(matrix.tolist()).rank() == column_count - nullity
    solver, digit_limit = build_solver(matrix), 2 * nullity * column_count
    with pytest.raises(DigitLimitError):
        lift_kernel(solver, digit_limit)
    basis = find_short_basis(solver)
    assert fmpz_mat(basis.tolist()).rank() == nullity
    vectors = (solver.solve(basis % Q) + Q // 2) % Q - Q // 2
    assert not (solver.elimination.matrix @ vectors).any()
    verify_lift(solver, digit_limit, None)


def test_short_basis_does_not_hide_torsion():
    """One more relation is a multiple of q, so only the kernel over Q loses a dimension."""
    matrix = build_matrix_with_short_kernel(40, 100)
    solver = build_solver(np.vstack([matrix, Q * np.eye(1, 100, dtype=int)]))
    assert len(solver.independent_variables) == 40
    with pytest.raises(UnluckyPrimeError):
        verify_lift(solver, math.inf, None)


@pytest.mark.parametrize("fault", ["raises the rank", "lowers the rank"])
def test_faulty_lu_is_detected(monkeypatch, fault):
    def build_faulty_lu(schur, q):
        if fault == "raises the rank":
            schur[:] = reduce_symmetric(
                np.random.default_rng(0).integers(0, q, schur.shape).astype(float), q
            )
        else:
            schur[:, 0] = 0
        return ModularLU(schur, q)

    monkeypatch.setattr(modular_solver, "ModularLU", build_faulty_lu)
    with pytest.raises(GapError, match="failed its check"):
        build_solver(build_bidiagonal_matrix(20) if fault == "raises the rank" else 2 * np.eye(20))


def test_schur_complement_over_memory_limit_is_rejected():
    system = StructuredElimination(csr_array(2 * np.eye(600, dtype=np.int32)))
    with limits(memory="2M"), pytest.raises(LimitReached, match="dense matrix with 600 columns"):
        ModularSolver(system, Q)


@pytest.mark.parametrize("q", [Q, 2**31 - 1, 2**61 - 1, 2**89 - 1])
@pytest.mark.parametrize(("rows", "columns"), [(0, 3), (30, 8), (30, 75)])
def test_kernel_mod_prime_of_any_size_matches_flint(rows, columns, q):
    matrix = build_sparse_matrix(0, rows, columns)
    kernel = compute_kernel_mod_prime(csr_array(matrix), q, 0)
    vectors = kernel.combine_digits(kernel.digits)
    nullity = columns - fmpz_mat(matrix.tolist()).rank()
    assert not (matrix.astype(object) @ vectors % q).any()
    assert np.array_equal(vectors[kernel.independent_variables], np.eye(nullity, dtype=object))


@pytest.mark.parametrize("keys", [[], [-5], [7, -2, 7, 0], [10**12, 3, 3]])
def test_find_unique_with_inverse_matches_numpy(keys):
    array = np.array(keys, np.int64)
    actual, expected = find_unique_with_inverse(array), np.unique(array, return_inverse=True)
    assert all(map(np.array_equal, actual, expected, strict=True))
