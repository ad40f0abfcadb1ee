"""Scrambled generators of known groups, for which all public entry points must agree."""

from itertools import permutations, product
from math import prod
from random import Random

import pytest
from support import IDENTITY, build_transvection, mark_slow

from gapbridge import SL3Z, Gamma, Gamma0, Gamma1, InvalidInput, Matrix, MatrixGroup, check
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.linear_algebra.matrix import transpose_matrix
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.matrix_groups.eigenvectors import find_modular_eigenvectors
from gapbridge.words.word import evaluate_in_matrices

SMALL_CONJUGATOR = Matrix([[-1, 1, 0], [0, 1, 0], [-2, 2, -1]])
LARGE_CONJUGATOR = (
    build_transvection(3, 0, 1, 10**9)
    * build_transvection(3, 1, 2, -12345)
    * build_transvection(3, 2, 0, 777)
    * build_transvection(3, 1, 0, 5)
)


def apply_nielsen_moves(matrices, move_count, seed):
    random, matrices = Random(seed), list(matrices)
    for _ in range(move_count):
        i, j = random.sample(range(len(matrices)), 2)
        step = matrices[j] ** random.choice((1, -1))
        matrices[i] = random.choice((step * matrices[i], matrices[i] * step))
    return matrices


def keep_matrix(m):
    return m


def conjugate_all(matrices, m):
    return [~m * g * m for g in matrices]


def assert_entry_points_agree(group, matrices, index):
    assert MatrixGroup(matrices).index() == SL3Z.subgroup(matrices).index() == index
    assert check.generators(group, matrices).status == "proved"
    witness = check.finite_index(matrices).witness
    assert (witness["index"], len(witness["words"])) == (index, 6)
    for name, word in witness["words"].items():
        power = build_transvection(
            3, int(name[1]) - 1, int(name[2]) - 1, witness["exponents"][name]
        )
        assert evaluate_in_matrices(word, matrices) * witness["basis"] == witness["basis"] * power


@pytest.mark.parametrize(
    ("move_count", "seed"),
    [(m, seed) if seed < 2 else mark_slow(m, seed) for m in (15, 30) for seed in range(5)],
)
def test_entry_points_agree_after_nielsen_moves(move_count, seed, without_gap):
    assert_entry_points_agree(
        Gamma0(3, 3), apply_nielsen_moves(Gamma0(3, 3).generators(), move_count, seed), 3**2 + 3 + 1
    )


@pytest.mark.parametrize(
    ("group", "index"),
    [(Gamma1(3, 7), 7**3 - 1), (Gamma(3, 3), 5616), (Gamma0(3, 10007), 10007**2 + 10007 + 1)],
    ids=str,
)
def test_entry_points_agree_on_redundant_conjugated_generators(group, index):
    a, b, *_ = matrices = apply_nielsen_moves(group.generators(), 25, index)
    matrices = conjugate_all([a * b * a, IDENTITY[3], *matrices, b**3], LARGE_CONJUGATOR)
    assert_entry_points_agree(group.conjugate(LARGE_CONJUGATOR), matrices, index)


def test_generators_of_proper_subgroup_are_refuted():
    verdict = check.generators(Gamma0(3, 7), apply_nielsen_moves(Gamma1(3, 7).generators(), 30, 0))
    assert (verdict.status, f"index {7**3 - 1}" in verdict.reason) == ("refuted", True)
    assert verdict.witness not in Gamma1(3, 7)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [10, 20])
def test_entry_points_agree_on_many_random_elements(steps):
    group = Gamma0(3, 31)
    matrices = [group.random_element(steps, seed=seed) for seed in range(300)]
    assert_entry_points_agree(group, matrices, 31**2 + 31 + 1)
    element = group.random_element(seed=300)
    assert evaluate_in_matrices(MatrixGroup(matrices).word(element), matrices) == element


def test_index_of_many_random_elements_that_need_reduction():
    matrices = [Gamma0(3, 101).random_element(16, seed=seed) for seed in range(200)]
    assert MatrixGroup(matrices).index() == 101**2 + 101 + 1


