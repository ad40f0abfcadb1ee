"""Preimages of groups mod N, compared with GAP, enumerated groups and coset tables."""

import pickle
from itertools import permutations
from math import gcd
from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from residue_groups import build_diagonal, build_symmetric_square, reduce_matrix, sample_generators
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    R,
    T,
    build_transvection,
    run_gap,
    sample_modular_subgroup,
    special_linear_matrices,
)
from sympy import divisors, factorint, nextprime, primitive_root

import gapbridge
from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, InvalidInput, LimitReached, Matrix, limits
from gapbridge.api.ambient_group import create_subgroup
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables import subgroup_lattice as lattice
from gapbridge.finite_matrix_groups.psl2_recognition import PSL2Level
from gapbridge.finite_matrix_groups.residue_matrices import lift_to_sl
from gapbridge.subgroups.coset_table import CosetTableRepresentation

SAFE_PRIME = 2 * 1000000000000000000000949 + 1


def to_coset_table_subgroup(group):
    return create_subgroup(CosetTableRepresentation(get_representation(group).action))


def compute_orders_in_gap(cases, directory):
    """Return the order of each group's part in SL(n,Z/N), from its action on vectors mod p^e."""
    script = """Special := function(n, powers, matrices)
      local moves, q, points, d, G, D;
      moves := List(matrices, m -> []);
      for q in powers do
        points := Tuples([0 .. q - 1], n);
        for d in [1 .. Length(matrices)] do
          Append(moves[d], 1 + Length(moves[d]) + List(points,
            v -> ((v * matrices[d]) mod q) * List([1 .. n], k -> q ^ (n - k))));
        od;
      od;
      q := Product(powers);
      D := List(matrices, m -> PermList(1 + ([0 .. q - 1] * DeterminantMat(m)) mod q));
      return Size(Group(List(moves, PermList))) / Size(Group(D));
    end;
    """
    for n, modulus, generators in cases:
        powers = [p**e for p, e in factorint(modulus).items()]
        script += f'Print(Special({n}, {powers}, {[g.tolist() for g in generators]}), "\\n");\n'
    return list(map(int, run_gap(script, directory).split()))


def assert_orders_agree(levels, seeds, directory):
    cases = [(n, N, sample_generators(n, N, 1000 * N + k)) for n, N in levels for k in seeds]
    for (n, N, generators), order in zip(
        cases, compute_orders_in_gap(cases, directory), strict=True
    ):
        assert (
            SPECIAL_LINEAR_GROUPS[n].preimage(N, generators).index() * order == Gamma(n, N).index()
        ), generators


def test_orders_agree_with_gap(tmp_path):
    levels = [(2, N) for N in (8, 9, 11, 14, 19, 29, 36, 11 * 23)]
    levels += [(3, N) for N in (2, 3, 4, 8, 9, 11, 13, 14)]
    assert_orders_agree(levels, range(8), tmp_path)


@pytest.mark.slow
def test_many_orders_agree_with_gap(tmp_path):
    levels = [(2, N) for N in (27, 32, 31, 61, 121, 143, 360, 7 * 13, 5 * 11 * 19)]
    levels += [(3, N) for N in (5, 7, 11, 12, 13, 16, 19, 22, 35, 143, 11 * 23)]
    assert_orders_agree(levels, range(8, 38), tmp_path)


@pytest.mark.parametrize(
    ("n", "modulus"),
    [(2, 4), (2, 14), (2, 24), (2, 27), (2, 29), (2, 121), (3, 4), (3, 11), (3, 22)],
)
def test_membership_and_level_match_enumerated_group(n, modulus):
    for seed in range(12):
        generators = sample_generators(n, modulus, seed)
        queue, seen = [IDENTITY[n]], {IDENTITY[n]}
        for element in queue:
            new_elements = {reduce_matrix(element * g, modulus) for g in generators} - seen
            queue += new_elements
            seen |= new_elements
            if len(seen) > 3000:
                break
        else:
            sl_elements = [m for m in seen if m.det() % modulus == 1]
            group = SPECIAL_LINEAR_GROUPS[n].preimage(modulus, generators)
            assert group.index() * len(sl_elements) == Gamma(n, modulus).index()
            assert group.level() == min(
                M
                for M in divisors(modulus)
                if len({reduce_matrix(m, M) for m in sl_elements}) * group.index()
                == Gamma(n, M).index()
            )
            for k, element in enumerate(sl_elements[:15]):
                assert lift_to_sl(element, modulus) in group
                perturbed = lift_to_sl(element, modulus) * build_transvection(
                    n, k % 2, 1 - k % 2, k
                )
                assert (perturbed in group) == (reduce_matrix(perturbed, modulus) in seen)
                assert reduce_matrix(group.random_element(seed=k), modulus) in seen


