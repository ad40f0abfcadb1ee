"""Integral homology in degrees 2 and 3.

The comparisons are with HAP's values, Lee and Szczarba (1976), Shapiro's lemma on a resolution of
SL(3,Z), Brown's formula for the Euler characteristic, and H₁ from a presentation.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, interrupt_at_stage, modular_subgroups, run_gap, sample_degree_3_subgroup

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, InvalidInput, LimitReached, Matrix, limits
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.subgroup import get_representation
from gapbridge.cell_complexes.well_rounded_retract import (
    build_well_rounded_retract,
    index_closure_translations,
)
from gapbridge.homology import integral
from gapbridge.homology.resolutions.finite_groups import IntegralResolution
from gapbridge.homology.resolutions.induced_modules import (
    build_induced_modules,
    classify_cell_orbits,
)
from gapbridge.homology.resolutions.wall import WallResolution
from gapbridge.linear_algebra.sparse.unit_elimination import compute_cokernel_invariants

# H₁, H₂, … of Γ0(3,N), computed by HAP.
HAP = {
    1: [[], [2] * 2, [12, 12], [2], [2] * 4],
    2: [[2], [2] * 4, [2, 4, 4, 12, 12], [2] * 6, [2] * 9],
    3: [[2], [2] * 3, [6, 6, 12, 12], [2] * 6, [2] * 7],
    4: [[2, 2], [2] * 6, [2, 2, 2, 2, 4, 4, 12, 12, 0]],
    5: [[4], [2] * 3, [4, 4, 12, 12]],
    7: [[6], [2] * 4, [6, 6, 12, 12]],
    11: [[10], [2] * 4, [2, 2, 12, 12, 0, 0]],
    13: [[12], [2] * 5, [12] * 4],
    23: [[22], [2] * 6, [2, 2, 12, 12] + [0] * 4],
    31: [[30], [2] * 8, [6, 6, 12, 12] + [0] * 4],
    101: [[100], [2] * 15 + [4] * 4, [4, 4, 12, 12] + [0] * 16],
}

# The classes of finite order in SL(3,Z) whose centraliser has a nonzero Euler characteristic.
TORSION_CLASSES = [
    ([1, 0, 0, 0, -1, 0, 0, 0, -1], Fraction(-1, 24)),
    ([-1, 0, 0, 0, 0, 1, 0, 1, 0], Fraction(-1, 8)),
    ([1, 0, 0, 0, 0, -1, 0, 1, -1], Fraction(1, 6)),
    ([0, 1, 0, 0, 0, 1, 1, 0, 0], Fraction(1, 3)),
    ([1, 0, 0, 0, 0, -1, 0, 1, 0], Fraction(1, 4)),
    ([1, 0, 1, 0, 0, -1, 0, 1, 0], Fraction(1, 4)),
    ([1, 0, 0, 0, 0, -1, 0, 1, 1], Fraction(1, 6)),
]

subgroups = st.integers(0, 10**6).map(sample_degree_3_subgroup)


def compute_chain_homology(ranks, maps):
    """Return the homology of the complex with these `ranks` and sparse boundary `maps`."""
    quotients = [
        compute_cokernel_invariants(rank, rows) for rank, rows in zip(ranks, maps, strict=True)
    ]
    images = [0] + [
        rank - invariants.count(0) for rank, invariants in zip(ranks, quotients, strict=True)
    ]
    return [
        invariants[: len(invariants) - image]
        for invariants, image in zip(quotients, images, strict=False)
    ]


def build_modules(group):
    return build_induced_modules(
        classify_cell_orbits(get_representation(group).action), cache(IntegralResolution)
    )


def build_resolution(group):
    return WallResolution(get_representation(group).ambient, build_modules(group))


def compute_wall_homology(group, max_degree):
    resolution = build_resolution(group)
    degrees = range(max_degree + 1)
    return compute_chain_homology(
        [resolution.count_generators(k) for k in degrees],
        [resolution.build_boundary_rows(k + 1) for k in degrees],
    )


def compute_shapiro_homology(group, boundaries):
    """Return H_*(SL(3,Z), Z[cosets]) from boundary terms (coefficient, matrix, generator)."""
    size, maps = group.index(), []
    permutation = cache(lambda matrix: group.permutation_action(matrix).tolist())
    for degree in boundaries:
        maps.append([])
        for terms in degree:
            rows = [{} for _ in range(size)]
            for coefficient, matrix, j in terms:
                for row, coset in zip(rows, permutation(matrix), strict=True):
                    row[j * size + coset] = row.get(j * size + coset, 0) + coefficient
            maps[-1] += [{c: entry for c, entry in row.items() if entry} for row in rows]
    return compute_chain_homology([size, *map(len, maps[:-1])], maps)


@pytest.mark.usefixtures("without_gap")
@pytest.mark.parametrize("level", HAP)
def test_homology_matches_hap(level):
    group = Gamma0(3, level)
    assert [group.homology(k) for k in range(len(HAP[level]) + 1)] == [[0], *HAP[level]]


@pytest.mark.parametrize("level", [1, 2, 3, 13])
def test_sylow_method_matches_hap(monkeypatch, level):
    monkeypatch.setattr(integral, "_MAX_STABILIZER_ORDER_OVER_Z", 0)
    homology = integral.IntegralHomology(get_representation(Gamma0(3, level)).action)
    assert [homology.compute_homology(k + 1) for k in range(len(HAP[level]))] == HAP[level]


def test_torsion_beyond_modulus_raises_limit_reached(monkeypatch):
    """H₁ of Γ0(3,17) is Z/16."""
    monkeypatch.setattr(integral, "_MAX_STABILIZER_ORDER_OVER_Z", 0)
    monkeypatch.setattr(integral, "_choose_prime_power", lambda p: p**4)
    monkeypatch.setattr(integral, "compute_corestriction_kernel", lambda *_: [])
    homology = integral.IntegralHomology(get_representation(Gamma0(3, 17)).action)
    with pytest.raises(LimitReached, match="an element of order 16"):
        homology.compute_homology(1)


def test_integral_and_sylow_methods_agree_at_threshold():
    assert [Gamma0(3, 5).homology(k) for k in range(9)] == compute_wall_homology(Gamma0(3, 5), 8)


@pytest.mark.parametrize(
    ("level", "betti"), [(10, 2), (12, 7), (16, 6), (20, 9), (24, 17), (30, 20), (36, 21)]
)
def test_third_betti_number_matches_hap(level, betti):
    assert Gamma0(3, level).homology(3).count(0) == betti


def test_homology_of_principal_subgroup_of_level_three():
    """H₁ is by Lee and Szczarba (1976), and b₃ counts the cycles of the boundary's graph."""
    group = Gamma(3, 3)
    assert (group.homology(1), group.homology(3)) == ([3] * 8, [0] * 27)
    assert group.homology(4) == group.homology(10**30) == []


