"""Solving a large sparse linear system modulo a prime.

Structured elimination leaves a few free variables. Random linear combinations of all rows,
restricted to these variables, form a dense and nearly square Schur complement. Combining rows can
only enlarge the kernel, and a randomised check detects that.

The prime must be below 2²⁰, so that floating point is exact. `prime_field_kernels` handles larger
primes.
"""

import math
from collections.abc import Iterator

import numpy as np

from gapbridge.linear_algebra.dense.arrays import (
    FloatArray,
    IntArray,
    reduce_in_place,
    reduce_symmetric,
)
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix, build_csr_matrix
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime import budget
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.threads import map_in_threads

VECTOR_BLOCK_SIZE = 32
"""The number of vectors that are substituted together. Each is dense in all the variables."""

# Each row combination beyond the number of free variables makes a loss of rank less likely.
_EXTRA_ROW_COUNT = 32
# The random vectors in each half of `_verify_nullity`, for a prime of the reference size. A wrong
# kernel passes each with probability about 1/q, and so all with about 10⁻¹⁸. A smaller prime uses
# more check vectors and more test vectors, so that the probabilities stay the same.
_CHECK_VECTOR_COUNT, _REFERENCE_PRIME_SIZE = 3, 10**6
_MAX_ATTEMPT_COUNT = 4  # Random failures are rare, so this many indicate faulty arithmetic.
# A smaller Schur complement is built too quickly to benefit from threads or a progress report.
_PARALLEL_ROW_COUNT_THRESHOLD = 500
# A test vector misses a nonzero row with probability 1/q. Each further attempt uses more vectors.
_TEST_VECTOR_COUNT, _EXTRA_TEST_VECTORS_PER_ATTEMPT = 2, 4
# Each row enters enough combinations that none is empty. Each further attempt doubles the count.
_RELATIONS_PER_SUM, _MIN_SUMS_PER_RELATION = 24, 2
# Memory estimates in addition to the Schur complement: per sparse row while it is stored and while
# it is multiplied, and per column for the panels of the LU decomposition.
_RETAINED_BYTES_PER_ROW, _WORKING_BYTES_PER_ROW, _BYTES_PER_COLUMN = 100, 150, 8000
_BYTES_PER_ENTRY = 8


def _scale_trial_count(count: int, q: int) -> int:
    """Return the trial count mod `q` that is as safe as `count` mod `_REFERENCE_PRIME_SIZE`."""
    return math.ceil(count * math.log(_REFERENCE_PRIME_SIZE, q))


