"""Homology and cohomology with coefficients, against other programs, formulas and laws.

They are HAP and its tutorial, Eichler–Shimura, Fox's calculus with FLINT's Smith form, Shapiro's
lemma, Künneth's formula, and Brown's formula for the Euler characteristic.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from flint import fmpz_mat
from homology.test_homology_in_each_ambient import count_elementary_divisors
from homology.test_integral import HAP, TORSION_CLASSES, compute_chain_homology
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ROOT,
    interrupt_at_stage,
    mark_slow,
    modular_subgroups,
    run_gap,
    sample_degree_3_subgroup,
)

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    LimitReached,
    Matrix,
    limits,
    symmetric_power,
)
from gapbridge.api.subgroup import get_representation
from gapbridge.homology import integral
from gapbridge.homology.local_coefficients.local_systems import build_local_system
from gapbridge.homology.local_coefficients.twisted_complexes import TwistedHomology

HAP_SCRIPT = ROOT / "benchmarks" / "peers" / "hap_coefficients.g"

# H⁰, H¹, … of Γ0(n,N) with coefficients in Symᵏ, by (n, N, k), as HAP computes them.
HAP_COHOMOLOGY = {
    (2, 1, 14): [[], [2, 2, 156, 0, 0, 0], [2, 2], [2] * 6],
    (2, 7, 4): [[], [12] + [0] * 8, [2], [2] * 7 + [6, 6]],
    (2, 10, 3): [[], [2, 2], [2] * 14, [2, 2]],
    (3, 1, 1): [[], [], [2, 0], [], [2, 2, 2]],
    (3, 1, 2): [[], [], [2], [2, 2], [2, 2, 12]],
    (3, 1, 4): [[], [2], [2], [2, 2, 2, 2, 6]],
    (3, 2, 1): [[], [2], [2, 4, 0, 0]],
}


def compute_groups(method, module, max_degree):
    return [method(k, coefficients=module) for k in range(max_degree + 1)]


def to_array(value):
    return np.array(value.tolist() if hasattr(value, "tolist") else value, object, ndmin=2)


def build_dual(module):
    return lambda g: to_array(module(g.inverse())).T


def build_tensor_product(first, second):
    return lambda g: np.kron(to_array(first(g)), to_array(second(g)))


def build_legendre_character(p):
    """Return the Legendre symbol of the first diagonal entry, a character of Γ0(n,p)."""
    return lambda g: 1 if pow(g[0, 0], (p - 1) // 2, p) == 1 else -1


def build_induced_module(group, subgroup, module):
    """Block (i, j) is the image of tᵢ·g·tⱼ⁻¹ if `subgroup` contains that element, else 0."""
    transversal = subgroup.coset_reps(within=group)
    index_by_coset = {subgroup.coset_of(t): j for j, t in enumerate(transversal)}
    size = len(to_array(module(transversal[0])))

    @cache
    def evaluate(g):
        blocks = np.zeros((len(transversal), size, len(transversal), size), object)
        for i, t in enumerate(transversal):
            j = index_by_coset[subgroup.coset_of(t * g)]
            blocks[i, :, j] = to_array(module(t * g * transversal[j].inverse()))
        return blocks.reshape(len(transversal) * size, -1)

    return evaluate


def compute_by_fox_calculus(group, module, is_homology):
    """The groups in degrees 0 and 1, from another presentation and FLINT's Smith form.

    A cocycle has f(gh) = f(g) + g·f(h), and a chain has [gh]⊗m = [g]⊗m + [h]⊗g⁻¹m.
    """
    presentation = group.presentation(minimize="length")
    matrices, relators = presentation.generators, presentation.relators
    act = (
        (lambda g: to_array(module(g.inverse())))
        if is_homology
        else (lambda g: to_array(module(g)))
    )
    one = act(identity := matrices[0] ** 0)
    blocks = np.zeros((len(relators), len(matrices), *one.shape), object)
    for row, relator in zip(blocks, relators, strict=True):
        prefix = identity
        for letter in relator.letters():
            next_prefix = prefix * matrices[abs(letter) - 1] ** (1 if letter > 0 else -1)
            row[abs(letter) - 1] += act(prefix) if letter > 0 else -act(next_prefix)
            prefix = next_prefix
    first = np.concatenate([act(g) - one for g in matrices], axis=int(is_homology))
    if is_homology:
        second = blocks.transpose(1, 2, 0, 3).reshape(len(matrices) * len(one), -1)
        assert not (first @ second).any()
    else:
        second = blocks.transpose(0, 2, 1, 3).reshape(-1, len(matrices) * len(one))
        assert not (second @ first).any()

    def compute_diagonal(matrix):
        smith = fmpz_mat(matrix.tolist()).hnf().snf() if matrix.size else None
        return [int(smith[i, i]) for i in range(min(matrix.shape)) if smith[i, i]]

    low, high = compute_diagonal(first), compute_diagonal(second)
    torsion = [low, high] if is_homology else [[], low]
    ranks = len(one) - len(low), len(matrices) * len(one) - len(low) - len(high)
    return [[n for n in t if n > 1] + [0] * r for t, r in zip(torsion, ranks, strict=True)]


@pytest.mark.usefixtures("without_gap")
def test_cohomology_matches_hap_tutorial():
    """Level 39 is in its chapter on congruence subgroups. Level 1 is as HAP computes it."""
    assert SL2Z.cohomology(1, coefficients=symmetric_power(14)) == [2, 2, 156, 0, 0, 0]
    assert Gamma0(39).cohomology(1, coefficients=symmetric_power(8)) == [3, 6, 168] + [0] * 84
    assert Gamma0(39).cohomology(1, coefficients=symmetric_power(9)) == [2, 2]


@pytest.mark.usefixtures("without_gap")
@pytest.mark.parametrize(("n", "level", "k"), HAP_COHOMOLOGY)
def test_cohomology_matches_recorded_hap_values(n, level, k):
    expected = HAP_COHOMOLOGY[n, level, k]
    assert (
        compute_groups(Gamma0(n, level).cohomology, symmetric_power(k), len(expected) - 1)
        == expected
    )


@pytest.mark.slow
@pytest.mark.parametrize(("level", "k"), [(1, 22), (13, 6), (12, 5), (25, 2)])
def test_cohomology_matches_hap_run(tmp_path, level, k):
    output = run_gap(f'Read("{HAP_SCRIPT}"); Benchmark({level}, {k}, [0 .. 3]);', tmp_path)
    expected = json.loads(output.partition("cohomology ")[2])
    assert compute_groups(Gamma0(level).cohomology, symmetric_power(k), 3) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "max_degree", "cases"),
    [
        ("SL(3,Z)a", 4, [(SL3Z, 3), (Gamma0(3, 2), 1)]),
        ("SL(4,Z)", 2, [(SLZ(4), 1), (SLZ(4), 2)]),
    ],
)
def test_homology_matches_hap_resolution(tmp_path, name, max_degree, cases):
    """Its cochains in the induced module. Their homology is that of the transposed complex."""
    script = f"""
        Read("{HAP_SCRIPT}");
        R := FreeGResolution(ContractibleGcomplex("{name}"), {max_degree + 1});;
        Term := t -> [SignInt(t[1]), Flat(R!.elts[t[2]]), AbsInt(t[1]) - 1];;
        Print("terms ", R!.dimension(0), ", ", List([1 .. {max_degree + 1}],
              k -> List([1 .. R!.dimension(k)], j -> List(R!.boundary(k, j), Term))));
    """
    vertices, boundaries = json.loads(f"[{run_gap(script, tmp_path).partition('terms ')[2]}]")
    for group, k in cases:
        module = build_induced_module(ambient := group.ambient(), group, symmetric_power(k))
        size, counts = len(module(ambient(1))), [vertices, *map(len, boundaries[:-1])]
        maps = []
        for count, degree in zip(counts, boundaries, strict=True):
            maps.append([])
            for terms in degree:
                blocks = np.zeros((size, count, size), object)
                for sign, entries, j in terms:
                    blocks[:, j] += sign * module(Matrix(entries))
                rows = blocks.reshape(size, -1).tolist()
                maps[-1] += [{j: n for j, n in enumerate(row) if n} for row in rows]
        expected = compute_chain_homology([size * count for count in counts], maps)
        assert (
            compute_groups(group.homology, build_dual(symmetric_power(k)), max_degree) == expected
        )
        assert group.cohomology(max_degree, coefficients=symmetric_power(k)) == [
            *filter(None, expected[-2]),
            *[0] * expected[-1].count(0),
        ]


@settings(max_examples=25)
@given(modular_subgroups, st.integers(1, 12))
def test_ranks_match_eichler_shimura(group, k):
    expected = group.dimension_modular_forms(k + 2) + group.dimension_cusp_forms(k + 2)
    for method in (group.cohomology, group.homology):
        assert method(1, coefficients=symmetric_power(k)).count(0) == expected


@pytest.mark.parametrize(("level", "k"), [(211, 18), mark_slow(997, 30)])
def test_ranks_match_eichler_shimura_at_large_level(level, k):
    group = Gamma0(level)
    rank = group.cohomology(1, coefficients=symmetric_power(k)).count(0)
    assert rank == 2 * group.dimension_cusp_forms(k + 2) + 2


def test_rank_with_odd_character_counts_modular_forms():
    """Γ0(7) acts on the forms of Γ1(7) through (Z/7)*. In weight 3, the only cusp form is
    η(z)³η(7z)³, with the quadratic character, which also has an Eisenstein series at each cusp."""
    module = build_tensor_product(build_legendre_character(7), symmetric_power(1))
    assert Gamma0(7).cohomology(1, coefficients=module).count(0) == 2 * 1 + 2


@pytest.mark.parametrize(
    ("group", "module"),
    [
        (Gamma0(6), symmetric_power(3)),
        (Gamma0(13), build_tensor_product(build_legendre_character(13), symmetric_power(2))),
        (Gamma(3), symmetric_power(4)),
        (Gamma0(7, ambient=PSL2Z), symmetric_power(6)),
        (Gamma0(5, ambient=GLZ(2)), symmetric_power(3)),
        (Gamma0(3, 3), symmetric_power(2)),
        (Gamma0(3, 5), build_tensor_product(build_legendre_character(5), symmetric_power(1))),
        (Gamma0(3, 2, ambient=GLZ(3)), build_tensor_product(Matrix.det, symmetric_power(1))),
        mark_slow(Gamma0(4, 2), symmetric_power(2)),
        mark_slow(SLZ(5), symmetric_power(2)),
        mark_slow(Gamma0(5, 2), symmetric_power(1)),
    ],
)
def test_low_degrees_match_fox_calculus(group, module):
    assert compute_groups(group.homology, module, 1) == compute_by_fox_calculus(group, module, True)
    assert compute_groups(group.cohomology, module, 1) == compute_by_fox_calculus(
        group, module, False
    )


@pytest.mark.parametrize(
    ("group", "module"),
    [
        (Gamma0(14), symmetric_power(5)),
        (Gamma0(3, 7), build_tensor_product(build_legendre_character(7), symmetric_power(2))),
        (Gamma0(3, 4, ambient=GLZ(3)), symmetric_power(2)),
        mark_slow(
            Gamma0(4, 3), build_tensor_product(build_legendre_character(3), symmetric_power(1))
        ),
    ],
)
def test_resolution_agrees_with_presentation(group, module):
    action = get_representation(group).standardized_action
    resolved = TwistedHomology(action, build_local_system(action, module).to_dual())
    assert resolved.compute_homology(1) == group.homology(1, coefficients=module)


@pytest.mark.parametrize(
    ("group", "subgroup", "max_degree"),
    [
        (SL2Z, Gamma1(4), 3),
        (PSL2Z, Gamma0(13, ambient=PSL2Z), 4),
        (GLZ(2), Gamma0(3, ambient=GLZ(2)), 8),
        (SL3Z, Gamma0(3, 2), 4),
        (Gamma0(3, 5), Gamma1(3, 5), 3),
        (GLZ(3), Gamma0(3, 2, ambient=GLZ(3)), 3),
        (GLZ(5), GLZ(5).subgroup_where(lambda g: g.det() == 1), 1),
        mark_slow(SL3Z, Gamma0(3, 3), 8),
        mark_slow(SLZ(4), Gamma0(4, 2), 3),
        mark_slow(Gamma0(4, 3), Gamma1(4, 3), 3),
        mark_slow(GLZ(4), GLZ(4).subgroup_where(lambda g: g.det() == 1), 3),
        mark_slow(SLZ(5), Gamma0(5, 2), 1),
    ],
)
def test_shapiro_lemma(group, subgroup, max_degree):
    module = build_induced_module(group, subgroup, lambda g: 1)
    assert compute_groups(group.homology, module, max_degree) == compute_groups(
        subgroup.homology, None, max_degree
    )
    assert compute_groups(group.cohomology, module, max_degree) == compute_groups(
        subgroup.cohomology, None, max_degree
    )


@pytest.mark.parametrize(
    ("group", "subgroup", "module", "max_degree"),
    [
        (SL2Z, Gamma0(5), build_tensor_product(build_legendre_character(5), symmetric_power(2)), 3),
        (Gamma0(3, 3), Gamma1(3, 3), symmetric_power(1), 4),
        mark_slow(
            SL3Z,
            Gamma0(3, 3),
            build_tensor_product(build_legendre_character(3), symmetric_power(1)),
            4,
        ),
        mark_slow(GLZ(3), GLZ(3).subgroup_where(lambda g: g.det() == 1), symmetric_power(3), 5),
        mark_slow(GLZ(4), GLZ(4).subgroup_where(lambda g: g.det() == 1), symmetric_power(1), 3),
    ],
)
def test_shapiro_lemma_with_nontrivial_module(group, subgroup, module, max_degree):
    actual = compute_groups(
        group.homology, build_induced_module(group, subgroup, module), max_degree
    )
    assert actual == compute_groups(subgroup.homology, module, max_degree)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "k"), [(1, 2), (5, 2), (2, 4), (23, 2)])
def test_kunneth_formula(level, k):
    """GL(3,Z) is SL(3,Z) × {±I}, and −I acts trivially. The two sides use different methods."""
    special = compute_groups(Gamma0(3, level).homology, symmetric_power(k), 4)
    general = compute_groups(Gamma0(3, level, ambient=GLZ(3)).homology, symmetric_power(k), 4)
    for i, actual in enumerate(general):
        two_torsion_rank = sum(
            n % 2 == 0 and (n > 0 or (i - j) % 2) for j in range(i) for n in special[j]
        )
        assert count_elementary_divisors(actual) == count_elementary_divisors(
            special[i] + [2] * two_torsion_rank
        )


@pytest.mark.parametrize(
    ("level", "module"),
    [
        (1, symmetric_power(3)),
        (3, build_tensor_product(build_legendre_character(3), symmetric_power(1))),
    ],
)
def test_sylow_method_matches_integral_method(monkeypatch, level, module):
    expected = compute_groups(Gamma0(3, level).conjugate("x^3").homology, module, 4)
    monkeypatch.setattr(integral, "_MAX_STABILIZER_ORDER_OVER_Z", 0)
    assert compute_groups(Gamma0(3, level).conjugate("x^3").homology, module, 4) == expected


def test_torsion_beyond_modulus_raises_limit_reached(monkeypatch):
    """H₁ of Γ0(3,17) is Z/16."""
    monkeypatch.setattr(integral, "_MAX_STABILIZER_ORDER_OVER_Z", 0)
    monkeypatch.setattr(integral, "_choose_prime_power", lambda p: p**4)
    with pytest.raises(LimitReached, match="an element of order 16"):
        Gamma0(3, 17).homology(2, coefficients=lambda g: 1)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(1, 2))
def test_euler_characteristic_matches_brown_formula(seed, k):
    """Brown's formula: each class of finite order counts with χ of its centraliser."""
    group, module = sample_degree_3_subgroup(seed, max_index=60), symmetric_power(k)
    points = np.arange(group.index())
    expected = sum(
        int((group.permutation_action(m).tolist() == points).sum()) * module(m).trace() * weight
        for m, weight in TORSION_CLASSES
    )
    ranks = [actual.count(0) for actual in compute_groups(group.cohomology, module, 4)]
    assert sum((-1) ** i * rank for i, rank in enumerate(ranks)) == expected


