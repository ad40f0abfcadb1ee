"""Subgroups of PSL(2,Z), against published tables, formulas and their preimages in SL(2,Z)."""

import pickle
from fractions import Fraction
from math import prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import IDENTITY, S, T, load_published_table, mark_slow, sample_even_subgroup

from gapbridge import PSL2Z, SL2Z, Cusp, Gamma, Gamma0, Gamma1, GammaH, InvalidInput, Point, compat
from gapbridge.api.modular_subgroup import build_signature_record

seeds = st.integers(0, 10**6)
sampled = pytest.mark.parametrize("step", [23, mark_slow(1)])


def image(group):
    return PSL2Z.subgroup_from_permutations(S2=group.S2(), S3=group.S3())


def are_normalised(matrices):
    return all(m.c() > 0 or (m.c() == 0 and m.d() > 0) for m in matrices)


@sampled
def test_strombergs_table(step):
    for row in load_published_table("stromberg_index_le17.json")[::step]:
        group = PSL2Z.subgroup_from_permutations(S2=row["S"], S3=row["R"])
        actual = (group.index(), group.genus(), group.ncusps(), group.nu2(), group.nu3())
        actual += (group.level(), group.is_congruence(), group.normaliser().index())
        keys = ("index", "genus", "cusps", "e2", "e3", "level", "congruence", "class_size")
        assert actual == tuple(row[key] for key in keys), row


@sampled
def test_the_table_of_cummins_and_pauli(step):
    for row in load_published_table("cummins_pauli_genus_le2.json")[::step]:
        group = PSL2Z.preimage(row["level"], row["gens"])
        assert (group.level(), group.genus()) == (row["level"], row["genus"])
        assert group.generalised_level() == row["level"]
        assert image(group).is_congruence()


def test_an_odd_noncongruence_group_can_have_a_congruence_image():
    odd = next(H for H in Gamma0(12).odd_subgroups() if not H.is_congruence())
    group = PSL2Z.subgroup_where(odd)
    assert (odd.index(), group.index(), group.is_congruence()) == (48, 24, True)
    assert group == Gamma0(12, ambient=PSL2Z) == group.congruence_closure()
    assert group.cusps() == Gamma0(12).cusps()
    assert image(compat.HsuExample10()).congruence_closure() == PSL2Z


@pytest.mark.parametrize("level", [1, 2, 3, 4, 8, 13])
def test_a_family_has_the_curve_of_the_family_in_sl(level):
    for family in (Gamma0, Gamma1, Gamma, lambda N, **where: GammaH(N, [5], **where)):
        group, signed = family(level, ambient=PSL2Z), family(level)
        for H in (group, image(group)):
            assert H.index() == H.projective_index() == signed.projective_index()
            for name in ("genus", "nu2", "nu3", "cusp_widths", "cusps", "generalised_level"):
                assert getattr(H, name)() == getattr(signed, name)()
            assert H.dimension_modular_forms(4) == signed.dimension_modular_forms(4)
            witness = H.are_equivalent("3/8", H.reduce_cusp("3/8"), trans=True)
            assert Cusp("3/8").apply(witness) == signed.reduce_cusp("3/8")
            loop, width, _ = H.cusp_data("1/2")
            assert width == signed.cusp_width("1/2")
            assert are_normalised([witness, loop])
            assert witness in H
            assert loop in H