def iter_small_preimages(levels, max_index):
    for n, modulus in levels:
        preimages = (
            SPECIAL_LINEAR_GROUPS[n].preimage(modulus, sample_generators(n, modulus, k))
            for k in range(30)
        )
        yield from list({H.index(): H for H in preimages if 1 < H.index() <= max_index}.values())[
            :4
        ]


def test_coset_table_agrees_with_group_mod_n():
    levels = [(2, N) for N in (8, 9, 14, 22, 23, 101)] + [(3, N) for N in (2, 3, 4, 6, 11, 13)]
    for k, group in enumerate(iter_small_preimages(levels, 20_000)):
        table, ambient = to_coset_table_subgroup(group), SPECIAL_LINEAR_GROUPS[group.degree()]
        assert get_representation(table).action.find_violated_relator() is None
        assert (table, group, hash(table)) == (group, table, hash(group))
        assert (table.level(), table.is_normal()) == (group.level(), group.is_normal())
        m = ambient.random_element(seed=k)
        assert (m in table) == (m in group)
        assert table.random_element(seed=k) in group
        assert table.conjugate(m) == group.conjugate(m)
        assert table.transpose() == group.transpose()


def test_intersections_agree_with_tables():
    for n, levels in ((2, (4, 6, 9, 11, 14)), (3, (2, 3, 4))):
        groups = [*iter_small_preimages([(n, N) for N in levels], 120), Gamma1(n, 4), Gamma0(n, 5)]
        groups += [sample_modular_subgroup(k) for k in (1, 2)] * (n == 2)
        pairs = Random(0).sample(list(permutations(groups, 2)), 25)
        for k, (first, second) in enumerate(pairs):
            expected = lattice.intersect_actions(
                *(get_representation(H).action for H in (first, second))
            )
            actual = first.intersection(to_coset_table_subgroup(second) if k % 2 else second)
            assert get_representation(actual).standardized_action.to_bytes() == expected.to_bytes()


