"""Galois orbits of eigenforms: their fields, multiplicities, eigenvalues and Euler factors.

The comparisons are with Porat's programs GL3-Iwahori-C, symmetric squares from point counts, and
the operators from their definition.
"""

import pickle
import re
from collections import Counter
from functools import partial
from math import prod

import numpy as np
import pytest
from flint import fmpq_mat, fmpz_poly, nmod_mat
from homology import double_cosets
from homology.weight_two import CURVES, compute_frobenius_trace
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, build_transvection, mark_slow
from sympy import (
    QQ,
    I,
    Poly,
    Symbol,
    expand,
    legendre_symbol,
    minimal_polynomial,
    primerange,
    sqrt,
    sqrt_mod,
    sympify,
)

from gapbridge import SL3Z, Gamma0, Gamma1, GapError, InvalidInput, Iwahori, LimitReached, limits
from gapbridge.homology.hecke import eigensystems, krylov_reconstruction
from gapbridge.homology.hecke.primary_decomposition import (
    build_full_space,
    compute_operator_scalar,
    decompose_subspace,
)

X = Symbol("x")


def list_orbit_sizes(group):
    return [
        (f.degree(proof=False), f.multiplicity(proof=False), f.status) for f in group.eigenforms()
    ]


def test_iwahori_level_19_matches_porat():
    """The polynomials are in the README of Porat's programs GL3-Iwahori-C."""
    f, g = Iwahori(3, 19).eigenforms()
    assert (f.field(), g.field()) == (QQ, QQ.algebraic_field(sqrt(-15)))
    assert [f.eigenvalue(2), f.eigenvalue(3)] == [-2, 1]
    for ell, expected in {2: X**2 + X + 4, 3: X**2 + 4 * X + 19, 5: X**2 - 2 * X + 16}.items():
        assert g.hecke_polynomial(ell) == Poly(expected)
        assert minimal_polynomial(g.eigenvalue(ell), X) == expected


def test_level_128_eigenvalues_have_consistent_signs():
    """Only one choice of signs, and its conjugate, is a form."""
    (f,) = Gamma0(3, 128).eigenforms()
    expected = {ell: a + b * I for ell, (a, b) in double_cosets.LEVEL_128.items()}
    assert {ell: f.eigenvalue(ell) for ell in expected} == expected


@pytest.mark.slow
@pytest.mark.parametrize(("flipped", "nullity"), [(None, 1), (7, 0)])
def test_level_128_form_matches_double_coset_operators(flipped, nullity):
    q, values, rows = 1_000_033, double_cosets.LEVEL_128, []
    i = sqrt_mod(-1, q)
    for ell, matrix in zip(
        values, double_cosets.iter_hecke_matrices(Gamma0(3, 128), values, q), strict=True
    ):
        a, b = values[ell]
        for k in range(matrix.nrows()):
            matrix[k, k] -= a + (-b if ell == flipped else b) * i
        rows += matrix.tolist()
    assert nmod_mat(rows, q).nullspace()[1] == nullity


@pytest.mark.parametrize("p", CURVES)
def test_symmetric_squares_match_point_counts(p):
    """With α + β = a and αβ = ℓ, the Euler factor has the inverse roots α², ℓ and β²."""
    primes = [ell for ell in (*primerange(14), 59, 101) if ell != p]
    forms = [f for f in Iwahori(3, p).eigenforms() if f.degree() == 1]
    actual = [[f.euler_factor(ell).as_expr() for ell in primes] for f in forms]
    for curve in CURVES[p]:
        traces = {ell: compute_frobenius_trace(curve, ell) for ell in primes}
        squares = [
            (1 - ell * X) * (1 - (a * a - 2 * ell) * X + ell**2 * X**2) for ell, a in traces.items()
        ]
        assert list(map(expand, squares)) in actual


