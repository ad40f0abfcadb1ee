from math import gcd

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    S,
    T,
    is_transversal,
    load_published_table,
    mark_slow,
    modular_subgroups,
)

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, GammaH, LimitReached
from gapbridge.api.modular_subgroup import build_signature_record

pytestmark = pytest.mark.usefixtures("without_gap")


@pytest.mark.parametrize("level", [*range(1, 50), 64, 65, 72, 81, 91, 100, 144])
def test_formulas_agree_with_the_coset_action(level):
    units = [u for u in range(2, level) if gcd(u, level) == 1]
    groups = [Gamma0(level), Gamma1(level), Gamma(min(level, 12))]
    for group in groups + [GammaH(level, [u]) for u in units[:: 1 + level // 30]]:
        assert build_signature_record(group) == build_signature_record(group.relabel())


def test_genus_at_a_huge_prime_level():
    p = 10**18 + 3  # 7 mod 12
    assert (Gamma0(p).genus(), Gamma0(p).nu2(), Gamma0(p).nu3()) == ((p - 7) // 12, 0, 2)
    assert Gamma1(p).genus() == (p - 5) * (p - 7) // 24
    assert Gamma(p).genus() == (p + 2) * (p - 3) * (p - 5) // 24


def test_levels_of_genus_0():
    assert [n for n in range(1, 60) if Gamma0(n).genus() == 0] == [
        *range(1, 11),
        12,
        13,
        16,
        18,
        25,
    ]
    assert [n for n in range(1, 60) if Gamma1(n).genus() == 0] == [*range(1, 11), 12]


@pytest.mark.parametrize(
    ("group", "weights"),
    [
        (SL2Z, (4, 6)),
        (Gamma0(2), (2, 4)),
        (Gamma1(3), (1, 3)),
        (Gamma1(4), (1, 2)),
        (Gamma(3), (1, 1)),
    ],
)
def test_dimensions_where_the_forms_are_a_polynomial_ring(group, weights):
    a, b = weights
    for k in range(-2, 40):
        assert group.dimension_modular_forms(k) == sum((k - i) % b == 0 for i in range(0, k + 1, a))


@pytest.mark.parametrize(
    ("group", "weight"),
    [(SL2Z, 12), (Gamma0(2), 8), (Gamma1(4), 5), (Gamma1(7), 3), (Gamma0(11), 2)],
)
def test_the_first_cusp_form_is_an_eta_product(group, weight):
    assert [group.dimension_cusp_forms(k) for k in range(weight + 1)] == [0] * weight + [1]


def test_weight_1_may_be_undetermined():
    for dimension in (Gamma1(23).dimension_cusp_forms, Gamma1(23).dimension_modular_forms):
        with pytest.raises(LimitReached, match="weight 1"):
            dimension(1)


@given(modular_subgroups)
def test_todd_coxeter_on_any_subgroup(group):
    for reps, gens, _, _ in (group.todd_coxeter_l_s2(), group.todd_coxeter_s2_s3()):
        assert [group.coset_of(rep) for rep in reps] == list(range(group.index()))
        assert SL2Z.subgroup(gens) == group


@given(modular_subgroups.filter(lambda group: group.index() <= 24))
def test_lifts(group):
    even, lifts = group.to_even_subgroup(), group.odd_subgroups()
    assert even == SL2Z.subgroup([*group.generators(), -IDENTITY[2]])
    assert (
        len(set(lifts)) == len(lifts) == (not even.nu2()) * 2 ** even.abelian_invariants().count(0)
    )
    assert all(odd.is_odd() and odd.to_even_subgroup() == even for odd in lifts)
    assert group.is_even() or group in lifts


@given(modular_subgroups, st.randoms(use_true_random=False))
def test_relabelling_is_independent_of_the_numbering(group, random):
    order = [0, *random.sample(range(1, group.index()), group.index() - 1)]
    s2, s3 = ([order.index(p.tolist()[k]) for k in order] for p in (group.S2(), group.S3()))
    shuffled = SL2Z.subgroup_from_permutations(S2=s2, S3=s3)
    assert (shuffled.relabel().S2(), shuffled.relabel().S3()) == (
        group.relabel().S2(),
        group.relabel().S3(),
    )
    assert shuffled.relabel() == group


@given(modular_subgroups.filter(lambda group: group.index() <= 16))
def test_surgroups_against_adjoining_matrices(group):
    overgroups = [group]
    for smaller in overgroups:
        larger = {SL2Z.subgroup([*smaller.generators(), rep]) for rep in smaller.coset_reps()}
        overgroups += larger - set(overgroups)
    assert set(group.surgroups()) == set(overgroups) - {group, SL2Z}


@given(modular_subgroups)
def test_coset_graphs(group):
    right, left = group.coset_reps(), group.coset_reps(side="left")
    steps = {"s2": S, "s3": SL2Z("s3"), "l": T}
    for start, end, label in group.coset_graph(right_cosets=True, l_edges=True).edges():
        assert right[start] * steps[label] * right[end].inverse() in group
    for start, end, label in group.coset_graph().edges():
        assert left[end].inverse() * steps[label] * left[start] in group
    assert group.coset_graph().to_networkx().number_of_edges() == 2 * group.index()
    assert is_transversal(group, left[:20], min(20, group.index()), "left")


# The quick tests take a sample of each table.
sampled = pytest.mark.parametrize("step", [7, mark_slow(1)])


@sampled
def test_strombergs_table(step):
    rows = load_published_table("stromberg_index_le17.json")[::step]
    for row in rows:
        group = SL2Z.subgroup_from_permutations(S2=row["S"], S3=row["R"])
        actual = (group.index(), group.genus(), group.ncusps(), group.nu2(), group.nu3())
        actual += (group.level(), group.is_congruence(), group.normaliser().index())
        keys = ("index", "genus", "cusps", "e2", "e3", "level", "congruence", "class_size")
        assert actual == tuple(row[key] for key in keys), row
    assert rows


@sampled
def test_the_table_of_cummins_and_pauli(step):
    rows = load_published_table("cummins_pauli_genus_le2.json")[::step]
    for row in rows:
        group = SL2Z.preimage(row["level"], [*row["gens"], -IDENTITY[2]])
        assert (group.level(), group.genus(), group.is_congruence()) == (
            row["level"],
            row["genus"],
            True,
        )
    assert rows


@sampled
def test_the_table_of_rouse_sutherland_and_zureick_brown(step):
    rows = load_published_table("rszb_modular_curves.json")[::step]
    for row in rows:
        group = SL2Z.preimage(row["level"], row["gens"])
        assert (group.index(), group.genus(), group.ncusps()) == (
            row["index"],
            row["genus"],
            row["cusps"],
        )
    assert rows
