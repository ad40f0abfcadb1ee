"""Characteristic polynomials of Hecke operators, computed with FLINT.

Coefficient lists begin with the constant term. FLINT's matrices cannot be pickled, so the functions
that run under `run_killable` take and return lists.
"""

from collections.abc import Sequence
from typing import Any

from flint import fmpq_mat, fmpz_mat, nmod_mat

from gapbridge.linear_algebra.dense.flint_matrices import (
    RationalRows,
    build_modular_matrix,
    iter_word_size_primes,
)
from gapbridge.number_theory.integers import compute_crt_idempotent
from gapbridge.runtime.errors import GapError


def to_integer_coefficients(polynomial: Any) -> list[int]:
    """Return the coefficients of a Hecke `polynomial`. Raise `GapError` unless integral."""
    if polynomial.denom() != 1:
        raise GapError("a Hecke polynomial failed its check: its coefficients are not integers")
    return [int(coefficient) for coefficient in polynomial.numer().coeffs()]


def compute_charpoly(matrix: RationalRows) -> list[int]:
    """Return the characteristic polynomial of the rational `matrix` of a Hecke operator."""
    return to_integer_coefficients(fmpq_mat(matrix).charpoly())


def compute_charpoly_mod(matrix: RationalRows, q: int) -> list[int]:
    """Return the characteristic polynomial of the integer `matrix` modulo the prime `q`."""
    return [int(a) for a in build_modular_matrix(matrix, q).charpoly().coeffs()]


def compute_multimodular_charpoly(
    values: RationalRows, images: RationalRows, radius: int
) -> list[int]:
    """Return the characteristic polynomial of values⁻¹·images, by Chinese remaindering.

    It must be integral, with roots of absolute value at most `radius`. That bound needs far fewer
    primes than a bound from the entries. One further prime checks the result.
    """
    left, right, bound = fmpz_mat(values), fmpz_mat(images), 2 * (radius + 1) ** len(values)
    coefficients: Sequence[int] = [0] * (len(values) + 1)
    modulus = 1
    for q in iter_word_size_primes():
        try:
            operator = nmod_mat(left, q).solve(nmod_mat(right, q))
        except ZeroDivisionError:
            continue
        residues = [int(a) for a in operator.charpoly().coeffs()]
        if modulus > bound:
            break
        modulus *= q
        weight, half = compute_crt_idempotent(q, modulus), modulus // 2
        pairs = zip(coefficients, residues, strict=True)
        coefficients = [(a + (b - a) * weight + half) % modulus - half for a, b in pairs]
    if [a % q for a in coefficients] != residues:
        raise GapError(
            "a Hecke polynomial failed its check: it is not integral with roots of "
            f"absolute value at most {radius}"
        )
    return list(coefficients)
