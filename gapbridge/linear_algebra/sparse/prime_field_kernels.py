"""The kernel of a sparse matrix modulo a prime of any size.

`ModularSolver` handles primes below 2²⁰. For a larger prime, the Schur complement is built from
base-2²⁰ digits and reduced by FLINT, which is many times slower. The kernel is then verified
against every row.
"""

from collections.abc import Iterator

import numpy as np

from gapbridge.linear_algebra.dense.arrays import BigIntArray, IntArray
from gapbridge.linear_algebra.dense.flint_matrices import build_modular_matrix, compute_rref
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix
from gapbridge.linear_algebra.sparse.dixon_lifting import IntegerKernel
from gapbridge.linear_algebra.sparse.kernels import SOLVER_PRIMES
from gapbridge.linear_algebra.sparse.modular_solver import (
    VECTOR_BLOCK_SIZE,
    ModularSolver,
    sample_row_combinations,
)
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.workers import run_killable

_DIGIT_BITS = 20  # `ModularSolver` accepts a prime of one such digit.
_MAX_NUMPY_MODULUS_BITS = 52  # The sums in `extend_solutions` then fit in 64 bits.
_BYTES_PER_INTEGER = 100  # A memory estimate for the overhead of an integer.


def _compute_dense_nullspace(
    rows: list[list[int]], size: int, q: int
) -> tuple[BigIntArray, list[int]]:
    """Return a kernel basis mod `q` as columns, and the rows in which it is the identity."""
    reduced, pivots = compute_rref(build_modular_matrix(rows, q)) if rows else ([], [])
    non_pivots = sorted(set(range(size)) - set(pivots))
    basis = np.zeros((size, len(non_pivots)), object)
    for k, j in enumerate(non_pivots):
        basis[j, k], basis[pivots, k] = 1, [int(-row[j]) for row in reduced]
    return basis, non_pivots


def _split_into_digits(residues: BigIntArray, q: int) -> IntArray:
    shifts = range(0, q.bit_length(), _DIGIT_BITS)
    return np.stack([((residues >> k) & (2**_DIGIT_BITS - 1)).astype(np.int32) for k in shifts], 1)


def _iter_solution_blocks(
    elimination: StructuredElimination, free_values: BigIntArray, q: int
) -> Iterator[BigIntArray]:
    """Extend the columns of `free_values` to all variables, `VECTOR_BLOCK_SIZE` at a time."""
    dtype = np.int64 if q.bit_length() <= _MAX_NUMPY_MODULUS_BITS else object
    for k in range(0, free_values.shape[1], VECTOR_BLOCK_SIZE):
        block = free_values[:, k : k + VECTOR_BLOCK_SIZE]
        yield elimination.extend_solutions(block.astype(dtype), q)


def _evaluate_forms(forms: SparseMatrix, vectors: BigIntArray, q: int) -> BigIntArray:
    """Evaluate the linear `forms` mod `q` on the columns of `vectors`."""
    digits = _split_into_digits(vectors, q)
    basis = IntegerKernel(digits, 2**_DIGIT_BITS, 1, np.arange(vectors.shape[1]))
    return basis.evaluate_forms(forms) % q


def _compute_large_prime_kernel(
    elimination: StructuredElimination, q: int, reserved_bytes: int
) -> tuple[IntArray, Iterator[BigIntArray], int]:
    """Return the independent variables, a kernel basis in column blocks, and the bytes in use.

    Combining rows at random can only enlarge the kernel, and the final check detects that.
    """
    matrix, free_count = elimination.matrix, elimination.free_variable_count
    entry_count = free_count**2 + VECTOR_BLOCK_SIZE * sum(matrix.shape)
    reserved_bytes += entry_count * (_BYTES_PER_INTEGER + q.bit_length())
    check_memory_limit(reserved_bytes, f"a dense matrix with {free_count} columns")
    for attempt, small_prime in enumerate(SOLVER_PRIMES):
        random = np.random.default_rng(attempt)
        forms = sample_row_combinations(elimination, small_prime, attempt, random) @ matrix
        blocks = _iter_solution_blocks(elimination, np.eye(free_count, dtype=np.int8), q)
        empty = np.zeros((forms.shape[0], 0), object)
        schur = np.hstack([empty, *(_evaluate_forms(forms, block, q) for block in blocks)])
        basis, non_pivots = run_killable(_compute_dense_nullspace, schur.tolist(), free_count, q)
        blocks = _iter_solution_blocks(elimination, basis, q)
        if not any(_evaluate_forms(matrix, block, q).any() for block in blocks):
            independent = elimination.column_order[non_pivots]
            return independent, _iter_solution_blocks(elimination, basis, q), reserved_bytes
    raise GapError(f"a kernel mod {q} failed its check")


def compute_kernel_mod_prime(matrix: SparseMatrix, q: int, reserved_bytes: int) -> IntegerKernel:
    """Return integer vectors that form a basis of the kernel of `matrix` modulo a prime `q` > 3."""
    report_stage("ordering the relations")
    elimination, digit_count = StructuredElimination(matrix), -(-q.bit_length() // _DIGIT_BITS)
    if digit_count == 1:
        solver = ModularSolver(elimination, q, reserved_bytes)
        independent, blocks = solver.independent_variables, solver.iter_kernel_blocks()
        used_bytes = solver.reserved_bytes
    else:
        independent, blocks, used_bytes = _compute_large_prime_kernel(
            elimination, q, reserved_bytes
        )
    size, nullity = matrix.shape[1], len(independent)
    used_bytes += 4 * size * digit_count * nullity
    check_memory_limit(used_bytes, f"a kernel of dimension {nullity}")
    digits = np.zeros((size, digit_count, nullity), np.int32)
    for k, block in enumerate(blocks):
        columns = slice(k * VECTOR_BLOCK_SIZE, (k + 1) * VECTOR_BLOCK_SIZE)
        digits[elimination.column_order, :, columns] = _split_into_digits(block, q)
    return IntegerKernel(digits, 2**_DIGIT_BITS, 1, independent)
