"""`MatrixGroup` in degrees 2 and 3: constructive membership, presentations and invalid input."""

import json
import pickle
import subprocess
from math import prod
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    COMMAND,
    IDENTITY,
    R,
    S,
    T,
    build_transvection,
    mark_slow,
    modular_subgroups,
    special_linear_matrices,
)

import gapbridge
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
    MatrixGroup,
    limits,
    textbook,
)
from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.api.subgroup import get_representation
from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.claims.direct_derivation import iter_cell_complex_attempts
from gapbridge.certificates.prover.builder import ProofBuilder
from gapbridge.certificates.prover.relator_derivation import ProofContext, try_derive_relators
from gapbridge.coset_tables.stallings_folding import build_folding_membership_test
from gapbridge.matrix_groups.basis_change import BasisChange
from gapbridge.matrix_groups.orbit_stabilizer import OrbitStabilizerSearch
from gapbridge.matrix_groups.straight_line_programs import make_slp_generators
from gapbridge.number_theory.unit_groups import find_exponent_vector
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.word import compute_unreduced_length

CYCLE = Matrix([0, 1, 0, 0, 0, 1, 1, 0, 0])
THIN = [Matrix([0, 0, 1, 1, 0, 0, 0, 1, 0]), Matrix([1, 2, 4, 0, -1, -1, 0, 1, 0])]
LARGE_CONJUGATOR = (
    build_transvection(3, 0, 1, 10**9)
    * build_transvection(3, 1, 2, -12345)
    * build_transvection(3, 2, 0, 777)
    * build_transvection(3, 1, 0, 5)
)

generating_sets = st.lists(special_linear_matrices(2, 4, 4), min_size=1, max_size=4)


def evaluate_letters(letters, matrices):
    """Evaluate a word letter by letter, independently of the package's evaluation."""
    steps = {s * k: m**s for k, m in enumerate(matrices, 1) for s in (1, -1)}
    return prod((steps[letter] for letter in letters), start=matrices[0] ** 0)


def build_large_element(group, digits, seed=0):
    random, matrix = Random(seed), IDENTITY[3]
    while max(map(abs, matrix.entries)) < 10**digits:
        matrix *= build_transvection(3, *random.sample(range(3), 2), random.randint(-3, 3))
    return matrix * group.coset_reps()[group.coset_of(matrix)].inverse()


def apply_nielsen_moves(matrices, move_count, seed=0):
    random, matrices = Random(seed), list(matrices)
    for _ in range(move_count):
        i, j = random.sample(range(len(matrices)), 2)
        matrices[i] *= matrices[j] ** random.choice((1, -1))
    return matrices


def list_relators(presentation):
    return [relator.letters() for relator in presentation.relators]


@given(generating_sets, st.data())
def test_labelled_folding_agrees_with_unlabelled_folding(matrices, data):
    group, contains = MatrixGroup(matrices), build_folding_membership_test(matrices)
    letters = st.sampled_from([s * k for k in range(1, len(matrices) + 1) for s in (1, -1)])
    element = evaluate_letters(data.draw(st.lists(letters, max_size=25)), matrices)
    for matrix in (element, -element, element * data.draw(special_linear_matrices(2, 2, 3))):
        assert (matrix in group) == contains(matrix)
        if contains(matrix):
            assert evaluate_letters(group.word(matrix).letters(), matrices) == matrix


def test_degree_2_membership_respects_signs_at_infinite_index(without_gap):
    assert T**2 not in MatrixGroup([T**4, S])
    assert -IDENTITY[2] not in MatrixGroup([T**2, R**2])
    assert (T in MatrixGroup([-T]), str(MatrixGroup([-T]).word(T**2))) == (False, "g1^2")
    assert str(MatrixGroup([T**2, R**2]).word(T**6 * R**-4 * T**2)) == "g1^3*g2^-2*g1"
    assert str(MatrixGroup([T**3]).word(T ** (3 * 10**40))) == f"g1^{10**40}"
    assert MatrixGroup([IDENTITY[2]]).word(IDENTITY[2]).letters() == []
    with pytest.raises(InfiniteIndex):
        MatrixGroup([T**4, S]).index()


