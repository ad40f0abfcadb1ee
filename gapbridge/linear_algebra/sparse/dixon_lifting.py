"""Dixon's p-adic lifting of a kernel mod q to integer vectors, with verification over Z.

See Dixon, "Exact solution of linear equations using p-adic expansions" (1982). The vectors are
computed one base-q digit at a time. After k digits, the matrix maps the partial sum to −qᵏ times a
small carry, which is computed exactly from the sparse matrix. A zero carry therefore proves that
the sum lies in the kernel.

The denominator of the echelon basis is a determinant, which may have hundreds of bits, whereas the
lattice of integer solutions has a basis with entries of a few bits. These vectors are unusually
short among the solutions mod q, so `find_short_basis` finds them by LLL. Its result is not trusted:
each vector is verified by lifting.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gapbridge.linear_algebra.dense.arrays import (
    BigIntArray,
    IntArray,
    reduce_in_place,
    reduce_symmetric,
)
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix, build_csr_matrix
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.chunks import iter_chunks
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.workers import run_in_worker, run_killable

_MAX_LLL_NULLITY = 400
"""LLL takes a minute at nullity 230, and its time grows as about the fourth power."""

# The lattice has one dependent coordinate for every two independent ones. Vectors that are
# solutions only mod q then have entries of about q^(1/3), and more coordinates only slow LLL.
_INDEPENDENT_TO_DEPENDENT_RATIO = 2
# Vectors lifted together, which amortises the cost of reading the sparse matrix.
_LIFT_BLOCK_SIZE = 32
# The denominator is reconstructed from `_SAMPLE_COUNT`² random linear combinations with one-byte
# weights. A factor that cancels in all of them only costs another attempt.
_SAMPLE_COUNT, _WEIGHT_BOUND = 4, 256
# A reconstruction is accepted if it is this many bits shorter than expected for random residues.
# The first one is attempted after the minimum number of digits.
_RECONSTRUCTION_MARGIN_BITS, _MIN_RECONSTRUCTION_DIGIT_COUNT = 32, 4
# Each reconstruction runs LLL, so the next waits until the digit count grows by 1/divisor.
_RECONSTRUCTION_INTERVAL_DIVISOR = 4
# A short vector has one digit, and LLL costs about as much as lifting a second digit.
_SHORT_VECTOR_DIGIT_COUNT = 2
_BYTES_PER_CARRY = 40  # A memory estimate, per vector and matrix row.


def _reduce_lattice_lll(rows: list[list[int]]) -> list[list[int]]:
    from flint import fmpz_mat

    return [list(map(int, row)) for row in fmpz_mat(rows).lll().tolist()]


def find_short_basis(solver: ModularSolver) -> IntArray | None:
    """Return a basis of the kernel mod q whose vectors are likely short integer solutions.

    Each column has the values of one vector on `solver.independent_variables`. Return None if the
    first vectors of the LLL-reduced basis are linearly dependent mod q.
    """
    nullity, q = len(solver.independent_variables), solver.prime
    dependent = np.random.default_rng(q).permutation(solver.compute_dependent_values())
    dependent = dependent[: nullity // _INDEPENDENT_TO_DEPENDENT_RATIO + 1]
    # A basis of the lattice of solutions mod q, with the independent coordinates first.
    multiples_of_q = q * np.eye(len(dependent), nullity + len(dependent), nullity, np.int64)
    lattice = np.vstack([multiples_of_q, np.hstack([np.eye(nullity, dtype=np.int64), dependent.T])])
    reduced = np.array(run_in_worker(_reduce_lattice_lll, lattice.tolist()), np.int64)
    basis = reduced[:nullity, :nullity].T
    return basis if ModularLU(reduce_symmetric(basis.astype(float), q), q).rank == nullity else None


class UnluckyPrimeError(Exception):
    """The nullity over Q is smaller than the nullity mod q."""


class DigitLimitError(Exception):
    """The lifted vectors exceed the maximum number of digits."""


@dataclass(frozen=True)
class IntegerKernel:
    """A basis of the kernel over Q, which is `scale` times the identity on `independent_variables`.

    Entry (u, j) is the sum of `digits[u, k, j]` times `base` to the power k.
    """

    digits: NDArray[np.int32]
    base: int
    scale: int
    independent_variables: IntArray

    def combine_digits(self, digits: IntArray) -> BigIntArray:
        """Convert rows of `self.digits`, or linear combinations of them, to Python integers."""
        total = np.zeros((len(digits), len(self.independent_variables)), object)
        for k in reversed(range(digits.shape[1])):
            total = total * self.base + digits[:, k].astype(object)
        return total

    def evaluate_forms(self, forms: SparseMatrix) -> BigIntArray:
        """Evaluate the linear `forms`, one per row, on the basis vectors."""
        if abs(forms).sum(1).max(initial=0) * float(self.base) >= 2**63:
            raise LimitReached("the answer is unknown: a sum of digits may exceed 64 bits")
        table, columns = self.digits.reshape(len(self.digits), -1), forms.astype(np.int64).tocsc()
        nonzero_columns = np.flatnonzero(np.diff(columns.indptr))
        total = np.zeros((forms.shape[0], table.shape[1]), np.int64)
        for chunk in iter_chunks(len(nonzero_columns), table.shape[1]):
            total += columns[:, nonzero_columns[chunk]] @ table[nonzero_columns[chunk]]
        return self.combine_digits(total.reshape(len(total), *self.digits.shape[1:]))


def _iter_p_adic_digits(solver: ModularSolver, values: BigIntArray) -> Iterator[IntArray]:
    """Yield the symmetric base-q digits of the solutions with these independent `values`.

    The iteration terminates only if the solutions are integral.
    """
    elimination, q, half = solver.elimination, solver.prime, solver.prime // 2
    carry: IntArray = np.zeros(
        (elimination.matrix.shape[0], values.shape[1]), elimination.image_dtype
    )
    while values.any() or carry.any():
        digit = solver.solve((values % q).astype(np.int64), carry)
        values = (values + half) // q
        digit += half
        reduce_in_place(digit, q)
        digit -= half
        residual = carry
        residual -= elimination.apply_matrix(digit)
        carry = residual // q
        if not np.array_equal(carry * q, residual):
            raise UnluckyPrimeError
        yield digit


def _reconstruct_denominator(residues: list[int], modulus: int) -> int | None:
    """Return the common denominator of the fractions with these `residues`, or None.

    This is simultaneous rational reconstruction by LLL. It requires a safety margin.
    """
    size = len(residues) + 1
    rows = [[1, *residues]] + [[modulus * (i == j) for j in range(size)] for i in range(1, size)]
    shortest = [abs(entry) for entry in _reduce_lattice_lll(rows)[0]]
    return shortest[0] if max(shortest) ** 2 << _RECONSTRUCTION_MARGIN_BITS < modulus else None


def _try_lift_block(
    solver: ModularSolver,
    values: BigIntArray,
    max_digits: float,
    attempt: int,
    reserved_bytes: int = 0,
    keep_digits: bool = True,
) -> list[NDArray[np.int32]] | int:
    """Return the digits of the solutions if they are integral, else a divisor of the denominator.

    The divisor is reconstructed from random linear combinations of the entries; a higher `attempt`
    uses more digits. Without `keep_digits` the list is empty, and memory is independent of the
    digit count.
    """
    (row_count, size), width = solver.elimination.matrix.shape, values.shape[1]
    random = np.random.default_rng(attempt)
    weights = random.integers(1, _WEIGHT_BOUND, size)
    indices = np.arange(size)
    left = build_csr_matrix(indices % _SAMPLE_COUNT, indices, weights, (_SAMPLE_COUNT, size))
    right = random.integers(0, _WEIGHT_BOUND, (width, _SAMPLE_COUNT)).astype(object)
    digits: list[NDArray[np.int32]] = []
    sums = np.zeros((_SAMPLE_COUNT, _SAMPLE_COUNT), object)
    modulus = 1
    next_reconstruction = _MIN_RECONSTRUCTION_DIGIT_COUNT + attempt

    def require_memory() -> None:
        bytes_per_vector = _BYTES_PER_CARRY * row_count + 8 * size * (len(digits) + 4)
        byte_count = solver.reserved_bytes + reserved_bytes + width * bytes_per_vector
        check_memory_limit(byte_count, f"lifting vectors with {size} entries to Z")

    require_memory()
    for digit_count, digit in enumerate(_iter_p_adic_digits(solver, values), 1):
        if digit_count - 1 >= max_digits:
            raise DigitLimitError
        if keep_digits:
            digits.append(digit.astype(np.int32))
            require_memory()
        sums += (left @ digit).astype(object) @ right * modulus
        modulus *= solver.prime
        if digit_count == next_reconstruction:
            next_reconstruction += 1 + next_reconstruction // _RECONSTRUCTION_INTERVAL_DIVISOR
            residues = sums.ravel().tolist()
            if denominator := run_killable(_reconstruct_denominator, residues, modulus):
                return denominator
    return digits


def _build_unit_vectors(solver: ModularSolver, selected: IntArray) -> BigIntArray:
    """Return the unit column of each `selected` independent variable."""
    values = np.zeros((len(solver.independent_variables), len(selected)), object)
    values[selected, np.arange(len(selected))] = 1
    return values


def _estimate_denominator(solver: ModularSolver, selected: IntArray, max_digits: float) -> int:
    """Estimate the denominator from a few random solutions, which reveal nearly all of it."""
    if len(selected) <= _SAMPLE_COUNT:
        return 1
    values = np.zeros((len(solver.independent_variables), _SAMPLE_COUNT), object)
    weights = np.random.default_rng(0).integers(0, _WEIGHT_BOUND, (len(selected), _SAMPLE_COUNT))
    values[selected] = weights.astype(object)
    digit_limit = 2 * max_digits + _MIN_RECONSTRUCTION_DIGIT_COUNT
    result = _try_lift_block(solver, values, digit_limit, 0, keep_digits=False)
    return result if isinstance(result, int) else 1


def lift_kernel(
    solver: ModularSolver, max_total_digits: float = math.inf, selected: IntArray | None = None
) -> IntegerKernel:
    """Return the kernel over Q, or raise `UnluckyPrimeError` or `DigitLimitError`.

    `max_total_digits` bounds the digits of all entries together. `selected` indexes a subset of
    `solver.independent_variables`; the other independent variables are then 0.
    """
    selected = np.arange(len(solver.independent_variables)) if selected is None else selected
    size, nullity = len(solver.elimination.column_order), len(selected)
    max_digits = max_total_digits / max(1, size * nullity)
    scale, attempts = _estimate_denominator(solver, selected, max_digits), 0
    blocks: list[list[NDArray[np.int32]]] = []
    while (start := _LIFT_BLOCK_SIZE * len(blocks)) < nullity:
        values = scale * _build_unit_vectors(solver, selected[start : start + _LIFT_BLOCK_SIZE])
        reserved_bytes = 8 * size * _LIFT_BLOCK_SIZE * sum(map(len, blocks))
        result = _try_lift_block(solver, values, max_digits, attempts, reserved_bytes)
        if isinstance(result, int):
            scale, attempts, blocks = scale * result, attempts + 1, []
        else:
            blocks.append(result)
    digits = np.zeros((size, max(map(len, blocks), default=0), nullity), np.int32)
    for j, block in enumerate(blocks):
        columns = slice(_LIFT_BLOCK_SIZE * j, _LIFT_BLOCK_SIZE * (j + 1))
        for k, digit in enumerate(block):
            digits[solver.elimination.column_order, k, columns] = digit
    return IntegerKernel(digits, solver.prime, scale, solver.independent_variables[selected])


def _choose_basis(
    solver: ModularSolver, selected: IntArray, max_total_digits: float
) -> tuple[BigIntArray, int]:
    """Return independent values whose span contains the `selected` vectors, and a denominator.

    If the selected vectors are long, a short basis of the entire kernel has fewer digits in total.
    """
    size, nullity = len(solver.elimination.column_order), len(solver.independent_variables)
    short_digit_count = _SHORT_VECTOR_DIGIT_COUNT * nullity
    if nullity <= _MAX_LLL_NULLITY and size * short_digit_count <= max_total_digits:
        try:
            scale = _estimate_denominator(solver, selected, short_digit_count / len(selected))
            return _build_unit_vectors(solver, selected), scale
        except DigitLimitError:
            if (basis := find_short_basis(solver)) is not None:
                return basis.astype(object), 1
    scale = _estimate_denominator(solver, selected, max_total_digits / (size * len(selected)))
    return _build_unit_vectors(solver, selected), scale


def verify_lift(solver: ModularSolver, max_total_digits: float, selected: IntArray | None) -> None:
    """Raise `UnluckyPrimeError` or `DigitLimitError` unless the kernel lifts to Z.

    No vector is stored. With `selected`, only the solutions that vanish on all other independent
    variables must lift.
    """
    selected = np.arange(len(solver.independent_variables)) if selected is None else selected
    if not len(selected):
        return
    basis, scale = _choose_basis(solver, selected, max_total_digits)
    max_digits = max_total_digits / (len(solver.elimination.column_order) * basis.shape[1])
    start = attempts = 0
    while start < basis.shape[1]:
        values = scale * basis[:, start : start + _LIFT_BLOCK_SIZE]
        result = _try_lift_block(solver, values, max_digits, attempts, keep_digits=False)
        if isinstance(result, int):
            scale, attempts = scale * result, attempts + 1
        else:
            start += _LIFT_BLOCK_SIZE