@pytest.mark.parametrize(
    ("group", "module", "max_degree"),
    [(Gamma0(4), symmetric_power(4), 3), (Gamma0(3, 2), symmetric_power(2), 3)],
)
def test_universal_coefficient_theorem(group, module, max_degree):
    homology = compute_groups(group.homology, build_dual(module), max_degree)
    assert homology != compute_groups(group.homology, module, max_degree)
    for k, actual in enumerate(compute_groups(group.cohomology, module, max_degree)):
        torsion = list(filter(None, homology[k - 1])) if k else []
        assert actual == torsion + [0] * homology[k].count(0)


def test_integral_cohomology_matches_known_values():
    """HAP's homology by universal coefficients, and the ring Z[x]/12x for SL(2,Z)."""
    assert compute_groups(SL3Z.cohomology, None, 4) == [[0], [], [], [2, 2], [12, 12]]
    assert compute_groups(SL2Z.cohomology, None, 4) == [[0], [], [12], [], [12]]
    assert compute_groups(Gamma0(3, 11).cohomology, None, 3) == [[0], [], [10], [*HAP[11][1], 0, 0]]
    assert Gamma0(39).cohomology(1) == [0] * 9
    assert compute_groups(GLZ(3).cohomology, None, 3) == [[0], [], [2], [2, 2]]  # SL(3,Z) × Z/2