def test_degree_2_words_with_many_or_huge_generators():
    group = Gamma0(1009)
    for matrices in (group.generators(), apply_nielsen_moves(group.generators(), 300)):
        element = group.random_element(seed=1)
        assert evaluate_letters(MatrixGroup(matrices).word(element).letters(), matrices) == element
    matrices = [T ** (2**200), T ** (3**130), S]
    assert MatrixGroup(matrices).evaluate(MatrixGroup(matrices).word(R)) == R


@settings(max_examples=25)
@given(modular_subgroups, st.integers(0, 100))
def test_degree_2_presentation_has_expected_abelian_invariants(group, seed):
    matrices = [*group.generators(), group.random_element(3, seed=seed)]
    presentation = MatrixGroup(matrices := apply_nielsen_moves(matrices, 2, seed)).presentation()
    assert (presentation.generators, presentation.group) == (matrices, group)
    assert (
        compute_abelian_invariants(len(matrices), list_relators(presentation))
        == group.abelian_invariants()
    )


@pytest.mark.parametrize(
    ("matrices", "expected_relators"),
    [
        ([T**2, R**2], []),
        ([T**3, T**5], [[1] * 5 + [-2] * 3, [1, 2, -1, -2]]),
        ([S, T**4], [[1] * 4, [1, 1, 2, -1, -1, -2]]),
        ([T, ~R], [[1, 2, 1, -2, -1, -2], [1, 2] * 6]),
        ([-T, T, IDENTITY[2]], [[1, -2, 1, -2], [1, 2, -1, -2], [3]]),
        ([S * T], [[1] * 6]),
    ],
)
def test_presentation_is_equivalent_to_known_one_at_any_index(matrices, expected_relators):
    computed = list_relators(MatrixGroup(matrices).presentation())
    for relators, targets in ((computed, expected_relators), (expected_relators, computed)):
        prover = ProofBuilder(len(matrices), relators)
        assert try_derive_relators(
            ProofContext(SL2, prover, prover.generators, matrices, relators), targets, 10**7
        )


@pytest.mark.parametrize(
    "matrices", [[S, T**4], Gamma0(11).generators(), Gamma0(3, 5).generators()], ids=len
)
def test_presentation_rewrites_after_save_and_load(matrices, tmp_path):
    presentation, element = (
        MatrixGroup(matrices).presentation(),
        evaluate_letters([1, 2] * 9, matrices),
    )
    presentation.save(tmp_path / "saved.json")
    for copy in (gapbridge.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(presentation))):
        assert (copy, copy.method) == (presentation, "given")
        assert evaluate_letters(copy.rewrite(element).letters(), matrices) == element


@pytest.mark.parametrize(
    ("group", "generators"),
    [
        (Gamma0(3, 1), Gamma0(3, 1).generators),
        (Gamma0(3, 12), Gamma0(3, 12).generators),
        mark_slow(Gamma0(3, 101), Gamma0(3, 101).generators),
        (Gamma1(3, 10), Gamma1(3, 10).generators),
        (Gamma0(3, 13), lambda: textbook.porat_generators(13)),
        mark_slow(Gamma0(3, 19).transpose(), Gamma0(3, 19).transpose().generators),
        mark_slow(
            Gamma0(3, 23).conjugate(LARGE_CONJUGATOR),
            lambda: [~LARGE_CONJUGATOR * m * LARGE_CONJUGATOR for m in Gamma0(3, 23).generators()],
        ),
    ],
)
def test_column_reduction_gives_short_words_without_gap(group, generators, without_gap):
    matrices = generators()
    matrix_group = MatrixGroup(matrices)
    for element in (build_large_element(group, 30), group.random_element(seed=1)):
        word = matrix_group.word(element)
        assert compute_unreduced_length(word) < 200_000
        assert evaluate_letters(word.letters(), matrices) == element


def test_word_for_large_elementary_power_is_short_enough_to_expand():
    matrix_group = MatrixGroup(Gamma1(3, 7).generators())
    for i, j in ((0, 1), (0, 2), (1, 2), (2, 1), (1, 0), (2, 0)):
        word = matrix_group.word(build_transvection(3, i, j, 7 * 10**40))
        assert evaluate_letters(word.letters(), matrix_group.gens()) == build_transvection(
            3, i, j, 7 * 10**40
        )