def test_families_keep_their_formulas():
    p = 10**18 + 3
    assert Gamma(p, ambient=PSL2Z).genus() == (p + 2) * (p - 3) * (p - 5) // 24
    assert Gamma1(p, ambient=PSL2Z).genus() == (p - 5) * (p - 7) // 24
    assert Gamma1(p, ambient=PSL2Z).cusp_widths(exp=True) == {1: p // 2, p: p // 2}
    assert Gamma0(p, ambient=PSL2Z).cusps() == [Cusp(0), Cusp("oo")]
    assert Gamma(p, ambient=PSL2Z).reduce_cusp(Fraction(p + 1, p)) == Cusp("oo")
    assert Gamma0(66, ambient=PSL2Z).dimension_new_cusp_forms() == 3


@settings(max_examples=15)
@given(seeds)
def test_generators_are_independent_and_generate_the_group(seed):
    """By Grushko's theorem a free product needs one generator for each factor."""
    group = image(even := sample_even_subgroup(seed))
    rank = 2 * even.genus() + even.ncusps() - 1 + even.nu2() + even.nu3()
    for algorithm in ("tree", "farey", "todd-coxeter"):
        generators = group.generators(algorithm)
        assert len(generators) == rank or algorithm == "todd-coxeter"
        assert IDENTITY[2] not in generators
        assert are_normalised(generators)
        assert SL2Z.subgroup([*generators, -IDENTITY[2]]) == even
    symbol, element = group.farey_symbol(), group.random_element(seed=seed)
    assert (word := symbol.word_problem(-element, "gens")) == symbol.word_problem(element, "gens")
    assert prod((g**k for g, k in word), start=IDENTITY[2]) in (element, -element)
    assert symbol.pairings() == even.farey_symbol().pairings()
    assert are_normalised([*symbol.pairing_matrices(), *symbol.coset_reps()])
    assert are_normalised([symbol.reduce_to_cusp("7/9"), *group.todd_coxeter()[0]])
    assert pickle.loads(pickle.dumps(symbol)).generators() == symbol.generators()


@settings(max_examples=15)
@given(seeds)
def test_the_surface_presentation_has_no_centre(seed):
    group = image(even := sample_even_subgroup(seed))
    P, cones = group.surface_presentation(), even.nu2() + even.nu3()
    assert len(P.names) == 2 * even.genus() + even.ncusps() + cones
    assert sorted(map(len, P.relators[1:])) == [2] * even.nu2() + [3] * even.nu3()
    assert all(P.evaluate(relator) == IDENTITY[2] for relator in P.relators)
    assert are_normalised(P.generators)
    element = group.random_element(seed=seed)
    assert P.evaluate(P.rewrite(-element)) == element


@settings(max_examples=15)
@given(seeds)
def test_domains_and_graphs(seed):
    group = image(even := sample_even_subgroup(seed))
    point = Point(Fraction(seed % 97, 97), Fraction(1, 50))
    reduced, matrix, word = group.reduce_point(point)
    assert reduced == point.apply(matrix) == even.reduce_point(point).point
    assert PSL2Z.evaluate(word) == matrix == group(matrix)
    domain = pickle.loads(pickle.dumps(group.fundamental_domain()))
    assert sorted(map(group.coset_of, domain.tiles())) == list(range(even.index()))
    assert are_normalised(domain.tiles() + domain.side_pairings())
    assert group.coset_graph(l_edges=True).edges() == even.coset_graph(l_edges=True).edges()
    for other in (group.relabel(), group.congruence_closure(), pickle.loads(pickle.dumps(group))):
        assert (type(other), other.ambient()) == (type(group), PSL2Z)
    assert group.relabel().S3() == even.relabel().S3()


def test_psl2z_invariants():
    assert (PSL2Z.genus(), PSL2Z.nu2(), PSL2Z.nu3(), PSL2Z.cusps()) == (0, 1, 1, [Cusp("oo")])
    assert PSL2Z.dimension_cusp_forms(12) == 1
    assert PSL2Z.reduce_point(3 + 0.5j).matrix == S * T**-3
    assert PSL2Z.fundamental_domain()._repr_svg_().count("<svg") == 1


def test_signature_record_omits_sign_invariants():
    record = build_signature_record(Gamma1(4, ambient=PSL2Z))
    signed = build_signature_record(Gamma0(4))
    assert record.items() < signed.items()
    assert signed.keys() - record.keys() == {"is_even", "nregcusps", "nirregcusps"}


def test_any_two_permutations_define_the_group():
    even = Gamma0(6)
    named = {"S2": even.S2(), "S3": even.S3(), "L": even.L(), "R": even.R()}
    for first in named:
        for second in named.keys() - {first}:
            group = PSL2Z.subgroup_from_permutations(**{k: named[k] for k in (first, second)})
            assert group == Gamma0(6, ambient=PSL2Z)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda H: H.is_even(), "no sign"),
        (lambda H: H.nirregcusps(), "no sign"),
        (lambda H: H.is_regular_cusp("1/2"), "no sign"),
        (lambda H: H.odd_subgroups(), "no sign"),
        (lambda H: H.image_mod_n(), "no sign"),
        (lambda H: H.dimension_cusp_forms(5), "even weight"),
        (lambda H: H.dimension_eis(1), "even weight"),
        (lambda H: H.dimension_new_cusp_forms(3), "even weight"),
        (lambda H: H.sturm_bound(3), "even weight"),
        (lambda H: image(Gamma1(4)), r"trivial, since they are in PSL\(2,Z\)"),
        (
            lambda H: PSL2Z.subgroup_from_permutations(L=Gamma1(4).L(), R=Gamma1(4).R()),
            r"no action of PSL\(2,Z\)",
        ),
    ],
)
def test_sign_dependent_methods_are_rejected(call, cause):
    with pytest.raises(InvalidInput, match=cause):
        call(Gamma1(4, ambient=PSL2Z))