def test_gamma1_contains_gamma0_eigenforms():
    """The other is the symmetric square of the form of weight 2 and character (·/53).

    The squares of that form's eigenvalues are from PARI's `mfeigenbasis`.
    """
    (old,), (same, square) = Gamma0(3, 53).eigenforms(), Gamma1(3, 53).eigenforms()
    for ell in (2, 3, 5, 7, 101):
        assert same.euler_factor(ell) == old.euler_factor(ell)
    for ell, a in {2: -3 + sqrt(2), 3: -5 - 3 * sqrt(2), 5: -6 + 2 * sqrt(2)}.items():
        det = legendre_symbol(ell, 53) * ell
        expected = (1 - det * X) * (1 - (a - 2 * det) * X + det**2 * X**2)
        assert expand(square.euler_factor(ell).as_expr() - expected) == 0


@pytest.mark.slow
def test_non_real_symmetric_square():
    """The symmetric square of the form of weight 2 for Γ1(13), whose character has order 6.

    Its eigenvalues are from PARI's `mfeigenbasis`, and χ(2) = t.
    """
    group, primes = (
        SL3Z.preimage(13, [build_transvection(3, 0, 1), build_transvection(3, 1, 2)]),
        (2, 3, 5, 7),
    )
    actual = [[expand(f.euler_factor(ell).as_expr()) for ell in primes] for f in group.eigenforms()]
    squares = []
    for t in ((1 + sqrt(-3)) / 2, (1 - sqrt(-3)) / 2):
        pairs = [(-t - 1, 2 * t), (2 * t - 2, 3 * t**4), (1 - 2 * t, 5 * t**9), (0, 7 * t**11)]
        factors = ((1 - d * X) * (1 - (a * a - 2 * d) * X + d * d * X**2) for a, d in pairs)
        squares.append(list(map(expand, factors)))
    assert any(square in actual for square in squares)


@pytest.mark.parametrize("group", [Iwahori(3, 23), Iwahori(3, 29), Gamma1(3, 61)], ids=str)
def test_orbits_satisfy_dimension_and_ramanujan_identities(group):
    """The roots of each Euler factor have absolute value 1/ℓ, as Ramanujan's conjecture says.

    Γ1(3,61) has a central character that is not real, and its inverse would fail here.
    """
    forms = group.eigenforms()
    assert sum(f.degree() * f.multiplicity() for f in forms) == group.cuspidal_dimension() > 0
    assert [f.degree() for f in forms] == sorted(f.degree() for f in forms)
    for ell in (2, 3, 5, 7, 11, 67):
        factors = (f.hecke_polynomial(ell) ** f.multiplicity() for f in forms)
        assert prod(factors) == group.hecke_polynomial(ell)
        for f in forms:
            factor = f.euler_factor(ell)
            assert expand(factor.coeff_monomial(X) + f.eigenvalue(ell)) == 0
            roots = np.roots([complex(c) for c in factor.all_coeffs()])
            assert abs(roots) * ell == pytest.approx([1, 1, 1], abs=1e-4)


def test_cubic_coefficient_field():
    """X0(41) has the cubic newform with a₂³ + a₂² − 5a₂ − 1 = 0, in Stein's tables."""
    f = Iwahori(3, 41).eigenforms()[-1]
    field, a = f.field(), Symbol("a")
    expected = Poly(Poly(a**3 + a**2 - 5 * a - 1, a, X).resultant(Poly(X - a * a + 2, a, X)), X)
    assert f.hecke_polynomial(2) == expected.monic().set_domain("ZZ")
    assert field.mod.degree() == f.degree() == 3
    assert Poly(minimal_polynomial(f.eigenvalue(3), X)) == f.hecke_polynomial(3)
    assert f.euler_factor(3).domain == field


@pytest.mark.parametrize(
    ("group", "expected"),
    [
        (Gamma0(3, 159), [(2, 3)]),
        (Gamma0(3, 116).transpose(), [(2, 3)]),
        (Iwahori(3, 22), [(1, 6)]),
        (Gamma0(3, 106).conjugate("x"), [(2, 3)]),
        mark_slow(Iwahori(3, 22).conjugate(build_transvection(3, 2, 0)), [(1, 6)]),
        mark_slow(Iwahori(3, 53), [(2, 3)]),
        mark_slow(Gamma1(3, 106), [(2, 3), (2, 3)]),
        mark_slow(Gamma0(3, 424), [(2, 3), (2, 6), (2, 10)]),
    ],
    ids=str,
)
def test_oldforms_are_proved_single_orbits(group, expected):
    """The forms come from the levels 53, 58, 106 and 212, and from a symmetric square at 11."""
    actual = list_orbit_sizes(group)
    assert {status for *_, status in actual} == {"proved"}
    assert not Counter(expected) - Counter(size[:2] for size in actual)


