"""The congruence families: indices, membership and coset actions from their formulas."""

import pickle
from math import gcd

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    S,
    T,
    build_transvection,
    list_primitive_vectors,
    special_linear_matrices,
)
from sympy import totient

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GammaH, InvalidInput, LimitReached, limits
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation

pytestmark = pytest.mark.usefixtures("without_gap")


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("level", [1, 2, 3, 4, 6, 8, 9, 12, 25, 30])
def test_index_equals_primitive_column_count(n, level):
    columns = len(list_primitive_vectors(n, level))
    for group, index in (Gamma1(n, level), columns), (Gamma0(n, level), columns // totient(level)):
        assert group.index() == len(group.coset_reps()) == index
        assert group.level() == level


@pytest.mark.parametrize(
    ("n", "level", "order"),
    [(2, 1, 1), (2, 2, 6), (2, 6, 144), (2, 8, 384), (3, 2, 168), (3, 3, 5616), (3, 4, 43008)],
)
def test_principal_subgroup_index_is_order_of_finite_quotient(n, level, order):
    residues = {tuple(a % level for a in m.entries) for m in Gamma(n, level).coset_reps()}
    assert Gamma(n, level).index() == len(residues) == order


@given(st.sampled_from([Gamma0, Gamma1, Gamma]), st.integers(2, 3), st.integers(1, 12), st.data())
def test_coset_action_agrees_with_congruences(family, n, level, data):
    group = family(n, min(level, 3) if family is Gamma and n == 3 else level)
    a, b = data.draw(special_linear_matrices(n)), data.draw(special_linear_matrices(n))
    group = group.conjugate(data.draw(special_linear_matrices(n)))
    assert a * group.coset_reps()[group.coset_of(a)].inverse() in group
    assert (group.coset_of(a) == 0) == (a in group)
    act = group.permutation_action
    assert act(a * b) == act(a) * act(b)
    assert group.coset_of(group.random_element(seed=level)) == 0
    assert pickle.loads(pickle.dumps(group)) == group


@given(st.integers(1, 40), st.lists(st.integers(1, 40), max_size=2))
def test_gamma_h_matches_membership_predicate(level, candidates):
    units, top_left_entries = [u for u in candidates if gcd(u, level) == 1], {1 % level}
    for unit in units:
        top_left_entries = {c * unit**k % level for c in top_left_entries for k in range(level)}
    group = GammaH(level, units)
    for rep in Gamma1(level).coset_reps(within=Gamma0(level)):
        assert (
            (rep in group) == (group.coset_of(rep) == 0) == (rep[0, 0] % level in top_left_entries)
        )
    assert group.index() * len(top_left_entries) == Gamma1(level).index()


def test_formulas_work_at_huge_level():
    level = 10**18
    group = Gamma0(3, level)
    assert group.index() == level**2 * 7 * 31 // (4 * 25)
    assert build_transvection(3, 1, 0, level) in group
    assert build_transvection(3, 1, 0, level // 2) not in group
    assert Gamma(3, level).is_subgroup(group)
    assert not group.is_subgroup(Gamma1(3, level))
    assert Gamma(3, level).is_normal()
    assert not group.is_normal()
    assert len({group, Gamma0(3, level), Gamma1(3, level)}) == 2
    assert Gamma1(level).random_element(seed=1) in Gamma1(level)


@pytest.mark.parametrize(
    ("name", "level", "index"),
    [("Gamma0", 3, 13), ("Gamma1", 3, 26), ("Iwahori", 3, 52), ("Gamma", 3, 5616), ("SL", 1, 1)],
)
def test_family_name_is_interchangeable_with_its_stored_value(name, level, index):
    """The indices count the lines, nonzero vectors and flags in F₃³, and the order of SL(3,3)."""
    by_enum, by_value = (FamilyRepresentation(SL3, key, level) for key in (FamilyName(name), name))
    assert len({by_enum, by_value}) == 1
    assert by_enum.to_record() == by_value.to_record()
    assert by_enum.index == by_value.index == index


def test_coinciding_families_compare_equal():
    assert Gamma0(11) == Gamma0(2, 11) == GammaH(11, [2])
    assert Gamma0(2) == Gamma1(2) != Gamma(2)
    assert len({SL2Z, Gamma0(1), Gamma1(1), Gamma(1), GammaH(1, [])}) == 1
    assert SL3Z == Gamma0(3, 1) != SL2Z


def test_coset_limit_error_reports_index():
    with pytest.raises(LimitReached, match=str(Gamma(3, 1000).index())):
        Gamma(3, 1000).coset_reps()
    with limits(cosets=56), pytest.raises(LimitReached, match=r"index 57.*--max-cosets"):
        Gamma0(3, 7).coset_reps()


def test_membership_needs_determinant_1():
    assert [[1, 0], [0, -1]] not in SL2Z
    assert -IDENTITY[2] in Gamma0(4)
    assert S * T not in Gamma0(4)
    with pytest.raises(InvalidInput, match="2×2"):
        assert IDENTITY[3] in SPECIAL_LINEAR_GROUPS[2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Gamma0(3, 0), "level"),
        (lambda: Gamma0(-5), "level"),
        (lambda: Gamma1(2.5), "level"),
        (lambda: Gamma(10, 2), "degree"),
        (lambda: GammaH(12, [3]), "units"),
        (lambda: Gamma0(5).coset_of([[2, 0], [0, 1]]), "determinant 2"),
        (lambda: Gamma0(5).coset_reps(side="up"), "side"),
        (lambda: Gamma0(5).coset_reps(within=Gamma0(3)), "within"),
        (lambda: Gamma0(5).intersection(SL3Z), "other"),
        (lambda: Gamma0(5).presentation(method="fast"), "method"),
        (lambda: limits(memory="lots").__enter__(), "memory"),
        (lambda: limits(seconds=0).__enter__(), "seconds"),
    ],
)
def test_invalid_input_error_names_parameter(call, cause):
    with pytest.raises(InvalidInput, match=cause):
        call()
