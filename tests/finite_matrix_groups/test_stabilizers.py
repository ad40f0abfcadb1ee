"""Intersections without a coset table, compared with formulas, enumerated orbits and tables."""

from itertools import combinations, product
from math import gcd, prod
from random import Random

import pytest
from residue_groups import build_diagonal, build_symmetric_square, sample_generators
from support import SPECIAL_LINEAR_GROUPS, R, S, T, build_transvection, mark_slow
from sympy import primefactors, primitive_root

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GammaH, LimitReached, Matrix, limits
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables import subgroup_lattice as lattice
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.finite_matrix_groups.residue_matrices import lift_to_sl
from gapbridge.linear_algebra.matrix import build_elementary_matrix

CYCLE = Matrix([0, 1, 0, 0, 0, 1, 1, 0, 0])
LEVELS = [10007, 10**9 + 7, 2**61 - 1, 10007**3, 2**10, 3**6, 12 * 10007]


def intersect_all(first, *others):
    with limits(cosets=1):
        for other in others:
            intersection = first.intersection(other)
            assert intersection.is_subgroup(first)
            assert intersection.is_subgroup(other)
            first = intersection
    return first


def count_points(level, dimension, count_mod_p):
    """Count the points over Z/level of a smooth variety with `count_mod_p(p)` points mod p."""
    primes = primefactors(level)
    return (level // prod(primes)) ** dimension * prod(map(count_mod_p, primes))


@pytest.mark.parametrize("level", LEVELS)
def test_line_and_plane_stabilizers_intersect_with_expected_index(level):
    m = SL3Z.random_element(seed=level)
    lines = [Gamma0(3, level).conjugate(CYCLE**k * m) for k in range(3)]
    planes = [Gamma0(3, level).transpose().conjugate(CYCLE**k * m) for k in range(2)]
    plane, flags = (
        count_points(level, 2, lambda p: p * p + p + 1),
        count_points(level, 1, lambda p: p + 1),
    )
    assert intersect_all(lines[0], planes[0]).index() == plane * level**2
    assert intersect_all(lines[0], planes[1]).index() == plane * flags
    assert (
        intersect_all(*lines[:2]).index() == intersect_all(*planes).index() == plane * flags * level
    )
    assert intersect_all(*lines).index() == plane * flags * level**3
    if level % 2:  # Mod 2, a group that fixes two lines fixes a third, which defeats the lifting.
        assert intersect_all(intersect_all(*lines[:2]), intersect_all(*planes)) == intersect_all(
            *lines
        )


@pytest.mark.parametrize("level", LEVELS)
def test_vector_stabilizers_intersect_with_expected_index(level):
    column, vectors = Gamma1(3, level), count_points(level, 3, lambda p: p**3 - 1)
    assert intersect_all(column, column.transpose()).index() == vectors * level**2
    assert intersect_all(column, Gamma0(3, level).transpose()) == intersect_all(
        column, column.transpose()
    )
    assert (
        intersect_all(column, column.conjugate(CYCLE)).index()
        == Gamma(3, level).index() // level**2
    )
    assert intersect_all(*(column.conjugate(CYCLE**k) for k in range(3))) == Gamma(3, level)


@pytest.mark.parametrize("level", LEVELS)
def test_families_in_degree_2_intersect_with_expected_index(level):
    upper, lower = Gamma0(level), Gamma0(level).transpose()
    assert intersect_all(upper, lower).index() == upper.index() * level
    assert (
        intersect_all(lower, SL2Z.preimage(level, [T]))
        == intersect_all(Gamma1(level), lower)
        == Gamma(level)
    )
    signs = SL2Z.preimage(level, [S**2])
    assert intersect_all(
        upper, lower, upper.conjugate(R)
    ).index() == signs.index() // count_square_roots_up_to_sign(level)
    assert intersect_all(GammaH(level, [-1]), lower) == signs


def count_square_roots_up_to_sign(level):
    """Return half the number of square roots of 1 mod `level`."""
    odd = sum(p > 2 for p in primefactors(level))
    return 2 ** (odd + (level % 4 == 0) + (level % 8 == 0)) // 2


def test_stabilizers_of_congruent_lines_intersect_with_expected_index():
    p, group = 10007, Gamma0(3, 10007**3)
    congruent = group.conjugate(build_transvection(3, 1, 0, p * p))
    assert intersect_all(group, congruent).index() == group.index() * (p * p - 1)


@pytest.mark.parametrize("p", [10007, 1_000_033])
def test_conic_stabilizer_has_three_orbits(p):
    group = SL3Z.preimage(p, [build_symmetric_square(T), build_symmetric_square(R)])
    rows = Gamma0(3, p).transpose()
    lengths = {
        intersect_all(group, rows.conjugate(build_transvection(3, 0, 2, k))).index()
        // group.index()
        for k in range(12)
    }
    assert lengths == {p + 1, p * (p + 1) // 2, p * (p - 1) // 2}


def test_torus_normalizer_has_expected_orbit_lengths():
    p = 1_000_003
    g = primitive_root(p)
    group = SL3Z.preimage(p, [build_diagonal(g, 1, 1), CYCLE, Matrix([0, 1, 0, 1, 0, 0, 0, 0, 1])])
    line = Gamma0(3, p)
    for m, length in [(CYCLE, 3), (build_transvection(3, 1, 0), 3 * (p - 1))]:
        assert intersect_all(group, line.conjugate(m)).index() == group.index() * length


def compute_orbit_length(generators, level, scalars):
    """Return the length of the orbit of the column e₁ modulo `scalars`."""

    def canonicalize(column):
        return min(tuple(u * a % level for a in column) for u in scalars)

    start = canonicalize([1] + [0] * (generators[0].degree - 1))
    queue, seen = [start], {start}
    for column in queue:
        images = (
            [sum(map(int.__mul__, row, column, strict=True)) for row in g] for g in generators
        )
        new_points = set(map(canonicalize, images)) - seen
        queue += new_points
        seen |= new_points
    return len(seen)


def assert_orbits_agree(n, level, seeds):
    units = [u for u in range(level) if gcd(u, level) == 1]
    for seed in seeds:
        group = SPECIAL_LINEAR_GROUPS[n].preimage(level, sample_generators(n, level, seed))
        representation, kernel = get_representation(group), group.level()
        generators = representation.list_generators_mod_level()
        generators += get_representation(Gamma(n, kernel)).list_generators_mod_level()
        family, scalars = [(Gamma0, units), (Gamma1, [1])][seed % 3 == 0]
        expected = group.index() * compute_orbit_length(generators, level, scalars)
        assert intersect_all(group, family(n, level)).index() == expected, seed
        assert intersect_all(family(n, level).transpose(), group.transpose()).index() == expected, (
            seed
        )


@pytest.mark.parametrize(
    ("n", "level", "count"),
    [(2, 16, 9), (2, 29, 30), (2, 121, 9), (3, 9, 6), (3, 13, 12), mark_slow(3, 13, 40)],
)
def test_intersection_index_matches_enumerated_orbit(n, level, count):
    assert_orbits_agree(n, level, range(count))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "level"), [(2, 31), (2, 72), (2, 143), (2, 169), (3, 8), (3, 11), (3, 19), (3, 22)]
)
def test_many_intersection_indices_match_enumerated_orbits(n, level):
    assert_orbits_agree(n, level, range(40, 160))