def test_oldforms_outside_known_families_are_likely():
    group = Iwahori(3, 11).intersection(Gamma0(3, 2))
    (f,) = (f for f in group.eigenforms() if f.multiplicity(proof=False) > 1)
    assert (f.multiplicity(proof=False), f.status) == (3, "likely")
    with pytest.raises(LimitReached, match="the multiplicity is likely 3"):
        f.multiplicity()
    with pytest.raises(LimitReached, match="the degree is likely 1"):
        f.degree()
    assert "15 primes up to 59" in f.reason
    assert "likely" in repr(f)
    assert f.eigenvalue(61) == compute_frobenius_trace(CURVES[11][0], 61) ** 2 - 61


def test_merged_orbits_are_not_proved_and_give_no_wrong_eigenvalue(monkeypatch):
    """At level 212 a new form and the three copies of one of level 106 agree at ℓ = 3."""
    monkeypatch.setattr(eigensystems, "_MAX_PRIME_COUNT", 1)
    group = Gamma0(3, 212)
    assert list_orbit_sizes(group) == [(2, 6, "proved"), (2, 4, "likely")]
    merged = group.eigenforms()[1]
    with pytest.raises(LimitReached, match="at 5 shows that this likely orbit is several"):
        merged.eigenvalue(5)
    assert sorted(list_orbit_sizes(group)) == [(2, 1, "proved"), (2, 3, "proved"), (2, 6, "proved")]
    forms = [merged, *group.eigenforms()]
    assert len(set(forms)) == 4
    assert list(map(repr, pickle.loads(pickle.dumps(forms)))) == list(map(repr, forms))
    restore, (*arguments, _) = merged.__reduce__()
    with pytest.raises(InvalidInput, match="not among them"):
        restore(*arguments, (2, 3))


def test_excess_oldform_multiplicity_is_detected(monkeypatch):
    levels = [(Gamma0(3, 53)._representation, 4)]
    monkeypatch.setattr("gapbridge.subgroups.hecke_pairs.iter_oldform_levels", lambda _: levels)
    with pytest.raises(GapError, match="copies of an eigenform"):
        Gamma0(3, 159).eigenforms()


def test_eigenforms_of_group_with_few_good_primes():
    original = Iwahori(3, 11)
    (f,) = original.conjugate(build_transvection(3, 2, 0)).eigenforms()
    assert f.euler_factor(23) == original.eigenforms()[0].euler_factor(23)
    with pytest.raises(InvalidInput, match="normalised"):
        f.eigenvalue(2)


@pytest.mark.parametrize("group", [Gamma0(3, 53), Gamma0(3, 116), Iwahori(3, 23)], ids=str)
def test_krylov_reconstruction_matches_direct_operator(group):
    operators = group._hecke.operators
    for ell in (13, 31):
        direct = operators._cuspidal_space.compute_operator_matrix(
            partial(operators._symbol_action.apply_hecke_operator, ell)
        )
        assert operators._krylov_reconstruction.compute_matrix(ell) == direct
    assert len(operators._krylov_reconstruction._krylov_basis.seed_cells) == max(
        f.multiplicity() for f in group.eigenforms()
    )


