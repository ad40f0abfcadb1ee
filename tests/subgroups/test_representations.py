"""Subgroups from generators, permutations, predicates and preimages agree with each other."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    R,
    S,
    T,
    build_transvection,
    modular_subgroups,
    special_linear_matrices,
)

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
    Matrix,
    limits,
)
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.stallings_folding import build_folding_membership_test
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
from gapbridge.gap.coset_enumeration import run_todd_coxeter

LONG_REID = [
    [[7, -2, 4], [0, -1, 4], [-2, 0, 1]],
    [[-1, 0, 0], [-4, 1, -2], [2, 0, -1]],
    [[0, 0, 1], [1, 0, 4], [0, 1, 0]],
]


def test_five_representations_are_equal_in_degree_2():
    groups = [
        Gamma0(2),
        SL2Z.subgroup([T, [[1, -1], [2, -1]]]),
        SL2Z.subgroup_from_permutations(L="(2,3)", R="(1,2)"),
        SL2Z.subgroup_where(lambda m: m[1, 0] % 2 == 0),
        SL2Z.preimage(2, [T]),
    ]
    assert all(a == b for a in groups for b in groups)
    assert len(set(map(hash, groups))) == 1
    assert all(S in group.conjugate(S * T) for group in groups)
    assert len({tuple(group.generators()) for group in groups}) == 1


def test_five_representations_are_equal_in_degree_3():
    family_group = Gamma0(3, 4)
    actions = zip("xyz", map(family_group.permutation_action, SL3Z.generators()), strict=True)
    groups = [
        family_group,
        SL3Z.subgroup([str(SL3Z.word(m)) for m in family_group.generators()]),
        SL3Z.subgroup_from_permutations(**{name: str(p) for name, p in actions}),
        SL3Z.subgroup_where(lambda m: m[1, 0] % 4 == m[2, 0] % 4 == 0),
        SL3Z.preimage(12, family_group.generators()),
    ]
    assert len(set(groups)) == 1
    assert {group.level() for group in groups} == {4}


def test_sanov_subgroup_has_index_12():
    group = SL2Z.subgroup([T**2, R**2])
    assert (group.index(), group.level(), -IDENTITY[2] in group) == (12, 4, False)


@pytest.mark.parametrize(
    "generators", [[], [T], [S], [-IDENTITY[2]], [T**3, R**3], [T**10**30, R], [T * R, R * T**2]]
)
def test_infinite_index_is_detected_in_degree_2(generators, without_gap):
    with pytest.raises(InfiniteIndex):
        SL2Z.subgroup(generators)


def test_folding_keeps_huge_powers_unexpanded():
    assert SL2Z.subgroup([T**10**30, T ** (10**30 + 1), R**2, -IDENTITY[2]]) == Gamma0(2)


@given(st.lists(special_linear_matrices(2, 3, 4), min_size=1, max_size=4))
def test_stallings_folding_agrees_with_todd_coxeter(generators):
    words = [SL2Z.word(m).letters() for m in generators]
    table = run_todd_coxeter(2, [r.letters() for r in SL2Z.relators()], words, 3000)
    if table is None:
        with pytest.raises(InfiniteIndex):
            SL2Z.subgroup(generators)
    else:
        assert SL2Z.subgroup(generators) == SL2Z.subgroup_from_permutations(
            S2=table[0], S3=table[1]
        )


@given(modular_subgroups, st.data())
def test_folding_decides_membership_at_any_index(group, data):
    generators = group.generators()[:-1] or group.generators()
    contains, element = build_folding_membership_test(generators), IDENTITY[2]
    for factor in data.draw(st.lists(st.sampled_from(generators), max_size=6)):
        element *= factor ** data.draw(st.integers(-3, 3))
    assert contains(element)
    other = data.draw(special_linear_matrices(2))
    assert other in group or not contains(other)
    assert build_folding_membership_test(group.generators())(other) == (other in group)


@given(modular_subgroups)
def test_generators_regenerate_subgroup(group):
    assert SL2Z.subgroup(group.generators()) == group


def test_incomplete_enumeration_raises_limit_reached():
    with limits(cosets=20_000), pytest.raises(LimitReached, match="finite or infinite"):
        enumerate_cosets(SL3, [build_transvection(3, 0, 1)])


def test_enumeration_adjoins_generator_over_letter_limit():
    generators = [*Gamma0(3, 120).generators(), build_transvection(3, 1, 0, 60 + 120 * 10**30)]
    assert SL3Z.subgroup(generators) == Gamma0(3, 60)
    assert enumerate_cosets(SL3, generators).index == Gamma0(3, 60).index()


def test_long_reid_group_has_index_917504():
    assert SL3Z.subgroup(LONG_REID).index() == 917_504


@given(st.integers(2, 3), st.integers(1, 9), st.data())
def test_preimage_matches_enumerated_group_mod_n(n, modulus, data):
    modulus = min(modulus, 3) if n == 3 else modulus
    generators = data.draw(st.lists(special_linear_matrices(n), max_size=2))
    generators += data.draw(st.sampled_from([[], [Matrix([-1, *IDENTITY[n].entries[1:]])]]))

    def reduce_matrix(matrix):
        return Matrix([entry % modulus for entry in matrix.entries])

    queue, seen = [reduce_matrix(IDENTITY[n])], {reduce_matrix(IDENTITY[n])}
    for element in queue:
        new_elements = {reduce_matrix(element * generator) for generator in generators} - seen
        queue += new_elements
        seen |= new_elements
    sl_elements = [m for m in seen if (m.det() - 1) % modulus == 0]
    group = SPECIAL_LINEAR_GROUPS[n].preimage(modulus, generators)
    assert group.index() * len(sl_elements) == Gamma(n, modulus).index()
    assert all(reduce_matrix(group.random_element(seed=seed)) in seen for seed in range(5))


@pytest.mark.parametrize(
    "convert",
    [str, lambda p: p.tolist(), lambda p: [k + 1 for k in p.tolist()], lambda p: p.to_sympy()],
)
@pytest.mark.parametrize(
    "pair", [("S2", "S3"), ("S2", "L"), ("S2", "R"), ("S3", "L"), ("S3", "R"), ("L", "R")]
)
def test_any_two_permutations_define_subgroup_in_any_format(pair, convert):
    group = Gamma1(5)
    assert (
        SL2Z.subgroup_from_permutations(**{n: convert(getattr(group, n)()) for n in pair}) == group
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: SL2Z.subgroup([[[1, 0], [0, -1]]]), "generator 1: expected determinant 1"),
        (lambda: SL2Z.subgroup([[1, 1], [0, 1]]), "single matrix"),
        (lambda: SL3Z.subgroup([T]), "3×3"),
        (lambda: SL2Z.subgroup([sympy.Matrix([[2, 0], [0, sympy.S.Half]])]), "integer"),
        (lambda: SL2Z.preimage(4, [[2, 0, 0, 1]]), "invertible mod 4"),
        (lambda: SL3Z.subgroup_from_permutations(x="(1,2)", y="()", z="()"), r"x\^3"),
        (lambda: SL3Z.subgroup_from_permutations(x="(2)", y="()", z="()"), "transitive"),
        (lambda: SL3Z.subgroup_from_permutations(x="()", y="()"), "z not given"),
        (lambda: SL2Z.subgroup_from_permutations(S2="(1,2)(2,3)", S3="()"), "disjoint"),
        (lambda: SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()", L="()"), "Wrong relations"),
        (lambda: SL2Z.subgroup_where(lambda m: False), "identity"),
        (lambda: SL2Z.subgroup_where(lambda m: m[1, 0] % 5 in (0, 1)), "subgroup"),
    ],
)
def test_invalid_subgroup_definition_is_rejected(call, cause):
    with pytest.raises(InvalidInput, match=cause):
        call()
