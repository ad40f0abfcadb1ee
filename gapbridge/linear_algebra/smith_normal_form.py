"""The Smith normal form of a dense integer matrix, computed locally at each prime.

Elimination over Z suffers from coefficient explosion; modulo a prime power the entries stay
bounded. The exact rank is computed first, with one or two determinants that all invariant factors
divide. For each prime divisor of these, one elimination runs modulo a power of that prime. A large
cofactor is not factored, but treated as a prime until a pivot reveals a divisor. Randomness affects
only the running time.

FLINT's Smith form saves less time on a small matrix than importing FLINT takes, and is far slower
on a large one. The benchmark suite `flint` measures this.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import gcd, isqrt
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gapbridge.number_theory.integers import compute_p_part
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.workers import run_killable

type IntegerArray = NDArray[Any]
"""A matrix of Python integers, or of machine integers below 2³¹."""

_MAX_TRIAL_DIVISOR = 1000  # Larger primes share one elimination, until a pivot separates them.
# Determinants of a matrix with this total bit count finish within the tolerance of a time limit.
# An entry counts as at least `_MIN_BITS_PER_ENTRY`, because minors grow even for small entries.
_MAX_IN_PROCESS_BITS, _MIN_BITS_PER_ENTRY = 200_000, 20
_MAX_BAREISS_ENTRY_COUNT = 800  # Up to this size, elimination is faster than importing FLINT.
_ENTRIES_PER_DEADLINE_CHECK = 100_000
_MAX_MACHINE_MODULUS_BITS = 31  # The product of two such residues fits into a machine integer.


class _DivisorFound(Exception):
    """A base that was treated as a prime has the proper divisor `args[0]`."""


def compute_smith_normal_form(matrix: IntegerArray, exponent: int | None = None) -> list[int]:
    """Return the nonzero invariant factors, ascending. `exponent` is a known multiple of all."""
    if exponent is not None:
        return combine_local_smith_forms(partial(compute_local_smith_form, matrix), exponent)
    bits = matrix.size * max(int(abs(matrix).max()).bit_length(), _MIN_BITS_PER_ENTRY)
    if bits <= _MAX_IN_PROCESS_BITS:
        rank, multiple = _compute_rank_and_minor_gcd(matrix)
    else:
        rank, multiple = run_killable(_compute_rank_and_minor_gcd, matrix)
    bases, parts = _find_small_prime_divisors(multiple), []
    for prime in bases:
        multiple //= compute_p_part(multiple, prime)
    root = isqrt(multiple)  # In homology, large primes tend to come in pairs.
    bases += [root if root * root == multiple else multiple] * (multiple > 1)
    while bases:
        base, powers = bases.pop(), list[int]()
        modulus = base ** max(2, _MAX_MACHINE_MODULUS_BITS // base.bit_length())
        try:
            while len(powers) < rank:
                powers, modulus = compute_local_smith_form(matrix, base, modulus), modulus**2
        except _DivisorFound as split:
            bases += _compute_coprime_base([split.args[0], base // split.args[0]])
        else:
            parts.append(powers)
    return _multiply_primary_parts(parts, rank)


def combine_local_smith_forms(
    compute_local_form: Callable[[int, int], list[int]], exponent: int
) -> list[int]:
    """Return the invariant factors of a matrix, given that they divide `exponent`.

    `compute_local_form(p, modulus)` must return the `compute_local_smith_form` of that matrix.
    """
    primes = _find_small_prime_divisors(exponent)
    parts = [compute_local_form(p, p * compute_p_part(exponent, p)) for p in primes]
    return _multiply_primary_parts(parts, len(parts[0]))


def _run_bareiss_elimination(rows: list[list[int]]) -> tuple[int, int]:
    """Return the rank r and the absolute value of a nonzero r×r minor, by Bareiss's algorithm."""
    rank, minor = 0, 1
    while entries := [(abs(a), i, j) for i, r in enumerate(rows) for j, a in enumerate(r) if a]:
        _, i, j = min(entries)
        pivot_row = rows.pop(i)
        rows = [
            [(a * pivot_row[j] - b * r[j]) // minor for a, b in zip(r, pivot_row, strict=True)]
            for r in rows
        ]
        rank, minor = rank + 1, pivot_row[j]
    return rank, abs(minor)


def _compute_rank_and_minor_gcd(matrix: IntegerArray) -> tuple[int, int]:
    """Return the rank r and a multiple of the product of the invariant factors.

    That product divides each r×r minor, and hence det(P·matrix·Q) by the Cauchy–Binet formula.
    """
    if matrix.size <= _MAX_BAREISS_ENTRY_COUNT:
        return _run_bareiss_elimination(matrix.tolist())
    from flint import fmpz_mat

    random = Random(0)

    def sample_matrix(height: int, width: int) -> Any:
        """Small entries keep the determinants small; with five values, few determinants are 0."""
        return fmpz_mat(height, width, random.choices(range(-2, 3), k=height * width))

    flint_matrix = fmpz_mat(matrix.tolist())
    rank, (height, width) = flint_matrix.rank(), matrix.shape
    determinants: list[int] = []
    while len(determinants) < (1 if rank == height == width else 2):
        square = flint_matrix if rank == height else sample_matrix(rank, height) * flint_matrix
        square = square if rank == width else square * sample_matrix(width, rank)
        determinants += filter(None, [int(square.det())])
    return rank, gcd(*determinants)


def compute_local_smith_form(matrix: IntegerArray, base: int, modulus: int) -> list[int]:
    """Return the `base`-part of each invariant factor that `modulus` does not divide.

    `modulus` must be a power of `base`.
    """
    power, powers = 1, []
    remainder = matrix % modulus
    remainder = remainder.astype(np.int64) if modulus <= 2**_MAX_MACHINE_MODULUS_BITS else remainder
    while modulus > 1 and remainder.size:
        for column in reversed(range(remainder.shape[1])):
            check_deadline()
            if len(rows := np.flatnonzero(remainder[:, column] % base)):
                if (divisor := gcd(int(remainder[rows[0], column]), base)) > 1:
                    raise _DivisorFound(divisor)
                remainder = _eliminate_pivot(remainder, int(rows[0]), column, modulus)
                powers.append(power)
        remainder, modulus, power = remainder // base, modulus // base, power * base
    return powers


def _eliminate_pivot(matrix: IntegerArray, row: int, column: int, modulus: int) -> IntegerArray:
    """Clear `column` in place with the unit at `row`, and return the Schur complement.

    The last row and column replace those of the pivot. Python integers are not reduced: each step
    adds only one product of residues, so they grow slowly.
    """
    pivot = matrix[row] % modulus * pow(int(matrix[row, column]), -1, modulus) % modulus
    matrix[row] = matrix[-1]
    rows = np.flatnonzero(matrix[:-1, column])
    step = max(1, _ENTRIES_PER_DEADLINE_CHECK // len(pivot))
    for start in range(0, len(rows), step):
        check_deadline()
        batch = rows[start : start + step]
        cleared = matrix[batch] - matrix[batch, column, None] % modulus * pivot
        matrix[batch] = cleared if matrix.dtype == object else cleared % modulus
    matrix[:, column] = matrix[:, -1]
    return matrix[:-1, :-1]


def _multiply_primary_parts(parts: Sequence[Sequence[int]], rank: int) -> list[int]:
    factors = [1] * rank
    for powers in parts:
        factors = [factor * power for factor, power in zip(factors, powers, strict=True)]
    return factors


def _find_small_prime_divisors(number: int) -> list[int]:
    primes: list[int] = []
    for candidate in range(2, min(number, _MAX_TRIAL_DIVISOR) + 1):
        if number % candidate == 0 and all(candidate % prime for prime in primes):
            primes.append(candidate)
    return primes


def _compute_coprime_base(numbers: list[int]) -> list[int]:
    """Return pairwise coprime integers above 1 with the same prime divisors as `numbers`."""
    base: list[int] = []
    while numbers:
        number = numbers.pop()
        if (other := next((b for b in base if gcd(b, number) > 1), None)) is not None:
            common = gcd(other, number)
            base.remove(other)
            numbers += [common, other // common, number // common]
        elif number > 1:
            base.append(number)
    return base
