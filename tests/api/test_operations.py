"""Subgroups of GL(n,Z), PSL(2,Z) and SL(n,Z) from degree 4 on, against finite groups mod N."""

import pickle
from functools import cache
from itertools import permutations, product
from math import gcd, prod
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import build_transvection, is_transversal, mark_slow, run_gap

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    Iwahori,
    Matrix,
    compat,
    limits,
    textbook,
)
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets

seeds = st.integers(0, 10**6)
GL2, GL3, SL4 = GLZ(2), GLZ(3), SLZ(4)


class FiniteQuotient:
    """The ambient group mod Γ(N), enumerated. An element is a pair (residue, determinant)."""

    def __init__(self, ambient, level):
        self.ambient, self.level = ambient, level
        self.lifts = self.generate(ambient.generators())

    def project(self, matrix):
        signs = (1, -1) if self.ambient is PSL2Z else (1,)
        return min(tuple(s * a % self.level for a in matrix.entries) for s in signs), matrix.det()

    def generate(self, matrices):
        queue = [self.ambient.evaluate([])]
        lifts = {self.project(queue[0]): queue[0]}
        for matrix in queue:
            for neighbor in (matrix * generator for generator in matrices):
                if lifts.setdefault(self.project(neighbor), neighbor) is neighbor:
                    queue.append(neighbor)
        return lifts

    def compute_image(self, group):
        return {key for key, matrix in self.lifts.items() if matrix in group}

    def map_elements(self, elements, function):
        return {self.project(function(self.lifts[key])) for key in elements}

    def sample_subgroup(self, random):
        """Return a random subgroup's elements, and its preimage from a random constructor."""
        generators = random.sample(list(self.lifts.values()), random.choice((1, 1, 2)))
        if len(elements := set(self.generate(generators))) ** 3 < len(self.lifts):
            return self.sample_subgroup(random)
        # Modulus 4 represents both the kernel mod 2 and the sign of the determinant.
        modulus, n = 4 if self.level == 2 else self.level, self.ambient.degree()
        if self.level == 2:
            kernel = [build_transvection(n, i, j, 2) for i, j in permutations(range(n), 2)]
            generators += kernel + [~g * m * g for g in self.ambient.generators() for m in kernel]
            generators += [-self.ambient.evaluate([])] * (n == 2)
        group, variant = self.ambient.preimage(modulus, generators), random.randrange(3)
        if variant == 0:
            group = self.ambient.subgroup_where(lambda m: self.project(m) in elements)
        return elements, pickle.loads(pickle.dumps(group)) if variant == 1 else group


get_quotient = cache(FiniteQuotient)
quotients = st.sampled_from(
    [(GL2, 2), (GL2, 3), (GL2, 4), (GL2, 5), (GL3, 2), (PSL2Z, 4), (PSL2Z, 6), (PSL2Z, 7)]
).map(lambda case: get_quotient(*case))


@settings(max_examples=12)
@given(quotients, seeds)
def test_unary_operations_match_finite_quotient(quotient, seed):
    random, ambient = Random(seed), quotient.ambient
    elements, group = quotient.sample_subgroup(random)
    assert quotient.compute_image(group) == elements
    assert group.index() * len(elements) == len(quotient.lifts)
    kernels = {
        d: {
            key
            for key, m in quotient.lifts.items()
            if key[1] == 1 and m in Gamma(d, ambient=ambient)
        }
        for d in range(1, quotient.level + 1)
        if quotient.level % d == 0
    }
    assert group.level() == min(d for d, kernel in kernels.items() if kernel <= elements)
    g = random.choice(list(quotient.lifts.values()))
    conjugate = group.conjugate(g)
    assert quotient.compute_image(conjugate) == quotient.map_elements(
        elements, lambda m: ~g * m * g
    )
    assert group.conjugate(group.is_conjugate(conjugate, trans=True)) == conjugate
    transposes = quotient.map_elements(elements, lambda m: Matrix(list(zip(*m, strict=True))))
    assert quotient.compute_image(group.transpose()) == transposes
    reps = group.coset_reps()
    assert list(map(group.coset_of, reps)) == list(range(group.index()))
    assert list(map(ambient.evaluate, group.schreier_transversal())) == reps
    images = group.permutation_action(g).tolist()
    assert all(
        quotient.project(r * g * ~reps[k]) in elements for r, k in zip(reps, images, strict=True)
    )
    normalizing_reps = [
        r for r in reps if quotient.map_elements(elements, lambda m, r=r: ~r * m * r) == elements
    ]
    assert [r for r in reps if r in group.normaliser()] == normalizing_reps
    assert group.is_normal() == (normalizing_reps == reps)
    assert quotient.project(group.random_element(seed=seed)) in elements


