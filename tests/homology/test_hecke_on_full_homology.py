"""Hecke operators on all of H₃, over Q and modulo a prime, for every group that has them."""

from math import prod

import numpy as np
import pytest
from homology import double_cosets
from homology.weight_two import CURVES, compute_frobenius_trace
from hypothesis import given, settings
from hypothesis import strategies as st
from support import build_transvection, mark_slow, sample_degree_3_subgroup, special_linear_matrices
from sympy import Poly, Symbol, primerange

from gapbridge import (
    GLZ,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    GapError,
    InvalidInput,
    Iwahori,
    LimitReached,
    Matrix,
)
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.residue_action import ResidueAction
from gapbridge.homology.hecke.characteristic_polynomials import compute_multimodular_charpoly

X = Symbol("x")


def compute_charpoly(group, ell, modulus=None):
    return group.hecke_polynomial(ell, part="all", modulus=modulus)


def rebuild_from_permutations(group):
    return SL3Z.subgroup_from_permutations(**{g: group.permutation_action(g) for g in "xyz"})


def test_iwahori_polynomials_match_porat():
    """From the README of his programs GL3-Iwahori-C."""
    group = Iwahori(3, 19)
    second, third = (X + 2) * (X**2 + X + 4), (X - 1) * (X**2 + 4 * X + 19)
    assert compute_charpoly(group, 2) == Poly((X - 7) * (X - 4) ** 3 * (X - 1) ** 3 * second)
    assert compute_charpoly(group, 3) == Poly((X - 13) * (X - 7) ** 3 * (X + 5) ** 3 * third)
    assert (group.hecke_polynomial(2), group.hecke_polynomial(3)) == (Poly(second), Poly(third))
    assert group.hecke_polynomial(5).rem(Poly(X**2 - 2 * X + 16)) == 0


@pytest.mark.parametrize("p", CURVES)
def test_eisenstein_classes_and_symmetric_squares_match_point_counts(p):
    parabolic, borel = Gamma0(3, p), Iwahori(3, p)
    for ell in (2, 3, 5, 7, 43):
        traces = [compute_frobenius_trace(curve, ell) for curve in CURVES[p]]
        boundary = Poly(prod((X - a - ell**2) * (X - ell * a - 1) for a in traces))
        assert compute_charpoly(parabolic, ell) == boundary
        cuspidal = borel.hecke_polynomial(ell)
        assert compute_charpoly(borel, ell) == Poly(X - ell**2 - ell - 1) * boundary**3 * cuspidal
        assert cuspidal.rem(Poly(prod(X - a * a + ell for a in traces))) == 0


def build_parabolic_subgroup(level, unit):
    """The matrices with third row (0,0,h) mod the level, for powers h of `unit`."""
    torus = Matrix([[pow(unit, -1, level), 0, 0], [0, 1, 0], [0, 0, unit]])
    shears = [build_transvection(3, *position) for position in ((0, 1), (1, 0), (0, 2), (1, 2))]
    return SL3Z.preimage(level, [torus, *shears])


def build_unipotent_subgroup(level, *others):
    return SL3Z.preimage(level, [build_transvection(3, 0, 1), build_transvection(3, 1, 2), *others])


GROUPS = {
    "Gamma1(13)": (lambda: Gamma1(3, 13), (2, 5)),
    "Gamma1(10), transposed": (lambda: Gamma1(3, 10).transpose(), (3,)),
    "Gamma(2)": (lambda: Gamma(3, 2), (3, 7)),
    "Gamma(3)": (lambda: Gamma(3, 3), (2,)),
    "Iwahori(6)": (lambda: Iwahori(3, 6), (5,)),
    "Gamma0(16), by its table": (lambda: rebuild_from_permutations(Gamma0(3, 16)), (3, 11)),
    "a character in the last row": (lambda: build_parabolic_subgroup(13, 3), (2,)),
    "unipotent mod 5": (lambda: build_unipotent_subgroup(5), (2, 3)),
    "a character in the first two rows": (
        lambda: build_unipotent_subgroup(7, Matrix([[3, 0, 0], [0, 5, 0], [0, 0, 1]])),
        (3,),
    ),
    "normalised at 1 mod 5 only": (
        lambda: Gamma1(3, 5).conjugate(build_transvection(3, 2, 0)),
        (11,),
    ),
}


@pytest.mark.parametrize("name", GROUPS)
def test_polynomials_match_double_coset_definition(name):
    build, primes = GROUPS[name]
    group, q = build(), 1_000_003
    for ell in primes:
        expected = Poly(double_cosets.compute_hecke_charpoly(group, ell, q)[::-1], X, modulus=q)
        assert expected.degree() == group.betti_number(3)
        assert (
            compute_charpoly(group, ell).set_modulus(q)
            == compute_charpoly(group, ell, q)
            == expected
        )


@pytest.mark.parametrize(("level", "q"), [(157, 23), mark_slow(227, 17)])
def test_torsion_classes_appear_mod_q(level, q):
    """H₂ has q-rank 2, and there are no cusp forms."""
    group = Gamma0(3, level)
    actual = compute_charpoly(group, 2, q)
    assert actual == Poly(double_cosets.compute_hecke_charpoly(group, 2, q)[::-1], X, modulus=q)
    torsion, remainder = actual.div(compute_charpoly(group, 2).set_modulus(q))
    assert (torsion.degree(), remainder) == (2, 0)