@pytest.mark.parametrize(("n", "level"), [(2, 12), (2, 13), (2, 25), (3, 4), (3, 11)])
def test_intersection_matches_coset_tables(n, level):
    random = Random(level)
    groups = [Gamma0(n, level), Gamma0(n, level).transpose(), Gamma1(n, level)]
    groups += [
        H.conjugate(SPECIAL_LINEAR_GROUPS[n].random_element(seed=random.randrange(99)))
        for H in groups[:2]
    ]
    for first, second in combinations(groups, 2):
        if first.index() * second.index() < 50_000:
            expected = lattice.intersect_actions(
                *(get_representation(H).action for H in (first, second))
            )
            assert (
                get_representation(intersect_all(first, second)).standardized_action.to_bytes()
                == expected.to_bytes()
            )


def test_intersection_of_irreducible_groups_raises_limit_reached():
    group = SL3Z.preimage(10007, [build_symmetric_square(T), build_symmetric_square(R)])
    with pytest.raises(LimitReached, match="cosets"):
        group.intersection(group.conjugate(build_transvection(3, 0, 1)))


def test_degree_4_gives_order_or_raises_limit_reached(monkeypatch):
    transvections = [
        build_elementary_matrix(4, i, j) for i, j in product(range(4), repeat=2) if i != j
    ]
    assert CongruenceImage(4, 12, transvections).index == 1
    assert (
        CongruenceImage(4, 12, [build_elementary_matrix(4, k, k + 1) for k in range(3)]).order
        == 12**6
    )
    assert CongruenceImage(4, 11, transvections).index == 1
    monkeypatch.setattr("gapbridge.finite_matrix_groups.chain_levels.DEFAULT_COSET_LIMIT", 200_000)
    with limits(cosets=200_000), pytest.raises(LimitReached, match="orbit of over 1000 lines"):
        CongruenceImage(4, 1009, transvections)
    element = prod(
        (Random(k).choice(transvections) ** k for k in range(40)), start=transvections[0]
    )
    lift = lift_to_sl(Matrix([a % 1009 for a in element.entries]), 1009)
    assert lift.det() == 1
    assert all((a - b) % 1009 == 0 for a, b in zip(lift.entries, element.entries, strict=True))


@pytest.mark.parametrize("level", [16, 35, 65, 63])
def test_gamma_h_intersection_at_composite_level_matches_coset_tables(level):
    units = [u for u in range(2, level) if gcd(u, level) == 1]
    for a, b in Random(0).sample(list(combinations(units, 2)), 6):
        first, second = GammaH(level, [a]), GammaH(level, [b, -1]).conjugate(R ** (a % 2 * 7))
        expected = lattice.intersect_actions(
            *(get_representation(H).action for H in (first, second))
        )
        assert (
            get_representation(intersect_all(first, second)).standardized_action.to_bytes()
            == expected.to_bytes()
        )


def test_either_group_may_be_line_stabilizer_at_each_prime():
    """The row e₁ lies on the conic, whose group has p + 1 points there."""
    p, q = 1009, 10007
    conics = [
        SL3Z.preimage(r, [build_symmetric_square(T), build_symmetric_square(R)]) for r in (p, q)
    ]
    first = conics[0].intersection(Gamma0(3, q).transpose())
    second = conics[1].intersection(Gamma0(3, p).transpose())
    assert intersect_all(first, second).index() == prod(H.index() for H in conics) * (p + 1) * (
        q + 1
    )


def test_intersection_handles_eigenline_without_hensel_lift():
    """The second group fixes one line mod p and none mod p². It does not contain −I."""
    p = 10007
    rotations, transvections = SL2Z.preimage(p * p, [S]), SL2Z.preimage(p * p, [T * R**p])
    assert intersect_all(rotations, transvections) == Gamma(p * p)