def sample_row_combinations(
    elimination: StructuredElimination, q: int, attempt: int, random: np.random.Generator
) -> SparseMatrix:
    """Return the coefficients of random linear combinations of the rows, one per result row.

    Each row that constrains the free variables mod `q` enters a few combinations. If there are few
    such rows, each forms its own combination.
    """
    free_count = elimination.free_variable_count
    height = free_count + _EXTRA_ROW_COUNT
    count = _scale_trial_count(_TEST_VECTOR_COUNT + _EXTRA_TEST_VECTORS_PER_ATTEMPT * attempt, q)
    test_vectors = elimination.extend_solutions(random.integers(0, q, (free_count, count)), q)
    rows = np.flatnonzero(reduce_in_place(elimination.matrix @ test_vectors, q).any(1))
    if len(rows) <= height:
        shape = len(rows), elimination.matrix.shape[0]
        return build_csr_matrix(np.arange(len(rows)), rows, np.ones_like(rows), shape)
    copies = max(_MIN_SUMS_PER_RELATION, _RELATIONS_PER_SUM * height // len(rows))
    copies = min(height, copies << attempt)
    coordinates = random.integers(0, height, copies * len(rows)), np.tile(rows, copies)
    values = random.integers(0, q, copies * len(rows))
    combinations = build_csr_matrix(
        *coordinates, values, (height, elimination.matrix.shape[0]), np.int64
    )
    reduce_in_place(combinations.data, q)
    return combinations


class ModularSolver:
    """A factorisation of `elimination.matrix` modulo the prime `q`.

    A solution of matrix·x = right can take any values on `independent_variables`, and is determined
    by them. `reserved_bytes` is the memory that the caller holds meanwhile.
    """

    def __init__(self, elimination: StructuredElimination, q: int, reserved_bytes: int = 0) -> None:
        self.elimination, self.prime = elimination, q
        self._random = np.random.default_rng(q)
        for attempt in range(_MAX_ATTEMPT_COUNT):
            self._row_combinations = sample_row_combinations(elimination, q, attempt, self._random)
            entry_count = self._row_combinations.shape[0] * elimination.free_variable_count
            self.reserved_bytes = reserved_bytes + _BYTES_PER_ENTRY * entry_count
            self.reserved_bytes += _RETAINED_BYTES_PER_ROW * elimination.matrix.shape[0]
            self._lu = ModularLU(self._build_schur_complement(), q)
            self._non_pivot_columns = np.sort(self._lu.column_permutation[self._lu.rank :])
            self.independent_variables = elimination.column_order[self._non_pivot_columns]
            if self._verify_nullity():
                return
            del self._lu
        raise GapError(f"a kernel mod {q} failed its check: NumPy's BLAS may be faulty")

    def _sample_residues(self, *shape: int) -> IntArray:
        return self._random.integers(0, self.prime, shape)

    def _build_schur_complement(self) -> FloatArray:
        elimination, free_count = self.elimination, self.elimination.free_variable_count
        row_count, column_count = elimination.matrix.shape
        fixed_bytes = (
            self.reserved_bytes
            + _BYTES_PER_COLUMN * free_count
            + _WORKING_BYTES_PER_ROW * row_count
        )
        thread_bytes = _BYTES_PER_ENTRY * VECTOR_BLOCK_SIZE * column_count
        budget.check_memory_limit(
            fixed_bytes + thread_bytes, f"a dense matrix with {free_count} columns"
        )
        schur = np.empty((self._row_combinations.shape[0], free_count))
        is_large, thread_count = len(schur) > _PARALLEL_ROW_COUNT_THRESHOLD, 1
        if is_large:
            available_bytes = budget.get_budget().memory - fixed_bytes
            thread_count = min(budget.count_available_cores(), available_bytes // thread_bytes)
            report_stage(f"reducing {column_count} unknowns to {free_count}")

        def fill_rows(start: int) -> None:
            forms = self._row_combinations[start : start + VECTOR_BLOCK_SIZE] @ elimination.matrix
            reduce_in_place(forms.data, self.prime)
            schur[start : start + VECTOR_BLOCK_SIZE] = elimination.restrict_forms(forms, self.prime)
            reduce_symmetric(schur[start : start + VECTOR_BLOCK_SIZE], self.prime)

        map_in_threads([fill_rows] * thread_count, range(0, len(schur), VECTOR_BLOCK_SIZE))
        if is_large:
            report_stage(f"finding the rank of a dense matrix with {free_count} columns")
        return schur

    def _verify_nullity(self) -> bool:
        """Check both bounds on the nullity in integer arithmetic, without trusting the LU factors.

        If the kernel is smaller than claimed, random values do not extend to a solution. If it is
        larger, a random vector cannot be recovered from its image and its independent values.
        """
        matrix, q = self.elimination.matrix, self.prime
        check_count = _scale_trial_count(_CHECK_VECTOR_COUNT, q)
        expected = self._sample_residues(matrix.shape[1], check_count)
        right = reduce_in_place(matrix @ expected, q)
        if not np.array_equal(self.solve(expected[self._non_pivot_columns], right), expected):
            return False
        solutions = self.solve(self._sample_residues(len(self._non_pivot_columns), check_count))
        return not reduce_in_place(matrix @ solutions, q).any()

    def solve(self, values: IntArray, right: IntArray | None = None) -> IntArray:
        """Return the columns x with these independent `values` and matrix·x = right, if they exist.

        Their entries are in the order of `elimination.column_order`.
        """
        elimination, q = self.elimination, self.prime
        start = np.zeros((elimination.free_variable_count, values.shape[1]), np.int64)
        start[self._non_pivot_columns] = values
        residual = elimination.apply_matrix(elimination.extend_solutions(start, q, right))
        if right is not None:
            residual -= right
        residual = reduce_in_place(self._row_combinations @ reduce_in_place(residual, q), q)
        start -= self._lu.solve(reduce_symmetric(residual.astype(np.float64), q)).astype(np.int64)
        return elimination.extend_solutions(reduce_in_place(start, q), q, right)

    def compute_dependent_values(self) -> IntArray:
        """Return each dependent free variable as a linear form in `independent_variables`."""
        factors = self._lu
        kernel = factors.compute_kernel()[factors.column_permutation[: factors.rank]]
        return kernel[:, np.argsort(factors.column_permutation[factors.rank :])].astype(np.int64)

    def iter_kernel_blocks(self) -> Iterator[IntArray]:
        """Yield, in column blocks, the kernel basis that is the identity on the independent
        variables.
        """
        nullity = len(self._non_pivot_columns)
        for k in range(0, nullity, VECTOR_BLOCK_SIZE):
            yield self.solve(np.eye(nullity, min(VECTOR_BLOCK_SIZE, nullity - k), -k, np.int64))

    def compute_kernel(self) -> SparseMatrix:
        """Return that basis as a sparse matrix of columns, in the original variable order."""
        from scipy.sparse import csr_array, hstack

        inverse_order = np.argsort(self.elimination.column_order)
        blocks = (csr_array(block)[inverse_order] for block in self.iter_kernel_blocks())
        return hstack([csr_array((len(inverse_order), 0), dtype=np.int64), *blocks], format="csr")
