"""Symmetric powers, and the validation of a user-defined coefficient module."""

import pickle
import re
from ast import literal_eval
from fractions import Fraction
from itertools import combinations_with_replacement
from math import comb, prod

import numpy as np
import pytest
import sympy
from flint import fmpz, nmod
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run_python, special_linear_matrices

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    LimitReached,
    Matrix,
    limits,
    symmetric_power,
)


def get_rejection_message(group, function):
    with pytest.raises(InvalidInput, match=r"^coefficients: ") as caught:
        group.cohomology(1, coefficients=function)
    return str(caught.value)


def assert_has_witness(group, function):
    """The message names two elements on which the function is not multiplicative."""
    message = get_rejection_message(group, function)
    a, b = (Matrix(literal_eval(rows)) for rows in re.findall(r"Matrix\((.*?)\)", message))
    assert a in group
    assert b in group
    first, second, product = (sympy.Matrix(np.array(function(g), ndmin=2)) for g in (a, b, a * b))
    assert first * second != product
    return message


@pytest.mark.parametrize(("n", "k"), [(2, 0), (2, 5), (3, 1), (3, 3), (5, 2)])
def test_symmetric_power_matches_substitution(n, k):
    g = sympy.Matrix(n, n, lambda i, j: (3 * i - 2 * j) ** 2 - 5 * i + 10**20 * (i == j))
    letters = sympy.symbols(f"e:{n}")
    images = dict(zip(letters, sympy.Matrix([letters]) * g, strict=True))
    basis = [sympy.Mul(*factors) for factors in combinations_with_replacement(letters, k)]
    columns = [sympy.Poly(monomial.xreplace(images), *letters) for monomial in basis]
    expected = [[column.coeff_monomial(monomial) for column in columns] for monomial in basis]
    assert symmetric_power(k)(g).tolist() == expected


@settings(max_examples=20)
@given(special_linear_matrices(3), special_linear_matrices(3), st.integers(0, 4))
def test_symmetric_power_is_multiplicative(a, b, k):
    power = symmetric_power(k)
    assert power(a * b) == power(a) * power(b)


def test_symmetric_power_supports_equality_hash_and_pickle():
    power = symmetric_power(np.int64(8))
    assert repr(power) == "symmetric_power(8)"
    assert pickle.loads(pickle.dumps(power)) == power != symmetric_power(7)
    assert b"gapbridge.algebra" not in pickle.dumps(power)
    assert {power: 1}[symmetric_power(8)]


@pytest.mark.parametrize("k", [-1, 2.0, "2", None, True])
def test_symmetric_power_rejects_invalid_exponent(k):
    with pytest.raises(InvalidInput, match="k: expected an integer of at least 0"):
        symmetric_power(k)


@pytest.mark.parametrize(
    "convert",
    [
        lambda m: m,
        Matrix.tolist,
        Matrix.to_sympy,
        tuple,
        lambda m: np.array(m.tolist(), object),
        lambda m: [np.array(row, object) for row in m],
    ],
)
def test_matrix_value_types_are_accepted(convert):
    actual = Gamma0(2).cohomology(1, coefficients=lambda g: convert(symmetric_power(10)(g)))
    assert actual == Gamma0(2).cohomology(1, coefficients=symmetric_power(10))


@pytest.mark.parametrize(
    "convert", [int, np.int8, sympy.Integer, lambda n: [[n]], lambda n: np.array([[n]])]
)
def test_character_value_types_are_accepted(convert):
    """GL(2,Z) has an element of determinant −1, so the coinvariants are Z/2."""
    assert GLZ(2).homology(0, coefficients=lambda g: convert(g.det())) == [2]


@pytest.mark.parametrize(
    "group",
    [Gamma1(5), Gamma0(7, ambient=PSL2Z), Gamma0(3, 3), Gamma0(3, 2, ambient=GLZ(3))],
    ids=str,
)
def test_function_receives_only_subgroup_elements(group):
    arguments = []
    assert group.homology(2, coefficients=lambda g: arguments.append(g) or 1) == group.homology(2)
    assert len(arguments) > 10
    assert all(type(g) is Matrix and g in group for g in arguments)


def test_stateful_function_is_reevaluated():
    group = Gamma0(5)

    def module(g):
        return symmetric_power(k)(g)

    for k in (2, 4, 2):
        expected = Gamma0(5).cohomology(1, coefficients=symmetric_power(k))
        assert group.cohomology(1, coefficients=module) == expected
    assert GLZ(2).homology(0, coefficients=lambda g: 1) == [0]
    assert GLZ(2).homology(0, coefficients=Matrix.det) == [2]


@pytest.mark.slow
def test_large_matrices_are_inverted_under_time_limit():
    """They are inverted in a child process. M₉₂ has dimension 8, with one Eisenstein series."""
    with limits(seconds=1000):
        actual = SL2Z.cohomology(1, coefficients=lambda g: symmetric_power(90)(g))
    assert actual.count(0) == 2 * 7 + 1


@pytest.mark.parametrize(
    "group", [SL2Z, Gamma(3), Gamma0(11), Gamma0(3, 2), GLZ(3), SLZ(5)], ids=str
)
@pytest.mark.parametrize("function", [Matrix.inverse, lambda g: np.array(g.tolist(), object).T])
def test_antihomomorphism_error_includes_hint(group, function):
    assert "reverse products" in assert_has_witness(group, function)


