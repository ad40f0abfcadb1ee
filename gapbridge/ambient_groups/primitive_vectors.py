"""Completion of a primitive vector to a basis of Z³."""

from collections.abc import Sequence

from gapbridge.ambient_groups.special_linear import SL3, X
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.number_theory.integers import divide_to_nearest
from gapbridge.runtime.budget import check_deadline


def extend_to_unimodular_basis(column: Sequence[int]) -> Matrix:
    """Return an element of SL(3,Z) whose first column is the primitive `column` or its negative."""
    remainder, basis = list(column), SL3.identity
    while sum(map(bool, remainder)) > 1:
        check_deadline()
        j, i = sorted((k for k in range(3) if remainder[k]), key=lambda k: abs(remainder[k]))[:2]
        quotient = divide_to_nearest(remainder[i], remainder[j])
        remainder[i] -= quotient * remainder[j]
        basis *= build_elementary_matrix(3, i, j, quotient)
    return basis * X ** -[abs(a) for a in remainder].index(1)
