from itertools import combinations
from math import gcd, prod

import pytest
from hypothesis import given
from support import IDENTITY, modular_subgroups
from sympy import Float, I, divisors, kronecker_symbol, primefactors, sqrt

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, GammaH, InvalidInput, Matrix, compat, limits


@pytest.mark.parametrize("primes", list(combinations((2, 3, 5, 7, 13, 101), 2)), ids=str)
def test_newforms_count_the_genus_of_a_shimura_curve(primes):
    """The Jacquet–Langlands correspondence, with Eichler's formula for the genus."""
    e2, e3 = (prod(1 - kronecker_symbol(d, p) for p in primes) for d in (-4, -3))
    genus = (12 + prod(p - 1 for p in primes) - 3 * e2 - 4 * e3) // 12
    assert Gamma0(prod(primes)).dimension_new_cusp_forms() == genus


def test_newforms_at_levels_with_square_factors():
    """PARI finds this many newforms for Γ0(N), all of them rational."""
    classes = {27: 1, 32: 1, 44: 1, 50: 2, 64: 1, 72: 1, 99: 4, 100: 1, 128: 4, 144: 2}
    assert {n: Gamma0(n).dimension_new_cusp_forms() for n in classes} == classes
    assert [Gamma1(n).dimension_new_cusp_forms() for n in (13, 16, 22)] == [2, 2, 4]


def test_forms_that_are_new_at_one_prime():
    """Sage's formula gives 4, 7 and 7; its modular symbols give these."""
    actual = [Gamma0(n).dimension_new_cusp_forms(2, p) for n, p in ((44, 2), (99, 3), (88, 2))]
    assert actual == [1, 4, 3]
    with pytest.raises(InvalidInput, match="prime factor"):
        Gamma0(44).dimension_new_cusp_forms(2, 4)


def test_a_group_is_recognised_however_it_was_built():
    group = GammaH(33, [2])
    for same in (group.relabel(), SL2Z.preimage(66, group.generators()), group.conjugate("T")):
        assert (same.dimension_new_cusp_forms(), same.atkin_lehner_matrix(3).det()) == (3, 3)
    noncongruence = next(H for H in Gamma0(6).odd_subgroups() if not H.is_congruence())
    for other in (Gamma(5), Gamma0(5).conjugate("S"), compat.HsuExample10(), noncongruence):
        with pytest.raises(InvalidInput, match="between"):
            other.dimension_new_cusp_forms()


def test_eisenstein_series():
    """Diamond and Shurman, Chapter 4. X1(23) has too few cusps to settle its cusp forms."""
    assert [Gamma0(11).dimension_eis(k) for k in range(-2, 5)] == [0, 0, 1, 0, 1, 0, 2]
    assert [Gamma1(4).dimension_eis(k) for k in range(1, 5)] == [1, 2, 2, 3]
    assert [Gamma1(23).dimension_eis(k) for k in range(1, 4)] == [11, 21, 22]


def test_the_sturm_bound_is_met_by_forms_without_other_zeros():
    """Δ^n begins at q^n, and η(2z)^16/η(z)^8 of weight 4 and level 2 at q."""
    assert [SL2Z.sturm_bound(12 * n) for n in range(4)] == [0, 1, 2, 3]
    assert (Gamma0(2).sturm_bound(4), Gamma0(11).sturm_bound(), Gamma0(13).sturm_bound()) == (
        1,
        2,
        3,
    )


@given(modular_subgroups)
def test_sturm_bound_bounds_the_dimension(group):
    assert all(group.dimension_modular_forms(k) <= group.sturm_bound(k) + 1 for k in range(2, 14))