@pytest.mark.parametrize("group", [SL2Z, Gamma(3), Gamma(2, ambient=PSL2Z), SL3Z], ids=str)
@pytest.mark.parametrize(
    "function",
    [
        lambda g: [[1, g[0, 1] ** 2], [0, 1]],
        lambda g: 1 if max(map(abs, g.entries)) < 3 else -1,
        lambda g: -1 if g[0, 1] * g[1, 1] > 0 else 1,
    ],
)
def test_non_homomorphism_is_rejected_with_witness(group, function):
    assert "reverse products" not in assert_has_witness(group, function)


def test_subgroup_character_is_rejected_on_ambient_group():
    def character(g):
        return -1 if g[1, 1] % 5 in (2, 3) else 1

    assert Gamma0(5).homology(0, coefficients=character) == [2]
    assert_has_witness(SL2Z, character)


def test_single_wrong_value_is_rejected_or_unused():
    group, power, arguments = Gamma0(4), symmetric_power(2), []
    expected = group.homology(2, coefficients=lambda g: arguments.append(g) or power(g))
    for wrong in arguments[:: len(arguments) // 20]:
        get_rejection_message(group, lambda g, wrong=wrong: -power(g) if g == wrong else power(g))
    unused_element = prod(arguments[-9:], start=arguments[0])
    assert unused_element not in arguments
    assert (
        group.homology(2, coefficients=lambda g: None if g == unused_element else power(g))
        == expected
    )


def test_relator_check_rejects_without_sampled_pairs(monkeypatch):
    monkeypatch.setattr(
        "gapbridge.homology.local_coefficients.local_systems._sample_test_pairs", lambda _: []
    )
    assert_has_witness(Gamma0(3, 2), Matrix.inverse)
    assert_has_witness(SL2Z, lambda g: [[1, g[0, 1] ** 2], [0, 1]])


def test_projective_module_must_be_sign_invariant():
    assert "-I acts as -1 on symmetric_power(3)" in get_rejection_message(PSL2Z, symmetric_power(3))
    for group in (PSL2Z, Gamma1(5, ambient=PSL2Z)):
        assert "g and -g are one element" in get_rejection_message(group, lambda g: g)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (2, "expected symmetric_power(k) or a function"),
        ("Sym^2", "expected symmetric_power(k) or a function"),
        (symmetric_power, "the function raised InvalidInput('k: expected an integer"),
        (lambda g: 1 // g[1, 0], "the function raised ZeroDivisionError"),
        (lambda: 1, "the function raised TypeError"),
        (lambda g: None, "expected a square matrix"),
        (lambda g: [], "expected a square matrix"),
        (lambda g: "1", "expected a square matrix"),
        (lambda g: [[1, 0]], "expected a square matrix"),
        (lambda g: [[1, 0], [1]], "expected a square matrix"),
        (lambda g: np.ones((1, 1, 1), int), "expected an integer, got [1]"),
        (lambda g: 1 if g.is_one() else g, "expected a 1×1 matrix"),
        (lambda g: np.array(g.tolist(), float), "expected an integer, got 1.0"),
        (lambda g: True, "expected an integer, got True"),
        (lambda g: Fraction(1, 2), "expected an integer, got Fraction(1, 2)"),
        (lambda g: 0, "at the identity is not the identity"),
        (lambda g: -g, "at the identity is not the identity"),
        (lambda g: int(g.is_one()), "does not have determinant 1 or -1"),
        (lambda g: 2 - g.is_one(), "does not have determinant 1 or -1"),
        (lambda g: np.array(symmetric_power(4)(g).tolist()).astype(np.int8), "overflowed"),
    ],
)
def test_invalid_function_is_rejected(function, message):
    assert message in get_rejection_message(Gamma0(3), function)


def test_nonterminating_function_hits_time_limit():
    def loop_forever(_):
        while True:
            pass

    with limits(seconds=0.1), pytest.raises(LimitReached, match="time limit"):
        SL2Z.homology(1, coefficients=loop_forever)


def test_integer_coefficients_do_not_import_flint():
    code = """
import sys
from gapbridge import Gamma0
print(Gamma0(3, 5).homology(2), "flint" in sys.modules)
"""
    assert run_python(code).strip() == "[2, 2, 2] False"


class Residue:
    """Like Sage's element of GF(5), it converts to an integer."""

    def __index__(self):
        return 1


@pytest.mark.parametrize("entry", [Residue(), nmod(1, 5), Fraction(3, 2), True])
def test_non_integer_entry_is_rejected(entry):
    """H¹(Γ0(3,11), F₅) is not zero, and that of the lifted module is."""
    with pytest.raises(InvalidInput, match=f"of type {type(entry).__name__}. The module must be"):
        Gamma0(3, 11).cohomology(1, coefficients=lambda g: [[entry]])


@pytest.mark.parametrize("one", [fmpz(1), Fraction(1), np.int64(1)])
def test_exact_number_types_are_accepted(one):
    assert SL2Z.homology(1, coefficients=lambda g: one) == [12]


@pytest.mark.parametrize("k", [0, 2, 7, 22])
def test_symmetric_power_value_of_any_size_pickles_and_inverts(k):
    g, power = Matrix([[1, 1, 0], [0, 1, 0], [0, 1, -1]]), symmetric_power(k)
    assert pickle.loads(pickle.dumps(power(g))) == power(g)
    assert power(g).inverse() == power(g.inverse())
    assert power(g).det() == (-1) ** comb(k + 2, 3)
    assert k in (0, 22) or power([[1, 1, 0], [1, 1, 0], [0, 0, 1]]).det() == 0
