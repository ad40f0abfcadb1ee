"""Conversions, inverses and echelon forms for FLINT's exact matrices.

FLINT's matrices cannot be pickled, so functions that run in a worker take and return lists.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from flint import fmpq_mat, fmpz, fmpz_mat, fmpz_mod_ctx, fmpz_mod_mat, nmod_mat

from gapbridge.runtime.workers import run_killable

type RationalRows = list[list[Any]]
"""The rows of a matrix, whose entries are integers or `fmpq`."""

_MAX_IN_PROCESS_ROW_COUNT = 80  # An inversion then finishes within the tolerance of a time limit.
_MAX_WORD_MODULUS = 2**62  # FLINT is fastest with a modulus that fits in a machine word.
_MACHINE_WORD_BITS = 63  # The maximum bit length of a modulus for `nmod_mat`.


@cache
def get_identity_matrix(size: int) -> fmpz_mat:
    """Return the cached identity matrix over Z. Callers must not modify it."""
    return fmpz_mat(size, size) ** 0


def to_integer_rows(matrix: fmpz_mat) -> list[list[int]]:
    """Convert `matrix` to lists of Python integers."""
    return [list(map(int, row)) for row in matrix.tolist()]


def _invert_in_process(matrix: Any) -> tuple[fmpz_mat, int]:
    try:
        numerators, denominator = matrix.inv().numer_denom()
    except ZeroDivisionError:
        return matrix, 0
    return numerators, int(denominator)


def _invert_row_lists(rows: list[list[int]]) -> tuple[list[list[int]], int]:
    numerators, denominator = _invert_in_process(fmpz_mat(rows))
    return to_integer_rows(numerators), denominator


def invert_over_rationals(matrix: fmpz_mat) -> tuple[fmpz_mat, int]:
    """Return the inverse as numerators and least denominator. That is 0 if `matrix` is singular."""
    if matrix.nrows() <= _MAX_IN_PROCESS_ROW_COUNT:
        return _invert_in_process(matrix)
    rows, denominator = run_killable(_invert_row_lists, to_integer_rows(matrix))
    return fmpz_mat(rows), denominator


def build_rational_identity(size: int) -> Any:
    """Return the identity matrix over Q."""
    return fmpq_mat(get_identity_matrix(size))


def build_modular_matrix(rows: list[list[int]], q: int) -> Any:
    """Return the FLINT matrix with these `rows` modulo the prime `q`, which may have any size."""
    if q.bit_length() <= _MACHINE_WORD_BITS:
        return nmod_mat(fmpz_mat(rows), q)
    return fmpz_mod_mat(rows, fmpz_mod_ctx(q))


def evaluate_matrix_polynomial(polynomial: Any, matrix: Any) -> Any:
    """Evaluate `polynomial` at the rational `matrix`, by Horner's rule."""
    identity = build_rational_identity(matrix.nrows())
    total = 0 * identity
    for coefficient in reversed(polynomial.coeffs()):
        total = total * matrix + coefficient * identity
    return total


def compute_rref(matrix: Any) -> tuple[RationalRows, list[int]]:
    """Return the nonzero rows of the reduced row echelon form, and their pivot columns."""
    reduced, rank = matrix.rref()
    rows = reduced.tolist()[:rank]
    return rows, [next(j for j, entry in enumerate(row) if entry) for row in rows]


def compute_integer_rref(rows: RationalRows) -> tuple[list[list[int]], int]:
    """Return the nonzero rows of the reduced row echelon form, as numerators and denominator."""
    integers, denominator = fmpq_mat(compute_rref(fmpq_mat(rows))[0]).numer_denom()
    return to_integer_rows(integers), int(denominator)


def multiply_and_divide(left: RationalRows, right: RationalRows, denominator: int) -> RationalRows:
    """Return left·right/denominator."""
    product: RationalRows = (fmpq_mat(left) * fmpq_mat(right) / denominator).tolist()
    return product


def iter_word_size_primes() -> Iterator[int]:
    """Yield the primes below `_MAX_WORD_MODULUS` in descending order."""
    return (q for q in range(_MAX_WORD_MODULUS, 0, -1) if fmpz(q).is_prime())