@settings(max_examples=12)
@given(quotients, seeds)
def test_binary_operations_match_finite_quotient(quotient, seed):
    random = Random(seed)
    (group_elements, group), (other_elements, other) = (
        quotient.sample_subgroup(random),
        quotient.sample_subgroup(random),
    )
    intersection = group.intersection(other)
    assert quotient.compute_image(intersection) == group_elements & other_elements
    assert intersection.index() * len(group_elements & other_elements) == len(quotient.lifts)
    assert (group.is_subgroup(other), group == other) == (
        group_elements <= other_elements,
        group_elements == other_elements,
    )
    unpickled = pickle.loads(pickle.dumps(other.intersection(group)))
    assert (unpickled, hash(unpickled)) == (intersection, hash(intersection))
    for side in ("left", "right"):
        reps = intersection.coset_reps(within=group, side=side)
        assert {quotient.project(rep) for rep in reps} <= group_elements
        assert is_transversal(
            intersection, reps, len(group_elements) // len(group_elements & other_elements), side
        )


@settings(max_examples=3)
@given(st.sampled_from([(GL2, 2), (GL2, 3), (PSL2Z, 4)]), seeds)
def test_coset_action_invariants_match_finite_quotient(case, seed):
    elements, group = (quotient := get_quotient(*case)).sample_subgroup(Random(seed))
    assert set(quotient.generate(group.generators())) == elements
    core = [m for m in quotient.lifts.values() if group.permutation_action(m).order() == 1]
    assert group.perm_group().order() * len(core) == len(quotient.lifts)
    assert group.centraliser().order() * group.normaliser().index() == group.index()
    overgroup_images = [quotient.compute_image(overgroup) for overgroup in group.surgroups()]
    for rep in group.coset_reps()[1:]:
        span = set(quotient.generate([rep, *(quotient.lifts[key] for key in elements)]))
        assert overgroup_images.count(span) == (len(span) < len(quotient.lifts))


@settings(max_examples=12)
@given(st.sampled_from([2, 3, 4, 5, 8, 9, 11, 12]), seeds)
def test_preimage_contains_residues_with_admissible_determinant(modulus, seed):
    random, generators = Random(seed), []
    while len(generators) < 1 + seed % 2:
        matrix = Matrix([random.randrange(modulus) * (k != 2 or seed % 3 < 1) for k in range(4)])
        generators += [matrix] * (gcd(matrix.det(), modulus) == 1)
    span = {(1, 0, 0, 1)}
    for entries in (queue := list(span)):
        for g in generators:
            if (neighbor := tuple(a % modulus for a in (Matrix(entries) * g).entries)) not in span:
                span.add(neighbor)
                queue.append(neighbor)
    for ambient in (GL2, PSL2Z):
        quotient, group = get_quotient(ambient, modulus), ambient.preimage(modulus, generators)
        signs = (1, -1) if ambient is PSL2Z else (1,)
        elements = {
            (residue, det)
            for residue, det in quotient.lifts
            if any(tuple(s * a % modulus for a in residue) in span for s in signs)
        }
        assert group.index() * len(elements) == len(quotient.lifts)
        for key in random.sample(sorted(elements), 1) + random.sample(sorted(quotient.lifts), 6):
            matrix = quotient.lifts[key]
            assert (matrix in group) == (key in elements) == (group.coset_of(matrix) == 0)


@settings(max_examples=12)
@given(st.sampled_from([GL2, PSL2Z, GL3, SL4, GLZ(4)]), seeds)
def test_family_intersection_index_matches_product_action(ambient, seed):
    random, n = Random(seed), ambient.degree()
    families = [Gamma0, Gamma1, Gamma if n == 2 else Iwahori if n == 3 else Gamma0]
    first, second = (
        random.choice(families)(random.randint(2, 6 if n == 2 else 4), ambient=ambient).conjugate(
            ambient.random_element(seed=seed + k)
        )
        for k in (0, 1)
    )
    second = second.transpose() if seed % 2 else second
    pairs = {(0, 0)}
    actions = [
        [H.permutation_action(g).tolist() for H in (first, second)] for g in ambient.generators()
    ]
    for a, b in (queue := [(0, 0)]):
        queue += (
            new_pairs := {
                (first_images[a], second_images[b]) for first_images, second_images in actions
            }
            - pairs
        )
        pairs |= new_pairs
    intersection = first.intersection(second)
    assert intersection.index() == len(pairs)
    assert intersection.is_subgroup(first)
    assert intersection.is_subgroup(second)


