"""Matrices whose entries are long enough for FLINT, against Fibonacci numbers and formulas."""

import pytest
from sympy import fibonacci

from gapbridge import Matrix, limits
from gapbridge.linear_algebra.matrix import WordEvaluator
from gapbridge.number_theory import integers


@pytest.mark.parametrize("in_worker", [False, True])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_big_products_inverses_and_determinants_match_formulas(degree, in_worker, monkeypatch):
    def embed_block(a, b, c, d):
        rows = [[int(i == j) for j in range(degree)] for i in range(degree)]
        rows[0][:2], rows[1][:2] = (a, b), (c, d)
        return Matrix(rows)

    def build_fibonacci_matrix(n):
        return embed_block(*(int(fibonacci(n + k)) for k in (1, 0, 0, -1)))

    if in_worker:
        monkeypatch.setattr(integers, "_MAX_IN_PROCESS_PRODUCT_BITS", 0)
    n = 160_000
    matrix = build_fibonacci_matrix(n)
    a, b, d = matrix[0, 0], matrix[0, 1], matrix[1, 1]
    with limits(seconds=600):
        assert (
            matrix * matrix == build_fibonacci_matrix(1) ** (2 * n) == build_fibonacci_matrix(2 * n)
        )
        assert (matrix.det(), build_fibonacci_matrix(n + 1).det()) == (1, -1)
        assert matrix.inverse() == embed_block(d, -b, -b, a)
        assert WordEvaluator(degree, [matrix])([1, 1, -1]) == matrix
        assert set(map(type, (matrix * matrix).entries)) == {int}


def test_gcd_and_lcm_of_fibonacci_numbers():
    """gcd(F(m), F(n)) = F(gcd(m, n))."""
    a, b, common = (int(fibonacci(n)) for n in (300_000, 400_000, 100_000))
    with limits(seconds=600):
        assert integers.compute_gcd(-a, b, 0) == common
        assert integers.compute_lcm(-a, b) * common == a * b