@settings(max_examples=15)
@given(modular_subgroups, st.integers(0, 10**6))
def test_trivial_module_of_rank_two_doubles_homology(group, k):
    for degree in (0, 1, 2 + k):
        actual = group.homology(degree, coefficients=lambda g: [[1, 0], [0, 1]])
        assert count_elementary_divisors(actual) == count_elementary_divisors(
            group.homology(degree) * 2
        )


@pytest.mark.parametrize("group", [Gamma0(6), Gamma1(3), Gamma0(13)], ids=str)
def test_degree_two_periodicity_matches_resolution(group):
    action, module = get_representation(group).standardized_action, symmetric_power(4)
    resolved = TwistedHomology(action, build_local_system(action, module).to_dual())
    expected = compute_groups(group.homology, module, 7)[2:]
    assert [resolved.compute_homology(k) for k in range(2, 8)] == expected


@pytest.mark.parametrize("level", [1, 10, 13])
def test_center_does_not_affect_odd_torsion(level):
    def extract_odd_part(actual):
        return {
            n: count for n, count in count_elementary_divisors(actual).items() if n % 2
        }, actual.count(0)

    pair = Gamma0(level), Gamma0(level, ambient=PSL2Z)
    signed, unsigned = (compute_groups(group.cohomology, symmetric_power(6), 5) for group in pair)
    assert list(map(extract_odd_part, signed)) == list(map(extract_odd_part, unsigned))
    assert signed[1] == unsigned[1]