def test_intersection_of_large_families_needs_no_coset_table():
    p = 10007
    with limits(cosets=100):
        for ambient, index in (
            (PSL2Z, 6 * (p + 1)),
            (GL2, 6 * (p + 1)),
            (GL3, 168 * (p * p + p + 1)),
        ):
            line = Gamma0(p, ambient=ambient).conjugate(ambient.random_element(seed=1))
            assert line.intersection(Gamma(2, ambient=ambient)).index() == index
        line = Gamma0(4, 7)
        assert line.intersection(line.conjugate("w1")).index() == line.index() * (line.index() - 1)


def test_noncongruence_subgroup_converts_to_gl():
    hsu = compat.HsuExample10()
    group = GL2.subgroup_where(hsu)
    assert (group.index(), group.level(), group.is_normal()) == (20, hsu.level(), False)
    assert not Gamma(group.level(), ambient=GL2).is_subgroup(group)
    intersection = group.intersection(Gamma0(3, ambient=GL2))
    assert intersection.index() == 2 * hsu.intersection(Gamma0(3)).index()


def test_gl_conjugacy_merges_sl_classes():
    """Some subgroups of index 7 are conjugate only by a matrix of determinant −1."""
    special = [H for H in SL2Z.low_index_subgroups(7) if H.index() == 7]
    general = [GL2.subgroup_where(H) for H in special]
    conjugators = [H.is_conjugate(K, trans=True) for H, K in permutations(general, 2)]
    assert (len(special), [m.det() for m in conjugators if m]) == (6, [-1] * 4)


def build_parabolic_generators(sizes, root):
    """Return generators of the block upper triangular group, given a primitive `root`."""
    n, block_starts = sum(sizes), {sum(sizes[:k]) for k in range(len(sizes))}
    generators = [build_transvection(n, k - 1, k) for k in range(1, n)]
    generators += [build_transvection(n, k, k - 1) for k in range(1, n) if k not in block_starts]
    return generators + [build_transvection(n, k, k, root - 1) for k in block_starts]


@pytest.mark.parametrize(
    ("sizes", "p", "e", "root"),
    [
        ((1, 1, 1, 1), 13, 1, 2),
        ((1, 1, 1, 1), 1009, 1, 11),
        ((1, 3), 11, 1, 2),
        ((3, 1), 13, 1, 2),
        ((2, 2), 11, 1, 2),
        mark_slow((2, 2), 1009, 1, 11),
        ((4,), 11, 2, 2),
        ((2, 3), 2, 1, 1),
        mark_slow((1, 4), 2, 2, 3),
        mark_slow((5, 1), 3, 1, 2),
        mark_slow((3, 3), 2, 2, 3),
        mark_slow((1, 3), 101, 1, 2),
    ],
)
def test_parabolic_subgroup_index_and_membership_match_formula(sizes, p, e, root):
    """The index is a Gaussian multinomial, times the number of lifts of a flag."""
    n, level = sum(sizes), p**e
    factorials = [prod(p**k - 1 for k in range(1, size + 1)) for size in (n, *sizes)]
    dimension = (n * n - sum(size * size for size in sizes)) // 2
    index = factorials[0] // prod(factorials[1:]) * p ** ((e - 1) * dimension)
    block = [k for k, size in enumerate(sizes) for _ in range(size)]
    lower_positions = [(i, j) for i, j in product(range(n), repeat=2) if block[i] > block[j]]
    for ambient in (SLZ(n), GLZ(n)):
        g = ambient.random_element(seed=p)
        group = ambient.preimage(
            level, [~g * m * g for m in build_parabolic_generators(sizes, root)]
        )
        assert (group.index(), group.level()) == (index, level if lower_positions else 1)
        member = g * group.random_element(3, seed=1) * ~g
        assert not any(member[position] % level for position in lower_positions)
        for position in permutations(range(n), 2):
            matrix = ~g * build_transvection(n, *position) * g
            assert (matrix in group) == (position not in lower_positions)
            assert index > 3000 or (group.coset_of(matrix) == 0) == (
                position not in lower_positions
            )


@pytest.mark.slow
def test_image_orders_in_higher_degrees_match_gap(tmp_path):
    cases, script = [], ""
    for seed in range(40):
        random = Random(seed)
        n, modulus = random.choice(
            [(4, 2), (4, 3), (4, 4), (4, 6), (4, 11), (5, 2), (5, 3), (6, 2)]
        )
        g, positions = SLZ(n).random_element(seed=seed), list(permutations(range(n), 2))
        generators = [
            prod(
                (build_transvection(n, *position) for position in random.sample(positions, 2)),
                start=~g,
            )
            * build_transvection(n, 0, 0, random.choice((0, -2)))
            * g
            for _ in range(random.randint(1, 4))
        ]
        cases.append((modulus, GLZ(n).preimage(modulus, generators), generators))
        script += (
            f"ms := {[m.tolist() for m in generators]};; act := {{v, m}} -> v * m mod {modulus};;"
            f"points := Union(List(IdentityMat({n}), v -> Orbit(Group(ms), v, act)));;"
            'Print(Size(Group(List(ms, m -> Permutation(m, points, act)))), "\\n");'
        )
    orders = map(int, run_gap(script, tmp_path).split())
    for (modulus, group, generators), order in zip(cases, orders, strict=True):
        assert group.index() * order == Gamma(modulus, ambient=group.ambient()).index()
        for H in (group, pickle.loads(pickle.dumps(group))):
            assert all(m in H and (H.index() > 3000 or H.coset_of(m) == 0) for m in generators)