def test_membership_at_huge_level_does_not_compute_closure(monkeypatch):
    monkeypatch.delattr("gapbridge.matrix_groups.base_analyzer.compute_congruence_closure")
    level, lower = 3**600, build_transvection(3, 1, 0, 3**600)
    group = MatrixGroup(
        [
            build_transvection(3, 0, 1),
            build_transvection(3, 0, 2),
            build_transvection(3, 1, 2),
            build_transvection(3, 2, 1),
            lower,
        ]
    )
    assert lower in group
    assert (
        lower
        * build_transvection(3, 0, 1, 5)
        * build_transvection(3, 2, 0, level)
        * build_transvection(3, 1, 2, 77)
        * lower
        in group
    )
    assert build_transvection(3, 1, 0, level // 3) not in group


def test_huge_elementary_matrices_need_no_lookahead(monkeypatch):
    monkeypatch.delattr("gapbridge.matrix_groups.reduction.generating_sets.reduce_with_lookahead")
    positions = [(i, j) for i in range(3) for j in range(3) if i != j]
    proof = create_analyzer(
        SL3, [build_transvection(3, i, j, 3**6000) for i, j in positions]
    ).prove_finite_index()
    assert all(exponent % 3 == 0 for exponent in proof.exponents.values())


@pytest.mark.parametrize(
    ("basis", "move_count", "transform"),
    [
        mark_slow(SMALL_CONJUGATOR, 0, transpose_matrix),
        (LARGE_CONJUGATOR, 10, keep_matrix),
        mark_slow(SMALL_CONJUGATOR, 0, keep_matrix),
        mark_slow(LARGE_CONJUGATOR, 10, transpose_matrix),
    ],
)
def test_words_in_conjugate_at_level_too_large_for_coset_table(basis, move_count, transform):
    group = Gamma0(3, 1000003)
    originals = [
        group.random_element(seed=1),
        *apply_nielsen_moves(group.generators(), move_count, 0),
    ]
    element, *matrices = conjugate_all(map(transform, originals), basis)
    assert evaluate_in_matrices(MatrixGroup(matrices).word(element), matrices) == element


def test_modular_eigenvector_uses_all_generators():
    """The first twenty generators commute, so they impose no condition."""
    matrices = [
        *(build_transvection(3, 1, 2, k) for k in range(20)),
        *Gamma0(3, 1000003).generators(),
    ]
    column = (~SMALL_CONJUGATOR).entries[::3]
    assert {column, tuple(-a for a in column)} & set(
        find_modular_eigenvectors(conjugate_all(matrices, SMALL_CONJUGATOR))
    )


@pytest.mark.parametrize(
    ("basis", "transform"),
    [
        (IDENTITY[3], keep_matrix),
        (LARGE_CONJUGATOR, transpose_matrix),
        mark_slow(IDENTITY[3], transpose_matrix),
        mark_slow(LARGE_CONJUGATOR, keep_matrix),
    ],
)
def test_membership_in_group_that_preserves_line_or_plane(basis, transform):
    """The blocks are Sanov's group and diag(1,−1), and the top right entries are multiples of 3.

    Sanov's group is that of the matrices with even b and c, and with a ≡ d ≡ 1 mod 4.
    """
    sign_change = Matrix([[-1, 0, 0], [0, 1, 0], [0, 0, -1]])
    matrices = [
        sign_change,
        build_transvection(3, 1, 2, 2),
        build_transvection(3, 2, 1, 2),
        build_transvection(3, 0, 1, 3),
        build_transvection(3, 0, 2, 3),
    ]
    group = MatrixGroup(conjugate_all(map(transform, apply_nielsen_moves(matrices, 4, 0)), basis))
    random, outcomes = Random(0), set()
    coset_representatives = [
        IDENTITY[3],
        build_transvection(3, 0, 1),
        build_transvection(3, 1, 2),
        Matrix([1, 0, 0, 0, -1, 0, 0, 0, -1]),
    ]
    for factor in [
        *coset_representatives * 4,
        *(build_transvection(3, i, j, 720720) for i, j in permutations(range(2))),
    ]:
        m = prod((g ** random.randint(-9, 9) for g in random.choices(matrices, k=20)), start=factor)
        (_, x, y), (u, a, b), (v, c, _) = m
        is_member = not (u or v or x % 3 or y % 3 or b % 2 or c % 2) and a % 4 == 1
        [conjugate] = conjugate_all([transform(m)], basis)
        assert (conjugate in group) == is_member
        if is_member:
            assert group.evaluate(group.word(conjugate)) == conjugate
        else:
            with pytest.raises(InvalidInput, match="expected an element"):
                group.word(conjugate)
        outcomes.add((is_member, m[0, 0]))
    assert outcomes >= set(product((True, False), (1, -1)))