@pytest.mark.parametrize(
    "group", [Gamma0(6), mark_slow(Gamma0(3, 2)), mark_slow(Gamma0(3, 2, ambient=GLZ(3)))], ids=str
)
def test_homology_is_invariant_under_large_basis_change(group):
    size = len(symmetric_power(2)(group.generators()[0]))
    shear = np.eye(size, dtype=object) + 10**40 * np.eye(size, k=1, dtype=object)
    change = Matrix(shear) * Matrix(shear.T)
    inverse = change.inverse()
    actual = compute_groups(group.homology, lambda g: change * symmetric_power(2)(g) * inverse, 3)
    assert actual == compute_groups(group.homology, symmetric_power(2), 3)


def test_torsion_of_large_order():
    """Z acts on Z² by a shear with entry n, and the free group of rank 2 through Z.

    The coinvariants are Z + Z/n. The Euler characteristic is −2, so H₁ has rank 3.
    """
    group, n = Gamma(2, ambient=PSL2Z), 2**70 * 3**50 * (2**89 - 1)
    presentation = group.presentation()

    def module(g):
        letters = list(presentation.rewrite(g).letters())
        return [[1, n * (letters.count(1) - letters.count(-1))], [0, 1]]

    assert compute_groups(group.homology, module, 2) == [[n, 0], [0, 0, 0], []]
    assert compute_groups(group.cohomology, module, 2) == [[0], [n, 0, 0, 0], []]


