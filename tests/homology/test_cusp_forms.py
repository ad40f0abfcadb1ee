"""Betti numbers and cuspidal dimensions.

The comparisons are with Porat (2025), HAP's ranks and a count of the boundary. Groups that are
isomorphic but not conjugate must also agree.
"""

from functools import partial

import pytest
from support import sample_degree_3_subgroup, sample_modular_subgroup
from sympy import primerange

from gapbridge import Gamma, Gamma0, Gamma1, GapError, LimitReached, Subgroup, limits
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.subgroup import get_homology_calculator
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action
from gapbridge.homology.rational.top_homology import BorelSerreBoundary, TopHomology
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.linear_algebra.sparse.kernels import SOLVER_PRIMES

# Porat (2025), Table 1. It also has 2833, where we find no cusp forms.
LEVELS_WITH_CUSP_FORMS = {53, 61, 79, 89, 223, 521, 953, 1289, 1433, 1913, 2089}

# The rank of H₃ by HAP's resolutions.
HAP = {1: 0, 2: 0, 4: 1, 10: 2, 12: 7, 16: 6, 20: 9, 24: 17, 30: 20, 36: 21, 290: 142, 296: 141}


def mark_slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def compute_x0_genus(p):
    return 0 if p < 5 else (p + 1) // 12 - (p % 12 == 1)


@pytest.mark.parametrize("p", [*primerange(110), 223, 293, *mark_slow(521, 953, 1289, 1291)])
def test_prime_levels_match_porat_table(p):
    """The boundary's part is twice the genus of X0(p)."""
    group, cuspidal = Gamma0(3, p), 2 * (p in LEVELS_WITH_CUSP_FORMS)
    assert group.cuspidal_dimension() == cuspidal
    betti = [group.betti_number(k) for k in range(5)]
    assert betti == [1, 0, cuspidal, cuspidal + 2 * compute_x0_genus(p), 0]


@pytest.mark.parametrize(("level", "rank"), HAP.items())
def test_composite_levels_match_hap(level, rank):
    assert Gamma0(3, level).betti_number(3) == rank


@pytest.mark.parametrize("p", [3, *mark_slow(5)])
def test_principal_subgroups_match_boundary_formula(p):
    """Count the boundary's graph and modular curves. With no torsion, b₂ = b₃ − 1."""
    group, lines, curve = Gamma(3, p), (p**3 - 1) // 2, Gamma(2, p)
    flags, cuspidal = lines * (p**2 - 1) // 2, group.cuspidal_dimension()
    assert group.betti_number(3) - cuspidal == flags - 2 * lines + 1 + 2 * lines * curve.genus()
    assert group.betti_number(2) == group.betti_number(3) - 1
    assert p > 3 or group.betti_number(3) == 27  # The boundary's part: 52 − 26 + 1


@pytest.mark.parametrize("seed", range(15))
def test_betti_numbers_equal_integral_ranks(seed):
    for group in (sample_degree_3_subgroup(seed), sample_modular_subgroup(seed)):
        for k in range(5):
            assert group.betti_number(k) == group.homology(k).count(0)


@pytest.mark.parametrize(("level", "units"), [(24, None), (58, None), (81, None), (20, ())])
def test_inverse_transpose_preserves_dimensions(level, units):
    """It exchanges the two parabolic subgroups, and is not conjugate to the group itself."""
    action = build_gamma_h_action(SL3, level, units)
    images = [
        action.compute_permutation(Matrix(list(zip(*g.inverse(), strict=True))))
        for g in SL3.generators
    ]
    first, second = TopHomology(action), TopHomology(CosetAction(SL3, images))
    assert (first.compute_cuspidal_dimension(), len(first.pivot_cells)) == (
        second.compute_cuspidal_dimension(),
        len(second.pivot_cells),
    )


@pytest.mark.parametrize("level", [3, 29])
def test_rational_conjugation_preserves_homology(level):
    """Conjugation by diag(2,1,1) halves the first column of Γ0(3,4N), and doubles its first row."""
    group, other = Gamma0(3, 4 * level), Gamma0(3, 2 * level).intersection(Gamma0(3, 2).transpose())
    assert other.cuspidal_dimension() == group.cuspidal_dimension()
    assert [other.betti_number(k) for k in (2, 3)] == [group.betti_number(k) for k in (2, 3)]
    assert level > 3 or all(other.homology(k) == group.homology(k) for k in range(5))