def test_torsion_classes_appear_mod_large_prime():
    """H₂ of Γ0(3,311), from Wall's resolution, has two factors of order divisible by this q."""
    group, q = Gamma0(3, 311), 160904633
    torsion, remainder = compute_charpoly(group, 2, q).div(
        compute_charpoly(group, 2).set_modulus(q)
    )
    assert (torsion.degree(), remainder) == (2, 0)
    with pytest.raises(LimitReached, match="1024 bits"):
        compute_charpoly(group, 2, 2**4423 - 1)


PRIMES = [*primerange(5, 30), 1048573, 1048583, 2**31 - 1, 2**61 - 1, 2**64 + 13, 2**127 - 1]


@pytest.mark.slow
@settings(max_examples=25)
@given(st.sampled_from([Gamma0, Gamma1, Iwahori]), st.integers(1, 12), st.sampled_from(PRIMES))
def test_rational_polynomial_divides_polynomial_mod_q(family, level, q):
    """By the universal coefficient theorem, the quotient has the degree of the q-torsion of H₂."""
    group = family(3, level + 20 * (family is Gamma0))
    ell = next(ell for ell in primerange(30) if group.level() % ell)
    torsion, remainder = compute_charpoly(group, ell, q).div(
        compute_charpoly(group, ell).set_modulus(q)
    )
    assert remainder == 0
    assert torsion.degree() == sum(order > 0 and order % q == 0 for order in group.homology(2))


@pytest.mark.parametrize("q", [5, 53, 2**31 - 1, 2**89 - 1])
def test_modulus_may_be_ell_or_level_or_large(q):
    group = Gamma0(3, 53)
    assert compute_charpoly(group, 5, q) == compute_charpoly(group, 5).set_modulus(q)


def test_supergroup_polynomial_divides_subgroup_polynomial():
    for ell in (2, 3):
        small, large = Gamma1(3, 23), Gamma0(3, 23)
        assert compute_charpoly(small, ell).rem(compute_charpoly(large, ell)) == 0
        assert (
            compute_charpoly(small.transpose(), ell)
            == compute_charpoly(small, ell)
            != compute_charpoly(large, ell)
        )


def test_polynomial_is_one_without_homology():
    assert compute_charpoly(SL3Z, 2) == Poly(1, X)
    assert (
        compute_charpoly(SL3Z, 2, 5).degree()
        == compute_charpoly(Gamma0(3, 7), 2, 2**61 - 1).degree()
        == 0
    )


@settings(max_examples=20)
@given(st.integers(0, 1000), st.lists(special_linear_matrices(3), min_size=1, max_size=5))
def test_residue_action_matches_action_of_lifts(seed, matrices):
    group = sample_degree_3_subgroup(seed)
    action, level = get_representation(group).action, group.level()
    residues = np.array([[[a % level for a in row] for row in m] for m in matrices])
    images = ResidueAction(action, level).apply_inverses(
        np.arange(group.index(), dtype=np.int32), residues.transpose(1, 2, 0)
    )
    assert images.T.tolist() == [group.permutation_action(m.inverse()).tolist() for m in matrices]


@pytest.mark.parametrize("convert", [lambda group: group, rebuild_from_permutations])
def test_non_normalized_group_is_rejected(convert):
    """The line through (1,0,−1) is fixed by diag(1,1,ℓ) only if ℓ is 1 mod the level."""
    group = convert(Gamma0(3, 11).conjugate(build_transvection(3, 2, 0)))
    with pytest.raises(InvalidInput, match=r"level 11 is normalised by diag\(1,1,2\)"):
        group.hecke_polynomial(2)
    assert compute_charpoly(group, 23) == compute_charpoly(Gamma0(3, 11), 23)


@pytest.mark.parametrize("group", [Gamma0(53), Gamma0(4, 3), Gamma0(3, 5, ambient=GLZ(3))], ids=str)
def test_other_ambient_groups_are_rejected(group):
    for call in (lambda: group.hecke_polynomial(2), group.eigenforms):
        with pytest.raises(InvalidInput, match=r"expected a subgroup of SL\(3,Z\)"):
            call()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"part": "new"}, "part: expected one of cuspidal, all"),
        ({"modulus": 7}, 'expected part="all"'),
        *(({"part": "all", "modulus": q}, "modulus: expected") for q in (0, 2, 3, 25, -5, 7.0)),
    ],
)
def test_invalid_options_are_rejected_before_computation(options, cause):
    with pytest.raises(InvalidInput, match=cause):
        Gamma0(3, 10**9).hecke_polynomial(3, **options)


def test_polynomial_outside_root_bound_is_detected():
    assert compute_multimodular_charpoly([[2, 0], [0, 2]], [[2, 4], [6, 8]], 6) == [-2, -5, 1]
    for images in ([[1, 0], [0, 2]], [[10**30, 0], [0, 2]]):
        with pytest.raises(GapError, match="failed its check"):
            compute_multimodular_charpoly([[2, 0], [0, 2]], images, 6)