@settings(max_examples=12)
@given(subgroups | st.integers(2, 9).map(lambda level: Gamma1(3, level)))
def test_euler_characteristic_matches_brown_formula(group):
    """Brown's formula: each class of finite order counts with χ of its centraliser."""
    points = np.arange(group.index())
    fixed = [
        int((group.permutation_action(m).tolist() == points).sum()) for m, _ in TORSION_CLASSES
    ]
    expected = sum(
        count * weight for count, (_, weight) in zip(fixed, TORSION_CLASSES, strict=True)
    )
    assert sum((-1) ** k * group.homology(k).count(0) for k in range(5)) == expected
    assert group.homology(1) == group.abelian_invariants()


@settings(max_examples=8)
@given(subgroups, st.integers(0, 100))
def test_isomorphic_groups_agree_in_any_query_order(group, seed):
    other = group.conjugate(SL3Z.random_element(seed=seed)).transpose()
    descending = [other.homology(k) for k in reversed(range(6))]
    assert descending[::-1] == compute_wall_homology(group, 5)


@pytest.mark.parametrize("group", [SL3Z, Gamma0(3, 4), Gamma0(3, 13), Gamma(3, 2)], ids=str)
def test_boundary_squares_to_zero(group):
    resolution = build_resolution(group)
    maps = []
    for k in range(1, 7):
        maps.append(
            np.zeros((resolution.count_generators(k), resolution.count_generators(k - 1)), np.int64)
        )
        for dense_row, row in zip(maps[-1], resolution.build_boundary_rows(k), strict=True):
            dense_row[list(row)] = list(row.values())
    assert all(matrix.any() for matrix in maps[1:])
    assert not any((upper @ lower).any() for lower, upper in pairwise(maps))


def test_symmetric_group_resolution_has_known_homology():
    """H₁ to H₅ of S₄, from Thomas, "The integral cohomology ring of S₄"."""
    resolution = IntegralResolution(build_well_rounded_retract(SL3)[0][0], tuple(range(24)))
    maps = []
    for degree in range(1, 7):
        rows = [{} for _ in resolution.compute_term(degree).boundaries]
        for row, chain in zip(rows, resolution.compute_term(degree).boundaries, strict=True):
            for (_, j), coefficient in chain.items():
                row[j] = row.get(j, 0) + coefficient
        maps.append([{j: entry for j, entry in row.items() if entry} for row in rows])
    homology = compute_chain_homology([1, *map(len, maps[:-1])], maps)
    assert homology == [[0], [2], [2], [2, 12], [2], [2, 2, 2]]


