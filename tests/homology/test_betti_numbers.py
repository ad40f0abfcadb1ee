"""The Betti numbers from the ranks of all the boundary maps.

The comparisons are with FLINT's exact ranks, dimensions of modular forms, HAP and Porat (2025).
"""

from functools import partial

import pytest
from flint import fmpz_mat

from gapbridge import GLZ, Gamma, Gamma0, Gamma1, Iwahori, LimitReached, limits
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.subgroup import get_homology_calculator, get_representation
from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action
from gapbridge.homology import subgroup_homology
from gapbridge.homology.rational.betti_numbers import BettiNumbers
from gapbridge.homology.rational.chain_complex import RationalChainComplex
from gapbridge.linear_algebra.sparse.kernels import SOLVER_PRIMES

SL4 = get_ambient_group(4)
SLOW = pytest.mark.slow


@pytest.mark.usefixtures("without_gap")
@pytest.mark.parametrize(
    ("p", "genus", "cusp_forms", "weight_four", "paramodular"),
    [
        (7, 0, 0, 0, 0),
        (11, 1, 0, 0, 0),
        (13, 0, 0, 1, 0),
        (37, 2, 0, 4, 0),
        pytest.param(53, 4, 2, 5, 0, marks=SLOW),
        pytest.param(61, 4, 2, 6, 1, marks=SLOW),
        pytest.param(101, 8, 0, 9, 2, marks=SLOW),
        pytest.param(149, 12, 0, 15, 4, marks=SLOW),
    ],
)
def test_fifth_betti_number_matches_conjectured_formula(
    p, genus, cusp_forms, weight_four, paramodular
):
    """The sum that Ash, Gunnells and McConnell (2009) conjecture; their table is not used.

    The forms of weight 4 with sign −1 are counted by PARI, and the paramodular forms that are no
    lifts by the formula of Ibukiyama (2007).
    """
    record = get_homology_calculator(Gamma0(4, p)).build_betti_record(5)
    assert record["betti_number"] == 2 * genus + 2 * cusp_forms + weight_four + 2 * paramodular
    assert record["certainty"] == "proved"


@pytest.mark.parametrize("group", [Gamma0(4, 6), Gamma1(4, 3), Iwahori(4, 2)], ids=str)
def test_betti_numbers_match_exact_ranks(group):
    chains = RationalChainComplex(get_representation(group).action, build_well_rounded_retract(SL4))
    ranks = [
        0,
        *(fmpz_mat(chains.build_boundary_matrix(k).toarray().tolist()).rank() for k in range(1, 7)),
        0,
    ]
    expected = [chains.count_cells(k) - ranks[k] - ranks[k + 1] for k in range(7)]
    assert [group.betti_number(k) for k in range(8)] == [*expected, 0]
    assert {
        get_homology_calculator(group).build_betti_record(k)["certainty"] for k in range(8)
    } == {"proved"}


def test_third_betti_number_of_principal_subgroup_of_level_three():
    """The boundary's graph has 26 vertices and 52 edges, and its curves have genus 0."""
    assert BettiNumbers(get_representation(Gamma(3, 3)).action).compute_betti_number(3)[:2] == (
        27,
        "proved",
    )


@pytest.mark.parametrize(("level", "second", "third"), [(53, 2, 10), (24, 0, 17)])
def test_degree_three_betti_numbers_without_borel_serre_boundary(level, second, third):
    """The values of Porat (2025), Table 1, and of HAP."""
    betti_numbers = BettiNumbers(build_gamma_h_action(SL3, level, None))
    assert [betti_numbers.compute_betti_number(k)[:2] for k in (2, 3)] == [
        (second, "proved"),
        (third, "proved"),
    ]


def test_betti_number_without_lifted_cycles_is_likely():
    betti_numbers = BettiNumbers(build_gamma_h_action(SL4, 11, None), max_lifted_digits=0)
    reason = f"the ranks mod {SOLVER_PRIMES[0]} and {SOLVER_PRIMES[1]} agree"
    assert betti_numbers.compute_betti_number(5) == (2, "likely", reason)
    assert betti_numbers.compute_betti_number(2)[:2] == (0, "proved")
    assert betti_numbers.compute_betti_number(5, proof=True)[:2] == (2, "proved")


@pytest.mark.parametrize(
    ("build_group", "k", "expected"),
    [(lambda: Gamma0(4, 11), 5, 2), (lambda: Gamma0(3, 53, ambient=GLZ(3)), 3, 10)],
    ids=["degree 4", "GL(3,Z)"],
)
def test_default_betti_number_is_proved_or_names_the_likely_value(
    monkeypatch, build_group, k, expected
):
    """X0(11) has genus 1. In GL(3,Z), Γ0(3,53) is ±I times the group of Porat (2025), Table 1."""
    monkeypatch.setattr(
        subgroup_homology, "BettiNumbers", partial(BettiNumbers, max_lifted_digits=0)
    )
    group = build_group()
    assert group.betti_number(k, proof=False) == expected
    assert (
        get_homology_calculator(group).build_betti_record(k, proof=False)["certainty"] == "likely"
    )
    with limits(memory="10K"), pytest.raises(LimitReached, match=f"b_{k} is likely {expected},"):
        group.betti_number(k)
    assert group.betti_number(k) == expected
    assert (
        get_homology_calculator(group).build_betti_record(k, proof=False)["certainty"] == "proved"
    )


def test_prime_dividing_torsion_is_skipped():
    """H₂ of Γ0(3,227) has 17-torsion, and X0(227) has genus 19."""
    betti_numbers = BettiNumbers(build_gamma_h_action(SL3, 227, None), primes=[17, *SOLVER_PRIMES])
    value, status, reason = betti_numbers.compute_betti_number(3)
    assert (value, status) == (38, "proved")
    assert f"mod {SOLVER_PRIMES[0]}" in reason


def test_boundary_map_over_memory_limit_is_rejected():
    group = Gamma0(4, 19)
    group.betti_number(6)
    with limits(memory="1500K"), pytest.raises(LimitReached, match="a matrix with"):
        group.betti_number(3)
    assert group.betti_number(5) == 3
