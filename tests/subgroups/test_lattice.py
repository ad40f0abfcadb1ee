"""Inclusions, intersections, conjugates, normalisers and transversals of subgroups."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    is_transversal,
    modular_subgroups,
    run_python,
    special_linear_matrices,
)

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GammaH


@given(modular_subgroups, modular_subgroups, special_linear_matrices(2), special_linear_matrices(2))
def test_intersection_and_conjugation_satisfy_group_laws(h, k, m, g):
    intersection = h.intersection(k)
    assert (m in intersection) == (m in h and m in k)
    assert intersection.random_element(seed=1) in h
    assert intersection == k.intersection(h)
    assert h.is_subgroup(k) == (intersection == h) == all(x in k for x in h.generators())
    assert (g.inverse() * m * g in h.conjugate(g)) == (m in h)
    assert g.inverse() * h.random_element(seed=2) * g in h.conjugate(g)
    assert h.conjugate(g).conjugate(m) == h.conjugate(g * m)


@given(modular_subgroups)
def test_normalizer_and_centralizer_match_conjugation(group):
    normalizing = [rep for rep in group.coset_reps() if group.conjugate(rep) == group]
    assert all(rep in group.normaliser() for rep in normalizing)
    assert (
        group.centraliser().order()
        == len(normalizing)
        == group.index() // group.normaliser().index()
    )
    assert group.is_normal() == (len(normalizing) == group.index())
    for automorphism in group.centraliser().generators:
        assert all(automorphism * p == p * automorphism for p in group.perm_group().generators)


@given(modular_subgroups, st.integers(1, 12))
def test_families_compare_with_any_subgroup(group, level):
    for family in (Gamma0(level), Gamma1(level), Gamma(level)):
        assert family.is_subgroup(group) == all(m in group for m in family.generators())


def test_odd_subgroup_contains_no_even_subgroup():
    two = SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()")
    four = SL2Z.subgroup_from_permutations(S2="(1,2,3,4)", S3="(1,3)(2,4)")
    assert not two.is_subgroup(four)
    assert four.is_subgroup(two)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    ("small", "large", "count"),
    [
        (Gamma1(340), Gamma1(17), 288),
        (Gamma0(8), SL2Z, 12),
        (Gamma0(8), Gamma0(4), 2),
        (Gamma0(120), Gamma0(4), 48),
        (Gamma(3, 2), Gamma0(3, 2), 24),
        (Gamma0(3, 10**18), Gamma0(3, 10**18), 1),
        (Gamma(1000), Gamma(500), 8),
        (GammaH(10007, [4]).conjugate("S*T"), Gamma0(10007).conjugate("S*T"), 2),
        (GammaH(10**6, [7**5]).conjugate("R"), GammaH(10**6, [7]).conjugate("R"), 5),
        (Gamma0(3, 600).conjugate("x*y"), Gamma0(3, 100).conjugate("x*y"), 52),
        (Gamma0(2 * 10**18), Gamma0(10**18), 2),
        (Gamma1(3, 101), Gamma0(3, 101), 100),
        (Gamma0(3, 3 * 10**9), Gamma0(3, 10**9), 13),
    ],
)
def test_coset_reps_within_overgroup_form_transversal(small, large, count, side):
    reps = small.coset_reps(within=large, side=side)
    assert reps[0] == IDENTITY[small.degree()]
    assert all(rep in large for rep in reps)
    assert is_transversal(small, reps, count, side)


@pytest.mark.parametrize("group", [Gamma0(3, 6), Gamma1(7)])
def test_schreier_transversal_is_prefix_closed(group):
    words = group.schreier_transversal()
    letter_sequences = {tuple(word.letters()) for word in words}
    assert all(word[:-1] in letter_sequences for word in letter_sequences)
    assert [
        SPECIAL_LINEAR_GROUPS[group.degree()].evaluate(word) for word in words
    ] == group.coset_reps()
    assert [group.coset_of(word) for word in words] == list(range(group.index()))


def test_even_classes_of_low_index_are_oeis_a121350():
    counts = Counter(group.index() for group in SL2Z.low_index_subgroups(12, even=True))
    assert [counts[n] for n in range(1, 13)] == [1, 1, 2, 2, 1, 8, 6, 7, 14, 27, 26, 80]


def test_odd_classes_of_low_index_are_the_lifts_of_even_ones():
    classes = SL2Z.low_index_subgroups(12)
    conjugates = {h.conjugate(g) for h in classes if h.is_odd() for g in h.coset_reps()}
    even = {
        h.conjugate(g) for h in classes if h.is_even() and h.index() <= 6 for g in h.coset_reps()
    }
    assert conjugates == {odd for group in even for odd in group.odd_subgroups()}


def test_low_index_in_degree_3_finds_the_planes_of_order_2_and_3():
    classes = SL3Z.low_index_subgroups(13)
    assert [(h.index(), h.level()) for h in classes] == [
        (1, 1),
        (7, 2),
        (7, 2),
        (8, 2),
        (13, 3),
        (13, 3),
    ]


@pytest.mark.slow
def test_results_do_not_depend_on_hash_seed(monkeypatch):
    code = (
        "from gapbridge import *; H = Gamma0(3, 12); K = compat.HsuExample18();"
        "print(H.presentation(), H.presentation('cells'), H.random_element(), hash(H), K.cusps(),"
        "K.surface_presentation(), K.odd_subgroups()[1].S2(), "
        "[G.S2() for G in Gamma(3).surgroups()])"
    )
    outputs = set()
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        outputs.add(run_python(code))
    assert len(outputs) == 1