@cache
def build_sl3_resolution():
    induced_modules = build_modules(SL3Z)
    resolution = WallResolution(SL3, induced_modules)
    boundaries = [[[] for _ in range(resolution.count_generators(k))] for k in range(1, 6)]
    for k, modules in product(range(1, 6), induced_modules):
        blocks = resolution.compute_boundary_blocks(k, modules)
        local_resolution = modules.resolution
        i, u, j = np.nonzero(blocks.coefficients)
        positions = local_resolution.translate_positions(
            blocks.positions[i], np.take(local_resolution.elements, u)
        )
        matrices = map(
            Matrix,
            index_closure_translations(SL3)[local_resolution.cell_orbit]
            .matrices[positions]
            .tolist(),
        )
        lower = resolution.get_generator_indices(k - 1, modules, blocks.targets[i], j).tolist()
        terms = zip(map(int, blocks.coefficients[i, u, j]), matrices, lower, strict=True)
        for source, term in zip(blocks.sources[i], terms, strict=True):
            boundaries[k - 1][source].append(term)
    return boundaries


@pytest.mark.parametrize("seed", range(3))
def test_shapiro_lemma(seed):
    group = sample_degree_3_subgroup(seed, max_index=30)
    assert compute_shapiro_homology(group, build_sl3_resolution()) == [
        group.homology(k) for k in range(5)
    ]


@pytest.mark.slow
def test_shapiro_lemma_on_hap_resolution(tmp_path):
    script = f"""
        Read("{ROOT / "benchmarks" / "peers" / "hap_homology.g"}");
        R := FreeGResolution(ContractibleGcomplex("SL(3,Z)a"), 5);;
        Term := t -> [SignInt(t[1]), Flat(R!.elts[t[2]]), AbsInt(t[1]) - 1];;
        Print("terms ", List([1 .. 5], k -> List([1 .. R!.dimension(k)],
                                                 j -> List(R!.boundary(k, j), Term))));
    """
    hap_terms = json.loads(run_gap(script, tmp_path).partition("terms ")[2])
    boundaries = [[[(n, tuple(m), j) for n, m, j in terms] for terms in row] for row in hap_terms]
    random_subgroups = [sample_degree_3_subgroup(seed, max_index=60) for seed in range(6)]
    for group in [
        Gamma0(3, 4),
        Gamma0(3, 6),
        Gamma0(3, 7),
        Gamma1(3, 3),
        Gamma1(3, 4),
        *random_subgroups,
    ]:
        assert compute_shapiro_homology(group, boundaries) == [group.homology(k) for k in range(5)]


@settings(max_examples=40)
@given(modular_subgroups)
def test_degree_two_closed_form_matches_wall_resolution(group):
    assert [group.homology(k) for k in range(6)] == compute_wall_homology(group, 5)


def test_degree_two_homology_matches_known_values():
    degrees = 0, 1, 2, 3, 4, 10**20 + 1
    assert [SL2Z.homology(k) for k in degrees] == [[0], [12], [], [12], [], [12]]
    assert [Gamma(2).homology(k) for k in (1, 2, 3)] == [[2, 0, 0], [2, 2], [2]]  # F₂ × Z/2
    assert [Gamma(3).homology(k) for k in (1, 2, 3)] == [[0, 0, 0], [], []]  # F₃


@pytest.mark.parametrize("k", [-1, 1.0, "2", None, True])
def test_invalid_degree_is_rejected(k):
    with pytest.raises(InvalidInput, match="k: expected an integer of at least 0"):
        Gamma0(3, 2).homology(k)


def test_mutating_result_does_not_affect_cache():
    for group in (Gamma0(3, 2), Gamma0(2)):
        group.homology(1).clear()
        assert group.homology(1) == group.abelian_invariants()


def test_interrupted_computation_resumes_correctly():
    group = Gamma0(3, 23)
    for stage_count in range(1, 9):
        with interrupt_at_stage(stage_count):
            list(map(group.homology, range(50)))
        if stage_count == 2:
            with limits(memory=300_000), pytest.raises(LimitReached, match="a resolution"):
                group.homology(30)
    assert [group.homology(k) for k in (1, 2, 3)] == HAP[23]


def test_homology_is_thread_safe():
    group = Gamma0(3, 31)
    group.homology(1)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(group.homology, [3, 2, 3, 2])) == [HAP[31][2], HAP[31][1]] * 2
