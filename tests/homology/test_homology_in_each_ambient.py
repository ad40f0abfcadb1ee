"""Homology in degree 4, in GL(n,Z) and in PSL(2,Z), and what is rejected from degree 5 on.

The comparisons are with HAP, Lee and Szczarba (1976), Künneth's formula, the amalgam GL(2,Z) and
the transfer.
"""

from collections import Counter
from math import gcd

import pytest
from sympy import factorint

from gapbridge import GLZ, PSL2Z, SLZ, Gamma, Gamma0, Gamma1, InvalidInput, Iwahori, Matrix
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.subgroup_lattice import induce_action
from gapbridge.homology.subgroup_homology import SubgroupHomology

# H₁ to H₅ of SL(4,Z), from the tutorial of HAP.
HAP = [[], [2, 2], [2, 12, 240, 0], [2, 2, 10], [2] * 7]


def count_elementary_divisors(factors):
    """Count the cyclic factors of each prime power order; the key 0 counts the factors Z."""
    return Counter(p**e for n in factors for p, e in factorint(n).items())


def build_homology_in_general_linear(group):
    """Build the homology of a subgroup of SL(n,Z) from its cosets and the cells in GL(n,Z)."""
    action = get_representation(group).action
    return SubgroupHomology(induce_action(action, get_ambient_group(action.ambient.degree, "GL")))


@pytest.mark.usefixtures("without_gap")
@pytest.mark.parametrize("max_degree", [3, pytest.param(5, marks=pytest.mark.slow)])
def test_sl4_homology_matches_hap(max_degree):
    assert [SLZ(4).homology(k + 1) for k in range(max_degree)] == HAP[:max_degree]


@pytest.mark.slow
def test_sl4_homology_from_gl4_cells_matches_hap():
    homology = build_homology_in_general_linear(SLZ(4))
    assert [homology.compute_homology(k + 1) for k in range(4)] == HAP[:4]


def test_second_homology_matches_hap_resolution():
    """By Shapiro's lemma, on `FreeGResolution(ContractibleGcomplex("SL(4,Z)"), 3)`."""
    assert [Gamma0(4, level).homology(2) for level in (2, 3)] == [[2] * 4, [2] * 2]


@pytest.mark.parametrize("p", [2, 3, 5, 7])
def test_first_homology_of_gamma0_is_unit_group(p):
    assert Gamma0(4, p).homology(1) == [p - 1] * (p > 2)


@pytest.mark.slow
@pytest.mark.parametrize("level", [2, 3, 4, 5, 6, 7])
def test_transfer_splits_in_degree_four(level):
    """At the primes that do not divide the index, Hₖ(SL(4,Z)) is a direct summand."""
    group = Gamma0(4, level)
    for k, ambient_homology in enumerate(HAP, 1):
        summands = [
            n
            for n in count_elementary_divisors(ambient_homology).elements()
            if not n or gcd(n, group.index()) == 1
        ]
        assert Counter(summands) <= count_elementary_divisors(group.homology(k))
        assert group.homology(k).count(0) == group.betti_number(k)


@pytest.mark.slow
def test_first_homology_of_principal_subgroup_of_level_two():
    """By Lee and Szczarba (1976), H₁ of Γ(n,N) is (Z/N)^(n²−1)."""
    assert Gamma(4, 2).homology(1) == [2] * 15


@pytest.mark.parametrize("level", [1, 4, pytest.param(7, marks=pytest.mark.slow)])
def test_kunneth_formula(level):
    """Γ0(3,N) in GL(3,Z) is the product of that in SL(3,Z) with {±I}.

    The homology of Z/2 is Z, then Z/2 in each odd degree. So degree k has Hₖ of the first factor,
    and each lower Hⱼ as its quotient by 2 if k − j is odd, and otherwise as its 2-torsion.
    """
    special = [Gamma0(3, level).homology(k) for k in range(6)]
    general = Gamma0(3, level, ambient=GLZ(3))
    for k in range(6):
        two_torsion_rank = sum(
            n % 2 == 0 and (n > 0 or (k - j) % 2) for j in range(k) for n in special[j]
        )
        assert count_elementary_divisors(general.homology(k)) == count_elementary_divisors(
            special[k] + [2] * two_torsion_rank
        )
        assert general.betti_number(k) == special[k].count(0)