def test_words_at_level_too_large_for_coset_table():
    group = Gamma0(3, 10**6 + 3)
    matrix_group, element = MatrixGroup(group.generators()), group.random_element(seed=2)
    assert matrix_group.evaluate(matrix_group.word(element)) == element
    with pytest.raises(InvalidInput, match="expected an element"):
        MatrixGroup(Gamma1(3, 10**6 + 3).generators()).word(element)


@given(st.sampled_from([1, 2, 24, 101, 2**19, 3 * 5 * 7 * 11 * 13 * 64]), st.integers(0, 10**6))
def test_exponent_vector_evaluates_to_target_unit(modulus, seed):
    random = Random(seed)
    units = [pow(17, random.randrange(50), modulus), pow(19, random.randrange(50), modulus)]
    target = pow(units[0], seed, modulus) * pow(units[1], 7 * seed, modulus) % modulus
    exponents = find_exponent_vector(modulus, units, target)
    assert prod(map(pow, units, exponents, [modulus] * 2, strict=True)) % modulus == target


def test_unit_outside_subgroup_has_no_exponent_vector():
    assert find_exponent_vector(101, [4], 2) is find_exponent_vector(2**20, [5], 3) is None


@pytest.mark.parametrize(
    ("group", "move_count"),
    [
        (Gamma(3, 3), 0),
        (Gamma(3, 2), 15),
        mark_slow(Gamma0(3, 7).intersection(Gamma0(3, 11).transpose()), 12),
        mark_slow(SL3Z.preimage(5, [CYCLE, [2, 0, 0, 0, 3, 0, 0, 0, 1]]), 20),
        mark_slow(Gamma(3, 2).intersection(Gamma0(3, 7)), 20),
        mark_slow(Gamma(3, 4), 5),
    ],
)
def test_deduction_decides_membership_and_finds_words(group, move_count):
    matrices = [
        ~LARGE_CONJUGATOR * m * LARGE_CONJUGATOR
        for m in apply_nielsen_moves(group.generators(), move_count)
    ]
    matrix_group, element = (
        MatrixGroup(matrices),
        ~LARGE_CONJUGATOR * build_large_element(group, 6) * LARGE_CONJUGATOR,
    )
    assert matrix_group.evaluate(matrix_group.word(element)) == element
    assert (element in matrix_group, matrix_group.index()) == (True, group.index())
    non_member = ~LARGE_CONJUGATOR * group.coset_reps()[1] * LARGE_CONJUGATOR
    assert non_member not in matrix_group
    with pytest.raises(InvalidInput, match="expected an element"):
        matrix_group.word(non_member)


def test_short_words_are_shortest():
    assert (
        str(MatrixGroup([CYCLE, build_transvection(3, 0, 1)]).word(build_transvection(3, 2, 0)))
        == "g1*g2*g1^-1"
    )
    assert (
        len(MatrixGroup([CYCLE, build_transvection(3, 0, 1)]).word(build_transvection(3, 0, 2)))
        == 8
    )


def test_membership_at_infinite_index_in_degree_3():
    block = MatrixGroup(
        [
            build_transvection(3, 1, 2, 2),
            build_transvection(3, 2, 1, 2),
            build_transvection(3, 0, 1, 3),
        ]
    )
    assert [build_transvection(3, 0, 2, k) in block for k in (6 * 10**30, 3)] == [True, False]
    assert not block.is_dense()
    assert CYCLE**2 in MatrixGroup([CYCLE])
    assert build_transvection(3, 0, 1) not in MatrixGroup([CYCLE])
    orthogonal = MatrixGroup([[1, 2, 1, 0, 1, 1, 0, 0, 1], [0, 0, 1, 0, -1, 0, 1, 0, 0]])
    assert build_transvection(3, 0, 1, 720720) not in orthogonal
    with pytest.raises(InfiniteIndex, match="quadratic form"):
        orthogonal.presentation()


def test_membership_in_closure_does_not_imply_membership_in_thin_group():
    thin = MatrixGroup(THIN)
    element = evaluate_letters([1, 2, -1, 2, 1, 2, 2, -1, -2, 1, -2] * 9, THIN)
    assert (thin.evaluate(thin.word(element)), element in thin) == (element, True)
    assert build_transvection(3, 0, 1) not in thin
    in_closure = build_transvection(3, 0, 1, 5700)
    assert in_closure in thin.congruence_closure()
    with pytest.raises(LimitReached, match="fixed limit"):
        thin.word(in_closure)
    with pytest.raises(LimitReached), limits(seconds=1):
        in_closure in thin  # noqa: B015