def test_preimage_with_short_orbits_supports_large_prime():
    rotations = SL4.preimage(10**9 + 7, SL4.generators()[:3])  # The rotations of the 4-cube.
    assert rotations.index() * 192 == Gamma(4, 10**9 + 7).index()


@pytest.mark.parametrize("ambient", [GL2, GL3, SL4, GLZ(5)], ids=str)
def test_subgroup_round_trips_through_permutations(ambient):
    n = ambient.degree()
    group = Gamma1(3, ambient=ambient).conjugate(ambient.random_element(seed=1))
    reflection_names = ["m"] * (ambient is not SL4)
    alternative_names = (
        ["L", "R"] if n == 2 else [f"e{i}{j}" for i, j in permutations(range(1, n + 1), 2)]
    )
    for names in (ambient.relators()[0].names, alternative_names + reflection_names):
        permutation_by_name = {name: group.permutation_action(name) for name in names}
        rebuilt = ambient.subgroup_from_permutations(**permutation_by_name)
        assert (rebuilt, hash(rebuilt)) == (group, hash(group))
        with pytest.raises(InvalidInput, match="Wrong relations"):
            ambient.subgroup_from_permutations(**{**permutation_by_name, names[0]: "()"})
        with pytest.raises(InvalidInput, match="not given"):
            ambient.subgroup_from_permutations(**{**permutation_by_name, names[-1]: None})


def test_predicate_defines_subgroup_in_degree_4():
    group = SL4.subgroup_where(lambda m: not any(m[3, j] % 2 for j in range(3)))
    assert group.is_conjugate(Gamma0(4, 2).transpose())
    assert not group.is_conjugate(Gamma0(4, 2))
    assert group.normaliser() == group
    assert sorted(H.index() for H in Iwahori(4, 2).surgroups()) == [15, 15, 35, 105, 105, 105]


@pytest.mark.parametrize(
    "call",
    [
        lambda H: textbook.stein_generators(H),
        lambda H: compat.generators_helper(H.coset_reps(), H),
        lambda H: compat.FareySymbol(H),
        lambda H: compat.ArithmeticSubgroupElement(H, [1, 1, 0, 1]),
    ],
)
def test_sl2z_only_functions_reject_other_ambient_groups(call):
    for ambient in (GL2, PSL2Z):
        with pytest.raises(InvalidInput, match=r"subgroup of SL\(2,Z\)"):
            call(Gamma0(3, ambient=ambient))


@pytest.mark.parametrize(("ambient", "index"), [(GL2, 8), (PSL2Z, 4), (SL4, 80)], ids=str)
def test_textbook_searches_support_every_ambient_group(ambient, index):
    group = Gamma1(3, ambient=ambient)
    for search in (textbook.deliberate_walk, textbook.random_search)[: 1 + (index < 10)]:
        reps = search(group)
        assert is_transversal(group, reps, index, "left")
        assert reps == list(map(ambient, reps))


def test_relative_transversal_of_large_iwahori_group_has_distinct_cosets():
    small, large = Iwahori(4, 18), Gamma0(4, 18)
    reps = small.coset_reps(within=large.intersection(Iwahori(4, 6)))
    assert is_transversal(small, reps, 3**3)


@pytest.mark.parametrize(
    "group",
    [
        *(Iwahori(3, 4), Iwahori(3, 5), Gamma(2, ambient=GL3), Gamma1(5, ambient=GL3)),
        *(Gamma0(4, 8), Gamma1(4, 3), Iwahori(4, 2), Gamma0(5, 3)),
        *(mark_slow(Iwahori(3, level)) for level in (2, 3, 6, 7, 8, 9, 12)),
        *map(mark_slow, (Gamma(4, 2), Gamma(3, ambient=GL3), Iwahori(4, 3), Iwahori(4, 4))),
        *map(mark_slow, (Iwahori(5, 2), Gamma1(5, 4), Gamma0(4, 12), Gamma0(5, ambient=GLZ(4)))),
    ],
    ids=str,
)
def test_todd_coxeter_confirms_index_of_formula_generators(group):
    ambient = get_representation(group).ambient
    assert enumerate_cosets(ambient, group.generators()).index == group.index()