@pytest.mark.parametrize("level", [1, 12, 45, 60])
def test_atkin_lehner_matrices_normalise_gamma0_and_square_into_it(level):
    group = Gamma0(level)
    for divisor in divisors(level):
        w = group.atkin_lehner_matrix(divisor)
        q, (a, b, c, d) = w.det(), w.entries
        assert (gcd(q, level // q), primefactors(q)) == (1, primefactors(divisor))
        assert (a % q, c % level, d % q) == (0, 0, 0)
        for m in [w * w, *(w * g * Matrix([d, -b, -c, a]) for g in group.generators())]:
            assert not any(entry % q for entry in m.entries)
            assert [entry // q for entry in m.entries] in group
    with pytest.raises(InvalidInput, match="divisor"):
        group.atkin_lehner_matrix(7)


@pytest.mark.parametrize(
    "group",
    [SL2Z, Gamma(3), Gamma0(6), Gamma1(4).conjugate("S"), GammaH(8, [3]).relabel()],
    ids=str,
)
def test_the_image_mod_n_is_the_closure_of_the_generators(group):
    level, image = group.level(), group.image_mod_n()
    closure = [Matrix([e % level for e in IDENTITY[2].entries])]
    for m in closure:
        products = {Matrix([e % level for e in (m * g).entries]) for g in group.generators()}
        closure += products - set(closure)
    assert (set(image), image.order()) == (set(closure), len(closure))
    everything = [[n // level**k % level for k in range(4)] for n in range(level**4)]
    assert {Matrix(m) for m in everything if m in image} == set(closure)
    assert compat.CongruenceSubgroup(image) == group


def test_images_without_a_table_or_a_level():
    p = 10**18 + 3
    with limits(cosets=1):
        assert Gamma0(p).image_mod_n().order() == p * (p - 1)
    with pytest.raises(InvalidInput, match="noncongruence"):
        compat.HsuExample10().image_mod_n()


def test_dimensions_with_a_character():
    """η(z)³η(7z)³ and η(z)⁴η(2z)²η(4z)⁴ span their spaces, and M₁(4, χ) is spanned by θ²."""
    chi7, chi4 = (lambda n, d=d: kronecker_symbol(d, n) for d in (-7, -4))
    assert [compat.Gamma1(7).dimension_cusp_forms(k, chi7) for k in (2, 3, 4)] == [0, 1, 0]
    assert [compat.Gamma1(4).dimension_cusp_forms(k, chi4) for k in (3, 5)] == [0, 1]
    assert compat.Gamma1(4).dimension_modular_forms(1, chi4) == 1
    assert compat.Gamma1(14).dimension_new_cusp_forms(3, chi7) == 0


def test_character_dimensions_sum_to_gamma1_dimension():
    logarithm = {pow(2, k, 5): k for k in range(4)}
    characters = [
        lambda n, i=i, j=j: I ** (i * logarithm[n % 5]) * (-1) ** (j * (n % 4 // 2))
        for i in range(4)
        for j in range(2)
    ]
    group = compat.Gamma1(20)
    for method in (group.dimension_cusp_forms, group.dimension_eis, group.dimension_new_cusp_forms):
        assert all(sum(method(k, eps) for eps in characters) == method(k) for k in (2, 3))
    for bad, cause in ((5, "Dirichlet"), (lambda n: 1.0, "exact"), (lambda n: n, "another map")):
        with pytest.raises(InvalidInput, match=cause):
            group.dimension_cusp_forms(2, bad)


def test_character_values_need_not_be_simplified():
    """The characters of level 13 partition the cusp forms of Γ1(13), in any notation."""
    logarithm, root = {pow(2, k, 13): k for k in range(12)}, (-1 + sqrt(3) * I) / 2
    group = compat.Gamma1(13)
    cubic = group.dimension_cusp_forms(4, lambda u: root ** logarithm[u % 13])
    assert 2 * cubic + Gamma0(13).dimension_cusp_forms(4) == GammaH(13, [5]).dimension_cusp_forms(4)
    assert cubic > 0


@pytest.mark.parametrize(
    ("character", "message"),
    [(lambda u: 1 if u == 1 else -1, "expected a character"), (lambda u: Float(1), "exact")],
)
def test_inexact_or_non_character_map_is_rejected(character, message):
    with pytest.raises(InvalidInput, match=message):
        compat.Gamma1(5).dimension_cusp_forms(5, character)


def test_prime_outside_the_level_is_rejected_where_it_matters():
    """X0(11) has genus 1, and both forms of level 22 are old."""
    assert compat.Gamma0(11).dimension_new_cusp_forms(2, 3) == 1
    with pytest.raises(InvalidInput):
        compat.Gamma0(22).dimension_new_cusp_forms(2, 3)