def test_orbit_search_finds_translations_with_valid_words():
    matrices = [Matrix([7, -2, 4, 0, -1, 4, -2, 0, 1]), Matrix([-1, 0, 0, -4, 1, -2, 2, 0, -1])]
    matrices.append(Matrix([0, 0, 1, 1, 0, 4, 0, 1, 0]))
    search = OrbitStabilizerSearch(make_slp_generators(matrices), BasisChange(IDENTITY[3]))
    assert search.find_translations(100)
    for element in search.stabilizer.translations:
        x, y = element.entries[1:3]
        word = element.to_word(("a", "b", "c"))
        expected = build_transvection(3, 0, 1, x) * build_transvection(3, 0, 2, y)
        assert evaluate_letters(word.letters(), matrices) == expected != IDENTITY[3]


@pytest.mark.parametrize(
    "matrices",
    [
        mark_slow([CYCLE, build_transvection(3, 0, 1)]),
        mark_slow(Gamma0(3, 7).generators()),
        Gamma(3, 2).generators(),
        [*Gamma1(3, 3).generators(), IDENTITY[3], build_transvection(3, 0, 1)],
    ],
    ids=len,
)
def test_presentations_in_degree_3_are_proved_independently(matrices):
    presentation = MatrixGroup(matrices).presentation()
    assert presentation.generators == list(matrices)
    claim = Claim(get_representation(presentation.group), matrices, list_relators(presentation))
    assert any(iter_cell_complex_attempts(claim))


@pytest.mark.slow
def test_presentation_at_index_2863_has_expected_abelian_invariants():
    matrices = Gamma0(3, 53).generators()
    assert compute_abelian_invariants(3, list_relators(MatrixGroup(matrices).presentation())) == [
        52
    ]


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        ([], "at least one"),
        ([[1, 1], [0, 1]], "single matrix"),
        ([T, IDENTITY[3]], "generator 2: expected a 2×2"),
        ([T, [[1, 2], [2, 4]]], "generator 2: expected determinant 1"),
        ([[1, 2, 3, 4, 5]], "generator 1"),
        (5, "expected a list"),
        ("no such file.txt", "no such file"),
    ],
)
def test_invalid_generators_are_rejected(generators, message):
    with pytest.raises(InvalidInput, match=message):
        MatrixGroup(generators)


def test_word_rejects_non_members_and_invalid_matrices():
    group = MatrixGroup(["T^4", "S"])
    for matrix, message in (
        (T**2, "an element of"),
        (IDENTITY[3], "2×2"),
        ([0, 1, 1, 0], "determinant"),
    ):
        with pytest.raises(InvalidInput, match=message):
            group.word(matrix)
    assert [0, 1, 1, 0] not in group


def test_group_remains_usable_after_memory_limit():
    group = MatrixGroup(Gamma0(2003).generators())
    with pytest.raises(LimitReached), limits(memory="1M"):
        group.word(Gamma0(2003).random_element(seed=1))
    assert (R in group, R**2003 in group) == (False, True)


def test_group_from_file_supports_pickling_and_word_command(tmp_path):
    (path := tmp_path / "generators.txt").write_text("[[1,4],[0,1]]\n[[0,-1],[1,0]]\n")
    group = MatrixGroup(path)
    assert group == MatrixGroup(str(path)) == pickle.loads(pickle.dumps(group))
    assert (group.gens(), group.degree(), MatrixGroup(["x", "y"]).degree()) == ((T**4, S), 2, 3)
    assert group.congruence_closure() == SL2Z.preimage(16, [S, T**4])

    def run_word_command(*arguments):
        command = [*COMMAND, "word", "--keep-generators", str(path), *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    assert json.loads(run_word_command("[[4,-1],[1,0]]", "--format=json").stdout)["word"] == "g1*g2"
    assert run_word_command("[[1,2],[0,1]]").returncode == 2
    assert run_word_command("[[1,4],[0,1]]", "--letters=ST").returncode == 2