def test_krylov_reconstruction_falls_back_when_parts_share_eigenvalue(monkeypatch):
    """For the curve of conductor 17, a₂ = −1, so that a₂² − 2 = 2a₂ + 1."""
    monkeypatch.setattr(krylov_reconstruction, "_OPERATOR_WEIGHT_BASE", 0)
    group = Iwahori(3, 17)
    assert group._hecke.operators._krylov_reconstruction.compute_matrix(67) is None
    assert group.hecke_polynomial(67) == Poly(
        X - compute_frobenius_trace(CURVES[17][0], 67) ** 2 + 67
    )


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(-1, 1), st.integers(-1, 1), st.integers(0, 1)), min_size=1, max_size=3
    ),
    st.randoms(use_true_random=False),
)
def test_decomposition_recovers_known_orbits(blocks, random):
    """On each block the operators are a√2 and b√3 + c, in a scrambled basis of Q(√2,√3)."""
    one, size = np.eye(2, dtype=int), 4 * len(blocks)
    two, three = np.kron([[0, 2], [1, 0]], one), np.kron(one, [[0, 3], [1, 0]])
    a, b, c = map(np.diag, zip(*blocks, strict=True))
    original = {2: np.kron(a, two), 3: np.kron(b, three) + np.kron(c, np.eye(4, dtype=int))}
    lower = [[random.randint(-2, 2) * (j < i) + (i == j) for j in range(size)] for i in range(size)]
    change = fmpq_mat(lower) * fmpq_mat(lower).transpose()
    matrices = {
        k: (change * fmpq_mat(m.tolist()) * change.inv()).tolist() for k, m in original.items()
    }
    summands = decompose_subspace(build_full_space(size), matrices)
    orbits = Counter((abs(a), abs(b), c) for a, b, c in blocks)
    expected = [(2 ** (a + b), 4 * copies // 2 ** (a + b)) for (a, b, _), copies in orbits.items()]
    assert sorted((s.field_degree, s.multiplicity) for s in summands) == sorted(expected)
    for s in summands:
        assert len(fmpz_poly(s.minimal_polynomial).factor()[1]) == 1
        assert all(compute_operator_scalar(s, matrix) is not None for matrix in matrices.values())


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        ({2: [[1, 1], [0, 1]]}, "not semisimple"),
        ({2: [[1, 0], [0, 2]], 3: [[0, 1], [1, 0]]}, "do not commute"),
        ({2: [[0, 2], [1, 0]], 3: [[1, 0], [0, 2]]}, "do not commute"),
    ],
)
def test_invalid_operators_are_detected(matrices, cause):
    with pytest.raises(GapError, match=cause):
        decompose_subspace(build_full_space(2), matrices)


def test_eigenform_supports_equality_hash_and_pickle():
    f, g = Iwahori(3, 19).eigenforms()
    restored = pickle.loads(pickle.dumps(g))
    assert (restored, hash(restored), restored.eigenvalue(3)) == (g, hash(g), g.eigenvalue(3))
    assert restored != f
    assert Gamma0(3, 47).eigenforms() == SL3Z.eigenforms() == []


@pytest.mark.parametrize("prime", [19, 4, 2.0])
def test_invalid_prime_is_rejected(prime):
    f = Iwahori(3, 19).eigenforms()[0]
    for method in (f.eigenvalue, f.hecke_polynomial, f.euler_factor):
        with pytest.raises(InvalidInput, match="prime: expected"):
            method(prime)


def test_results_are_unchanged_in_worker_under_time_limit():
    group, expected = Iwahori(3, 19), Iwahori(3, 19).eigenforms()[1].euler_factor(67)
    with limits(seconds=600):
        assert group.eigenforms()[1].euler_factor(67) == expected
        assert group.hecke_polynomial(2, part="all", modulus=2**89 - 1).degree() == 10
        assert group.hecke_polynomial(2, part="all").eval(7) == 0


@pytest.mark.parametrize("last", [43, mark_slow(131)])
def test_manual_lists_new_iwahori_forms(last):
    text = (ROOT / "docs" / "mathematics" / "results.md").read_text().replace("−", "-")
    text = re.sub(r"(\d?)√(-\d+)", lambda m: f"{m[1] or 1}*sqrt({m[2]})", text)
    rows = re.findall(r"^\| (\d+) \| (.*sqrt.*) \|$", text, re.MULTILINE)
    listed = {int(p): [list(map(sympify, row.split("|")))] for p, row in rows}
    for p in primerange(last + 1):
        group = Iwahori(3, p)
        new = [f for f in group.eigenforms() if f.multiplicity() == 1 and is_imaginary(f)]
        known = Gamma0(p).genus() + 3 * Gamma0(3, p).cuspidal_dimension()
        assert group.cuspidal_dimension() - known == sum(f.degree() for f in new)
        assert [list(map(f.eigenvalue, primerange(14))) for f in new] == listed.get(p, [])


def is_imaginary(form):
    return form.degree() > 1 and not form.field().ext.as_expr().is_real