def test_subgroup_inherits_cusp_forms():
    assert Gamma1(3, 53).cuspidal_dimension() >= 2
    assert Gamma0(3, 53).intersection(Gamma1(3, 3)).cuspidal_dimension() >= 6


@pytest.mark.parametrize("level", [58, 128, 223])
def test_lifted_cusp_forms_are_cycles_over_integers(level):
    top = TopHomology(build_gamma_h_action(SL3, level, None))
    assert top.compute_cuspidal_dimension()[:2] == (2, "proved")
    forms = top.compute_cusp_forms()
    vectors, terms = forms.combine_digits(forms.digits), top.boundary_matrix.tocoo()
    sums = [0] * top.boundary_matrix.shape[0]
    for row, column, value in zip(terms.row, terms.col, terms.data.tolist(), strict=True):
        sums[row] += value * vectors[column]
    assert not any(entry for row in sums if not isinstance(row, int) for entry in row)
    assert not vectors[top.pivot_cells].any()
    assert vectors[forms.independent_variables].tolist() == [[forms.scale, 0], [0, forms.scale]]


def test_prime_dividing_torsion_gives_no_cusp_form():
    """H₂ of Γ0(3,227) has 17-torsion, so the kernel is too large mod 17."""
    action = build_gamma_h_action(SL3, 227, None)
    with pytest.raises(GapError, match="no kernel lifts"):
        TopHomology(action, primes=[17]).compute_cuspidal_dimension()
    top = TopHomology(action, primes=[17, SOLVER_PRIMES[0]])
    assert top.compute_cuspidal_dimension()[:2] == (0, "proved")


@pytest.mark.parametrize(
    ("method", "expected"),
    [(Subgroup.cuspidal_dimension, 2), (partial(Subgroup.betti_number, k=3), 10)],
)
def test_default_result_is_proved_or_error_names_likely_value(monkeypatch, method, expected):
    monkeypatch.setattr(
        "gapbridge.homology.subgroup_homology.TopHomology",
        partial(TopHomology, max_lifted_digits=0),
    )
    group = Gamma0(3, 53)
    assert method(group, proof=False) == expected
    assert (
        get_homology_calculator(group).build_cuspidal_record(proof=False)["certainty"] == "likely"
    )
    with limits(memory=10**5), pytest.raises(LimitReached, match=f"is likely {expected},") as error:
        method(group)
    assert error.value.limit == "memory"
    assert method(group) == expected
    assert (
        get_homology_calculator(group).build_cuspidal_record(proof=False)["certainty"] == "proved"
    )


def test_likely_dimension_requires_two_agreeing_primes():
    action = build_gamma_h_action(SL3, 53, None)
    top = TopHomology(action, max_lifted_digits=0)
    assert top.compute_cuspidal_dimension() == (
        2,
        "likely",
        f"the ranks mod {SOLVER_PRIMES[0]} and {SOLVER_PRIMES[1]} agree",
    )
    top.compute_cusp_forms()
    assert top.compute_cuspidal_dimension()[:2] == (2, "proved")
    torsion = TopHomology(
        build_gamma_h_action(SL3, 227, None), primes=[17, *SOLVER_PRIMES], max_lifted_digits=0
    )
    assert torsion.compute_cuspidal_dimension()[:2] == (0, "proved")


@pytest.mark.parametrize("dimension", [7, 9])
def test_boundary_part_is_checked_against_formula(monkeypatch, dimension):
    monkeypatch.setattr(BorelSerreBoundary, "first_betti_number", dimension)
    with pytest.raises(GapError, match="boundary"):
        Gamma0(3, 53).cuspidal_dimension()


def test_computation_can_be_retried_after_memory_limit():
    group = Gamma0(3, 223)
    group.coset_reps()
    with limits(memory="1M"), pytest.raises(LimitReached, match="would take about"):
        group.cuspidal_dimension()
    assert group.cuspidal_dimension() == 2