def test_subdirect_product_across_two_primes_has_expected_index():
    """SL(3,2) is PSL(2,7), so a subgroup mod 14 can be the graph of an isomorphism."""
    generators_mod_7 = build_symmetric_square(T), build_symmetric_square(Matrix([0, -1, 1, 0]))
    binary = [Matrix([k >> bit & 1 for bit in range(9)]) for k in range(512)]
    involutions = [m for m in binary if reduce_matrix(m * m, 2) == IDENTITY[3]]
    cycle = Matrix([0, 1, 0, 0, 0, 1, 1, 1, 0])
    generators_mod_2 = (
        cycle,
        next(m for m in involutions if reduce_matrix((cycle * m) ** 3, 2) == IDENTITY[3]),
    )
    graph_generators = [
        Matrix([7 * a + 8 * b for a, b in zip(m2.entries, m7.entries, strict=True)])
        for m2, m7 in zip(generators_mod_2, generators_mod_7, strict=True)
    ]
    group = SL3Z.preimage(14, graph_generators)
    assert (group.index(), group.level()) == (Gamma(3, 14).index() // 168, 14)
    assert (
        SL3Z.preimage(2, graph_generators),
        group.index() // SL3Z.preimage(7, graph_generators).index(),
    ) == (
        SL3Z,
        168,
    )


def test_index_and_equality_need_no_coset_table():
    with limits(cosets=200):
        assert SL3Z.preimage(11, []).index() == 212_427_600
        assert SL3Z.preimage(11, []) == Gamma(3, 11)
        assert hash(SL3Z.preimage(11, [])) == hash(Gamma(3, 11))
        assert SL3Z.preimage(11, []).is_normal()
        intersection = Gamma0(3, 10007).intersection(Gamma(3, 2))
        assert (intersection.index(), intersection.level()) == (168 * 100_150_057, 20014)
        assert len(intersection.coset_reps(within=Gamma0(3, 20014))) == 24
        with pytest.raises(LimitReached, match="200 cosets"):
            intersection.coset_of("x")


@pytest.mark.parametrize("p", [1009, 2**61 - 1, SAFE_PRIME])
def test_borel_subgroup_has_expected_index_and_elements(p):
    g = primitive_root(p)
    tori = [build_diagonal(g, 1, 1), build_diagonal(1, g, 1), build_diagonal(1, 1, g)]
    group = SL3Z.preimage(p, [build_transvection(3, 0, 1), build_transvection(3, 1, 2), *tori])
    assert (group.index(), group.level()) == ((p + 1) * (p * p + p + 1), p)
    assert group.is_subgroup(Gamma0(3, p))
    assert not group.is_normal()
    element = group.random_element(seed=1)
    assert (element in group, element[1, 0] % p, element[2, 0] % p, element[2, 1] % p) == (
        True,
        0,
        0,
        0,
    )


@pytest.mark.parametrize("level", [10**9 + 7, 10**18 + 3, 2**10 * 3**4 * 11**2 * 23, 1009**3])
@pytest.mark.parametrize("family", [Gamma0, Gamma1, Gamma])
def test_preimage_equals_family_at_huge_level(family, level):
    m = SL3Z.random_element(seed=level)
    family_group = family(3, level).conjugate(m).transpose()
    group = SL3Z.preimage(level, family_group.generators())
    assert (group, family_group, hash(group), group.level()) == (
        family_group,
        group,
        hash(family_group),
        level,
    )
    assert family_group.random_element(seed=1) in group
    assert group.random_element(seed=1) in family_group
    assert group.transpose().conjugate(m.inverse()) == family(3, level)


@pytest.mark.parametrize("p", [101, 1_000_003])
@pytest.mark.parametrize("e", [1, 2])
def test_psl2_is_recognized_without_short_unipotent(p, e):
    """Two random elements of SL(2,Z) generate SL(2,Z/p^e), in each of three representations."""
    q, pair = p**e, [SL2Z.random_element(200, seed=seed) for seed in (1, 2)]
    order, sl3_order = Gamma(q).index(), Gamma(3, q).index()
    assert SL2Z.preimage(q, pair) == SL2Z
    assert (
        SL3Z.preimage(q, list(map(build_symmetric_square, pair))).index() == 2 * sl3_order // order
    )
    blocks = [Matrix([1, 0, 0, 0, *g[0], 0, *g[1]]) for g in pair]
    assert SL3Z.preimage(q, blocks).index() == sl3_order // order
    assert SL3Z.preimage(q, [blocks[0] * build_transvection(3, 0, 1), blocks[1]]) == Gamma1(3, q)


@pytest.mark.parametrize(
    ("p", "order", "generators"),
    [
        (
            13,
            216,
            lambda w, z: [
                build_diagonal(1, w, w * w),
                build_diagonal(1, 1, w),
                build_fourier_matrix(w),
            ],
        ),
        (29, 168, lambda w, z: [build_diagonal(z**4, z**2, z), build_klein_involution(z)]),
    ],
)
def test_hessian_and_klein_groups_have_expected_order(p, order, generators):
    g = primitive_root(p)
    matrices = [
        *generators(pow(g, (p - 1) // 3, p), pow(g, (p - 1) // 7, p)),
        build_diagonal(g, g, g),
    ]
    # Of the p − 1 multiples of a matrix whose determinant is a cube, gcd(3, p − 1) are special.
    sl_order = 72 * 3 if order == 216 else order * gcd(3, p - 1)
    assert SL3Z.preimage(p, matrices).index() * sl_order == Gamma(3, p).index()


def build_fourier_matrix(w):
    return Matrix([[w ** (i * j) for j in range(3)] for i in range(3)])


def build_klein_involution(z):
    a, b, c = z - z**6, z**2 - z**5, z**4 - z**3
    return Matrix([a, b, c, b, c, a, c, a, b])


def test_intersections_at_shared_primes_need_only_the_small_factor():
    p, q = 10007, nextprime(10**9)
    with limits(cosets=200):
        intersection = Gamma0(3, 2 * p).intersection(Gamma0(3, 2 * q).transpose())
        assert intersection.index() == 28 * (p * p + p + 1) * (q * q + q + 1)
        assert (
            Gamma0(3, 4 * p).intersection(to_coset_table_subgroup(Gamma(3, 2))).index()
            == 168 * 4 * 100_150_057
        )


def test_infeasible_discrete_logarithm_raises_limit_reached():
    g = primitive_root(SAFE_PRIME)
    with pytest.raises(LimitReached, match="discrete logarithm"):
        SL2Z.preimage(
            SAFE_PRIME, [build_diagonal(g, 1), build_diagonal(pow(g, 10**20, SAFE_PRIME), 3)]
        )


@given(st.integers(2, 3).flatmap(lambda n: special_linear_matrices(n, 50)), st.integers(1, 10**6))
@settings(max_examples=200)
def test_lift_has_determinant_1_and_given_residue(matrix, modulus):
    lift = lift_to_sl(reduce_matrix(matrix, modulus), modulus)
    assert (lift.det(), reduce_matrix(lift, modulus)) == (1, reduce_matrix(matrix, modulus))


@pytest.mark.parametrize("n", [2, 3])
def test_transposed_family_agrees_with_coset_table(n):
    family_group = Gamma1(n, 4).conjugate(build_transvection(n, 1, 0))
    group, m = family_group.transpose(), SPECIAL_LINEAR_GROUPS[n].random_element(seed=3)
    assert Matrix(list(zip(*family_group.random_element(seed=1), strict=True))) in group
    assert (
        group
        == to_coset_table_subgroup(family_group).transpose()
        == to_coset_table_subgroup(group)
        != family_group
        == group.transpose()
    )
    assert group.conjugate(m) == to_coset_table_subgroup(group).conjugate(m)
    assert str(pickle.loads(pickle.dumps(group))) == str(group)


def test_last_row_convention_has_expected_cosets_and_presentation(tmp_path):
    last_row = [build_transvection(3, *position) for position in ((0, 1), (1, 0), (0, 2))] + [
        build_diagonal(3, 1, 1)
    ]
    group = SL3Z.preimage(7, [*last_row, build_diagonal(1, 1, 3)])
    expected = SL3Z.subgroup_where(lambda m: m[2, 0] % 7 == m[2, 1] % 7 == 0)
    assert group.coset_reps() == expected.coset_reps()
    assert group.abelian_invariants() == Gamma0(3, 7).abelian_invariants()
    assert group.generators() == group.presentation().generators
    group.presentation().save(tmp_path / "p.json")
    assert gapbridge.read_group(tmp_path / "p.json") == expected
    assert gapbridge.load(tmp_path / "p.json").relators == group.presentation().relators


def test_pickle_needs_no_table_and_batch_record_is_table_record():
    group = SL2Z.preimage(10**9 + 7, [T])
    assert pickle.loads(pickle.dumps(group)) == group == Gamma1(10**9 + 7)
    assert group.is_congruence()
    small = SL2Z.preimage(4, [T, R**2])
    assert (
        get_representation(small).to_batch_record()
        == get_representation(to_coset_table_subgroup(small)).to_record()
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"modulus": 0}, "modulus"),
        ({"residues": [[1]]}, "residue 1"),
        ({"residues": 3}, "residues"),
    ],
)
def test_invalid_record_is_rejected(change, cause):
    restore, (*names, record) = SL2Z.preimage(4, [T]).__reduce__()
    with pytest.raises(InvalidInput, match=cause):
        restore(*names, record | change)


def test_relators_of_psl2_level_present_psl2(tmp_path):
    """The relators are evaluated on strings, and GAP enumerates the group that they present."""
    string_ring = SimpleNamespace(
        multiply="({}*{})".format, invert="({}^-1)".format, power="({}^({}))".format
    )
    script, primes = 'F := FreeGroup("L", "R");\n', (11, 13, 17, 19)
    for p in primes:
        relators = PSL2Level.evaluate_relators(
            SimpleNamespace(lifted_generators=("F.1", "F.2"), _p=p, parent_group=string_ring)
        )
        script += f'Print(Size(F / [{", ".join(relators)}]), "\\n");\n'
    assert run_gap(script, tmp_path).split() == [str(p * (p * p - 1) // 2) for p in primes]
