import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import IDENTITY, special_linear_matrices

from gapbridge import SL2Z, InvalidInput, LimitReached, Matrix, Permutation, compat

ROWS = [[2, 1], [1, 1]]


@pytest.mark.parametrize(
    "value",
    [
        ROWS,
        [2, 1, 1, 1],
        ((2, 1), (1, 1)),
        np.array(ROWS),
        np.array(ROWS, dtype=float),
        sympy.Matrix(ROWS),
        [Fraction(4, 2), 1, 1, 1],
    ],
)
def test_constructor_accepts_supported_types(value):
    assert Matrix(value).tolist() == ROWS
    assert all(type(entry) is int for entry in Matrix(value).entries)


@pytest.mark.parametrize(
    "value",
    [[1, 2, 3], [[1, 0], [0]], [[1, 0, 0], [0, 1, 0]], "1001", None, np.eye(4, 5, dtype=int), [[1]]]
    + [[entry, 0, 0, 1] for entry in (0.5, Fraction(1, 2), "1", True, 1e17, float("nan"))],
)
def test_constructor_rejects_invalid_values(value):
    with pytest.raises(InvalidInput, match="expected"):
        Matrix(value)


@given(special_linear_matrices(3, 10**20), special_linear_matrices(3), st.integers(-5, 5))
def test_arithmetic_agrees_with_sympy(a, b, n):
    assert (a * b).to_sympy() == (a @ b).to_sympy() == a.to_sympy() * b.to_sympy()
    assert (b**n).to_sympy() == b.to_sympy() ** n
    assert a * a.inverse() == IDENTITY[3]
    assert hash(pickle.loads(pickle.dumps(a))) == hash(a)


def test_numpy_entries_do_not_overflow():
    assert (Matrix(np.array([[1, 2**62], [0, 1]])) ** 8)[0, 1] == 2**65


def test_str_supports_entries_beyond_python_digit_limit():
    assert str(Matrix([1, 10**5000, 0, 1])) == f"[[1, 1{'0' * 5000}], [0, 1]]"


def test_power_over_size_limit_is_rejected():
    with pytest.raises(LimitReached):
        Matrix(ROWS) ** 10**30


@given(st.permutations(range(12)), st.permutations(range(12)), st.integers(-(10**30), 10**30))
def test_permutations_agree_with_sympy(a, b, n):
    p, q = Permutation(a), Permutation(b)
    assert (p * q).to_sympy() == p.to_sympy() * q.to_sympy()
    assert (p**n).to_sympy() == p.to_sympy() ** n
    assert p.order() == p.to_sympy().order()


class Residue:
    """Like Sage's, it has a modulus and converts to its least representative."""

    def __init__(self, value, modulus):
        self.value, self.modulus = value % modulus, lambda: modulus

    def __index__(self):
        return self.value


def test_residues_are_accepted_only_modulo_a_divisor():
    shears = [[Residue(entry, 10) for entry in m] for m in ([1, 2, 0, 1], [1, 0, 2, 1])]
    assert SL2Z.preimage(5, shears).index() == 1  # The shears generate SL(2,Z/5).
    for call in (SL2Z.subgroup, lambda m: SL2Z.preimage(4, m), lambda m: m[0] in compat.Gamma0(2)):
        with pytest.raises(InvalidInput, match="got a residue mod 10"):
            call(shears)


def test_possibly_rounded_float_is_rejected():
    with pytest.raises(InvalidInput, match="may be rounded"):
        Matrix(np.array([[1, 2049], [0, 1]], np.float16))
    with pytest.raises(InvalidInput, match="may be rounded"):
        assert [[1, 2.0**60], [0, 1]] in compat.Gamma0(11)