@pytest.mark.parametrize(
    "group", [Gamma0(1), Gamma0(11), Gamma1(5), Gamma(2), Gamma0(3, 11)], ids=str
)
def test_homology_is_independent_of_ambient_group(group):
    homology = build_homology_in_general_linear(group)
    expected = [group.homology(k) for k in range(1, 9)]
    assert [homology.compute_homology(k) for k in range(1, 9)] == expected
    top = 1 if get_representation(group).ambient is not SL3 else 3
    assert homology.compute_betti_result(top).value == group.betti_number(top)


def test_gl2_homology_matches_amalgam():
    """It is D₈ *_{D₄} D₁₂, and D₁₂ is D₄ at the prime 2. So it has the 2-torsion of D₈, and the
    3-torsion of S₃."""
    expected = [[0], [2, 2], [2], [2, 2, 12], [2, 2], [2] * 4, [2] * 3, [2] * 4 + [12], [2] * 4]
    assert [GLZ(2).homology(k) for k in range(9)] == expected
    assert [GLZ(2).betti_number(k) for k in range(3)] == [1, 0, 0]


def test_reflection_halves_genus():
    """X0(11) has genus 1, and diag(1, −1) fixes both cusps and reverses the loops round them."""
    group = Gamma0(11, ambient=GLZ(2))
    assert Matrix([[1, 0], [0, -1]]) in group
    assert group.betti_number(1) == group.homology(1).count(0) == 1


def test_psl2_homology_matches_free_products():
    """PSL(2,Z) is Z/2 * Z/3. Γ0(13) has two elliptic points of each order, and two cusps."""
    assert [PSL2Z.homology(k) for k in range(5)] == [[0], [6], [], [6], []]
    group = Gamma0(13, ambient=PSL2Z)
    assert [group.homology(k) for k in range(4)] == [[0], [6, 6, 0], [], [6, 6]]
    free = Gamma(2, ambient=PSL2Z)
    assert [free.homology(k) for k in range(1, 4)] == [[0, 0], [], []]
    assert [free.betti_number(k) for k in range(3)] == [1, 2, 0]


@pytest.mark.parametrize("group", [SLZ(5), GLZ(5), Gamma0(6, 10**6 + 3)], ids=str)
def test_higher_homology_is_rejected_from_degree_five(group):
    assert (group.homology(0), group.betti_number(0), group.betti_number(1)) == ([0], 1, 0)
    for method in (group.homology, group.betti_number):
        with pytest.raises(InvalidInput, match="k: expected 0 or 1 for a subgroup of"):
            method(2)


def test_first_homology_in_degree_five():
    assert [group.homology(1) for group in (SLZ(5), GLZ(5), Gamma0(5, 3))] == [[], [2], [2]]


@pytest.mark.parametrize(
    "group", [GLZ(3), Gamma0(3, 53, ambient=GLZ(3)), Gamma0(4, 3), GLZ(2), PSL2Z, SLZ(5)], ids=str
)
def test_cusp_forms_require_sl3(group):
    with pytest.raises(InvalidInput, match=r"expected a subgroup of SL\(3,Z\)"):
        group.cuspidal_dimension()
    with pytest.raises(InvalidInput, match=r"expected a subgroup of SL\(3,Z\)"):
        group.hecke_polynomial(2)


def test_iwahori_cuspidal_dimension_matches_porat():
    """Porat's GL3-Iwahori-C has, at p = 19, three cusp forms and seven other classes."""
    group = Iwahori(3, 19)
    assert (group.betti_number(3), group.cuspidal_dimension()) == (10, 3)