@pytest.mark.parametrize("level", [5, 12])
def test_coinvariants_of_standard_module(level):
    """For Γ(N) they are (Z/N)², and for Γ1(N) the shear T kills e₁."""
    assert Gamma1(level).homology(0, coefficients=symmetric_power(1)) == [level]
    assert Gamma(level).homology(0, coefficients=symmetric_power(1)) == [level, level]


def test_homology_of_free_action_vanishes_above_dimension():
    assert Gamma(3).homology(10**30, coefficients=symmetric_power(3)) == []
    assert Gamma(3, 3).cohomology(10**30, coefficients=symmetric_power(1)) == []


@pytest.mark.parametrize("module", [None, symmetric_power(1)], ids=str)
def test_higher_homology_is_rejected_from_degree_five(module):
    assert Gamma0(6, 10**6 + 3).cohomology(1) == []
    for method in (SLZ(5).homology, SLZ(5).cohomology):
        assert method(1, coefficients=module) == []
        with pytest.raises(InvalidInput, match="k: expected 0 or 1 for a subgroup of"):
            method(2, coefficients=module)


def test_interrupted_computation_resumes_correctly():
    group, module = Gamma0(3, 2), symmetric_power(1)
    for stage_count in range(1, 6):
        with interrupt_at_stage(stage_count):
            compute_groups(group.cohomology, module, 30)
    assert compute_groups(group.cohomology, module, 2) == HAP_COHOMOLOGY[3, 2, 1]


@pytest.mark.parametrize("k", [60, 10**30])
def test_large_symmetric_power_exceeds_memory_limit(k):
    with limits(memory="20M"), pytest.raises(LimitReached, match="memory limit"):
        SL3Z.homology(1, coefficients=symmetric_power(k))


def test_cohomology_is_thread_safe():
    group, module = Gamma0(3, 2), symmetric_power(1)
    with ThreadPoolExecutor(4) as pool:
        actual = pool.map(lambda k: group.cohomology(k, coefficients=module), [2, 1, 0, 2])
        assert list(actual) == [HAP_COHOMOLOGY[3, 2, 1][k] for k in (2, 1, 0, 2)]
