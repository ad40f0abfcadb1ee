"""Groups given by matrices in SL(n,Z) for n ≥ 4, in GL(n,Z) and in PSL(2,Z)."""

import pickle
from itertools import permutations
from math import prod
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import build_transvection

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
    Matrix,
    MatrixGroup,
    check,
    limits,
)
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
from gapbridge.gap.coset_enumeration import run_todd_coxeter
from gapbridge.matrix_groups.membership.modified_todd_coxeter import ModifiedToddCoxeter
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.matrix_groups.straight_line_programs import make_slp_generators

FIBONACCI, PELL = Matrix([[1, 1], [1, 0]]), Matrix([[2, 1], [1, 0]])
WORDS = st.lists(
    st.lists(st.sampled_from([1, -1, 2, -2, 3, -3]), max_size=7), min_size=1, max_size=4
)


def apply_nielsen_moves(matrices, move_count, seed=0):
    random, matrices = Random(seed), list(matrices)
    for _ in range(move_count):
        i, j = random.sample(range(len(matrices)), 2)
        matrices[i] *= matrices[j] ** random.choice((1, -1))
    return matrices


def build_elementary_matrices(n, exponent):
    return [build_transvection(n, i, j, exponent(i, j)) for i, j in permutations(range(n), 2)]


def build_diagonal_matrix(*entries):
    return Matrix([[a * (i == j) for j in range(len(entries))] for i, a in enumerate(entries)])


def has_valid_word(group, matrix):
    """Return whether the word for `matrix` evaluates to it, letter by letter."""
    gens = group.gens()
    factors = (gens[abs(a) - 1] ** (a // abs(a)) for a in group.word(matrix).letters())
    value = prod(factors, start=matrix**0)
    return value == matrix or (group.ambient() is PSL2Z and value == -matrix)


def compute_index_with_gap(presentation, words):
    """Return the index of the subgroup of `words` in `presentation`, by GAP's coset enumerator."""
    relators = [relator.letters() for relator in presentation.relators]
    letters = [word.letters() for word in words]
    return len(run_todd_coxeter(len(presentation.generators), relators, letters, 100_000)[0])


def test_ambient_group_determines_index_equality_and_repr():
    groups = [MatrixGroup(["T^2", "R^2"], ambient=ambient) for ambient in (SL2Z, PSL2Z, GLZ(2))]
    assert [group.index() for group in groups] == [12, 6, 24]
    assert [group.ambient() for group in groups] == [SL2Z, PSL2Z, GLZ(2)]
    assert groups[0] == MatrixGroup(["T^2", "R^2"])
    assert len(set(groups)) == 3
    assert pickle.loads(pickle.dumps(groups)) == groups
    assert repr(groups[1]) == "MatrixGroup([[[1, 2], [0, 1]], [[1, 0], [2, 1]]], ambient=PSL2Z)"
    assert repr(groups[2]).endswith("ambient=GLZ(2))")
    assert MatrixGroup([-SL2Z("T")], ambient=PSL2Z) == MatrixGroup(["T"], ambient=PSL2Z)
    assert MatrixGroup([build_transvection(5, 0, 1, 1)]).ambient() is SLZ(5)
    assert MatrixGroup(["w1", "e14"], ambient=SLZ(4)).gens()[1] == build_transvection(4, 0, 3, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MatrixGroup([FIBONACCI]), "GLZ"),
        (lambda: MatrixGroup([FIBONACCI], ambient=PSL2Z), "determinant -1"),
        (lambda: MatrixGroup([FIBONACCI], ambient=GLZ(3)), "3×3"),
        (lambda: MatrixGroup(["T"], ambient=Gamma0(2)), "ambient: expected a group such as"),
        (lambda: MatrixGroup(["T"], ambient=PSL2Z).is_dense(), r"got a group in PSL\(2,Z\)"),
        (lambda: MatrixGroup([FIBONACCI], ambient=GLZ(2)).congruence_closure(), "offered in"),
        (lambda: MatrixGroup(SLZ(4).generators()).congruence_closure(), "offered in"),
        (lambda: MatrixGroup(["T", "S"], ambient=GLZ(2)).word(FIBONACCI), "an element of"),
    ],
)
def test_matrix_group_rejects_invalid_input_for_ambient_group(call, message):
    with pytest.raises(InvalidInput, match=message):
        call()


def test_psl2_ignores_signs_of_generators():
    """Γ0(12) has index 12·(3/2)·(4/3) = 24, and is free up to sign."""
    rows = [[1, 1, 0, 1], [5, -1, 36, -7], [5, -4, 24, -19], [7, -5, 24, -17], [5, -3, 12, -7]]
    matrices = list(map(Matrix, rows))
    assert SL2Z.subgroup(matrices).index() == 48
    assert PSL2Z.subgroup(matrices) == Gamma0(12, ambient=PSL2Z)
    group = MatrixGroup(matrices, ambient=PSL2Z)
    assert group.index() == 24
    assert group.presentation().relators == []
    assert has_valid_word(group, -matrices[1] * matrices[2] ** 40)
    assert group.evaluate(group.word([[-1, 0], [-12, -1]])) == Matrix([[1, 0], [12, 1]])


def test_two_continued_fraction_matrices_generate_gl2():
    group = MatrixGroup([FIBONACCI, PELL], ambient=GLZ(2))
    assert GLZ(2).subgroup(group.gens()) == GLZ(2)
    huge = Matrix([[10**40, 1], [1, 0]]) * PELL**300 * SL2Z("S")
    assert group.evaluate(group.word(huge)) == huge
    # Γ0(5) has index 6 in the presented group, as it has in GL(2,Z).
    elements = [SL2Z("T"), build_diagonal_matrix(1, -1), *Gamma0(5).generators()]
    assert compute_index_with_gap(group.presentation(), map(group.word, elements)) == 6


@settings(max_examples=40)
@given(st.sampled_from([GLZ(2), PSL2Z]), WORDS, WORDS)
def test_degree_2_agrees_with_an_enumeration_in_gap(ambient, words, test_words):
    rank = len(ambient.generators())
    words, test_words = (
        [[a for a in w if abs(a) <= rank] for w in ws] for ws in (words, test_words)
    )
    group = MatrixGroup(list(map(ambient.evaluate, words)), ambient=ambient)
    table = run_todd_coxeter(rank, [r.letters() for r in ambient.relators()], words, 2000)
    if table is None:
        with pytest.raises(InfiniteIndex, match=rf"in {str(ambient)[:2]}"):
            group.index()
    else:
        subgroup = ambient.subgroup(group.gens())
        assert group.index() == subgroup.index() == len(table[0])
    for matrix in map(ambient.evaluate, test_words):
        assert table is None or (matrix in group) == (matrix in subgroup)
        assert matrix not in group or has_valid_word(group, matrix)
    assert has_valid_word(group, prod(group.gens()[::-1], start=group.gens()[0] ** -3))


@pytest.mark.parametrize(
    ("ambient", "generators", "order"),
    [
        (GLZ(2), ["S", "m"], 8),
        (GLZ(2), ["s3", "m", "m"], 12),
        (GLZ(2), ["m"], 2),
        (GLZ(2), ["S"], 4),
        (PSL2Z, ["S"], 2),
        (PSL2Z, ["s3", "s3^2", "S^2"], 3),
    ],
)
def test_presentation_of_finite_group_has_expected_order(ambient, generators, order):
    assert (
        compute_index_with_gap(MatrixGroup(generators, ambient=ambient).presentation(), []) == order
    )


def test_gl2_presentation_on_nielsen_reducible_generators():
    group = MatrixGroup(["(T^3*S*T^2*m)^5", "S", "m*T^70", "T"], ambient=GLZ(2))
    elements = [build_diagonal_matrix(1, -1), *Gamma(3).generators()]
    assert compute_index_with_gap(group.presentation(), map(group.word, elements)) == 24


def test_psl2_presentation_on_scrambled_generators():
    group = MatrixGroup(apply_nielsen_moves(map(SL2Z, ["S", "T", "R^3"]), 9), ambient=PSL2Z)
    assert (
        compute_index_with_gap(group.presentation(), map(group.word, Gamma(3).generators())) == 12
    )


@pytest.mark.parametrize("n", [2, 3, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("sign", [1, -1])
def test_generator_of_determinant_minus_one_halves_index(n, sign):
    sl_subgroup, extra = Gamma1(n, 5), build_diagonal_matrix(*[1] * (n - 1), sign)
    conjugator = (
        GLZ(n).generators()[-1]
        * build_transvection(n, 1, 0, 2)
        * build_transvection(n, 0, n - 1, 3)
    )
    matrices = [
        ~conjugator * g * conjugator
        for g in apply_nielsen_moves([*sl_subgroup.generators(), extra], 4)
    ]
    group, subgroup = MatrixGroup(matrices, ambient=GLZ(n)), GLZ(n).subgroup(matrices)
    assert group.index() == subgroup.index() == (5**n - 1) * (2 if sign > 0 else 1)
    assert enumerate_cosets(get_ambient_group(n, "GL"), matrices).index == group.index()
    for seed in range(30):
        inner = sl_subgroup.random_element(seed=seed) * GLZ(n).random_element(
            1 + seed % 2, seed=seed
        )
        column = [inner[i, 0] % 5 for i in range(n)]
        is_member = column == [1] + [0] * (n - 1) and inner.det() in (1, sign)
        matrix = ~conjugator * inner * conjugator
        assert (matrix in group) == (matrix in subgroup) == is_member
    assert has_valid_word(
        group, ~conjugator * sl_subgroup.random_element(8, seed=1) * extra * conjugator
    )


@pytest.mark.parametrize("level", [1, 2])
def test_determinant_is_distinguished_at_levels_1_and_2(level):
    sl_subgroup, index = Gamma0(3, level).generators(), 2**3 - 1 if level == 2 else 1
    assert GLZ(3).subgroup(sl_subgroup).index() == 2 * index
    assert GLZ(3).subgroup([*sl_subgroup, "m"]) == Gamma0(3, level, ambient=GLZ(3))


@pytest.mark.slow
def test_gl3_index_and_words_need_no_coset_table():
    group = MatrixGroup(
        [*Gamma0(3, 10007).generators(), build_diagonal_matrix(1, 1, -1)], ambient=GLZ(3)
    )
    assert group.index() == 10007**2 + 10007 + 1
    assert GLZ(3).subgroup(group.gens()) == Gamma0(3, 10007, ambient=GLZ(3))
    assert build_transvection(3, 1, 0, 1) not in group
    matrix = build_transvection(3, 2, 0, 10007) * build_diagonal_matrix(-1, 1, 1)
    assert group.evaluate(group.word(matrix)) == matrix


@pytest.mark.slow
@pytest.mark.parametrize("ambient", [GLZ(3), SLZ(4), GLZ(4), SLZ(5)], ids=str)
def test_presentations_in_given_generators_are_certified(ambient, tmp_path):
    n, group = (
        ambient.degree(),
        MatrixGroup(apply_nielsen_moves(ambient.generators(), 2), ambient=ambient),
    )
    elements = Gamma0(n, 2, ambient=ambient).generators()
    assert group.presentation().generators == list(group.gens())
    group.presentation().certify(tmp_path / "proof")
    assert check.certificate(tmp_path / "proof")
    assert all(
        group.presentation().evaluate(group.presentation().rewrite(m)) == m for m in elements
    )


def test_gl2_generators_are_read_from_file(tmp_path):
    (path := tmp_path / "matrices.txt").write_text("[[1,1],[1,0]], [[2,1],[1,0]]")
    assert MatrixGroup(path, ambient=GLZ(2)).gens() == (FIBONACCI, PELL)


@pytest.mark.parametrize(
    ("matrices", "index"),
    [
        (lambda: build_elementary_matrices(5, lambda i, j: 1), 1),
        (lambda: build_elementary_matrices(4, lambda i, j: 5 if j == 0 else 1), 5**4 - 1),
        (lambda: build_elementary_matrices(4, lambda i, j: 2 if i > j else 1), 3 * 7 * 15),
        (lambda: Gamma0(4, 11).generators(), 1 + 11 + 11**2 + 11**3),
        (lambda: apply_nielsen_moves(Gamma0(4, 5).generators(), 14), 156),
        (lambda: [*Gamma1(4, 7).generators(), build_transvection(4, 1, 0, 7 * 10**30 + 1)], 1),
        # Tits's group: in Γ(4,2), the signs on the diagonal have order 2³.
        pytest.param(
            lambda: build_elementary_matrices(4, lambda i, j: 2), 20160 * 8, marks=pytest.mark.slow
        ),
        pytest.param(lambda: Gamma0(6, 5).generators(), (5**6 - 1) // 4, marks=pytest.mark.slow),
    ],
)
def test_index_matches_formula_in_high_degree(matrices, index):
    assert MatrixGroup(matrices()).index() == index


@pytest.mark.slow
def test_large_conjugate_is_recognized_in_degree_4():
    conjugator = (
        SLZ(4).random_element(80, seed=1)
        * build_transvection(4, 2, 0, 10**20)
        * build_transvection(4, 0, 3, 10**9)
    )
    expected = Gamma0(4, 3).conjugate(conjugator)
    matrices = [~conjugator * g * conjugator for g in Gamma0(4, 3).generators()]
    assert SLZ(4).subgroup(matrices) == expected
    group = MatrixGroup(matrices)
    element = (
        ~conjugator
        * build_transvection(4, 3, 0, 3 * 10**25)
        * build_transvection(4, 0, 2, 77)
        * conjugator
    )
    assert group.evaluate(group.word(element)) == element
    with pytest.raises(InvalidInput, match="an element of"):
        group.word(~conjugator * build_transvection(4, 3, 0, 1) * conjugator)


SYMPLECTIC = [build_transvection(4, i, j, 1) for i, j in [(0, 2), (2, 0), (1, 3), (3, 1)]]
SYMPLECTIC.append(build_transvection(4, 0, 3, 1) * build_transvection(4, 1, 2, 1))
SWAP = Matrix([[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]])


@pytest.mark.parametrize(
    ("matrices", "dimension"),
    [
        ([build_diagonal_matrix(1, 1, 1, 1)], 1),
        (build_elementary_matrices(4, lambda i, j: int(j > 0)), 13),
        (SLZ(4).generators()[:3], 1 + 6),
        (SYMPLECTIC, 1 + 10),
        ([build_transvection(4, 0, 1, 1), build_transvection(4, 1, 0, 1), SWAP], 1 + 6),
    ],
)
def test_invariant_lattice_proves_infinite_index_in_degree_4(matrices, dimension):
    group = MatrixGroup(matrices)
    with pytest.raises(InfiniteIndex, match=rf"SL\(4,Z\).* dimension {dimension}, and not 16"):
        group.index()
    assert has_valid_word(group, matrices[0] * matrices[-1] ** 2)
    assert build_transvection(4, 3, 0, 1) not in group


@pytest.mark.slow
def test_index_is_unknown_above_coset_limit():
    group = MatrixGroup(build_elementary_matrices(4, lambda i, j: 7))
    assert build_transvection(4, 0, 1, 14) in group
    assert build_transvection(4, 0, 1, 1) not in group
    with limits(cosets=3000), pytest.raises(LimitReached, match="finite or infinite"):
        group.index()


@pytest.mark.parametrize(
    ("subgroup", "move_count"),
    [(Gamma0(4, 5), 0), (Gamma0(4, 2), 3), (Gamma1(5, 2), 0), (Gamma0(3, 7), 4), (Gamma0(11), 6)],
    ids=str,
)
def test_modified_todd_coxeter_finds_words_and_rejects_non_members(subgroup, move_count):
    matrices, ambient = (
        apply_nielsen_moves(subgroup.generators(), move_count),
        get_representation(subgroup).ambient,
    )
    enumeration = ModifiedToddCoxeter(ambient, make_slp_generators(matrices))
    group = MatrixGroup(matrices)
    assert not ModifiedToddCoxeter(ambient, make_slp_generators(matrices[:1])).enumerate_cosets(100)
    assert enumeration.enumerate_cosets(100_000)
    names = tuple(f"g{k + 1}" for k in range(len(matrices)))
    for seed in range(5):
        matrix = subgroup.random_element(seed=seed) * build_transvection(ambient.degree, 0, 1, 1000)
        assert group.evaluate(enumeration.express_as_slp(matrix.entries).to_word(names)) == matrix
    assert enumeration.express_as_slp(build_transvection(ambient.degree, 1, 0, 1).entries) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "subgroup", [Gamma0(4, 23), Gamma(4, 2), Gamma1(5, 5), Gamma0(6, 2, ambient=GLZ(6))], ids=str
)
def test_solver_finds_words_from_coset_table_in_high_degree(subgroup, monkeypatch):
    representation, matrices = (
        get_representation(subgroup),
        apply_nielsen_moves(subgroup.generators(), 10),
    )
    solver = ConstructiveMembershipSolver(
        representation.ambient, matrices, lambda: representation.action
    )
    group = MatrixGroup(matrices, ambient=subgroup.ambient())
    names = tuple(f"g{k + 1}" for k in range(len(matrices)))
    for seed in range(4):
        matrix = subgroup.random_element(100, seed=seed)
        assert group.evaluate(solver.rewrite(matrix, names)) == matrix
        # After the first element, force the fallback to the modified Todd–Coxeter algorithm.
        monkeypatch.setattr(
            "gapbridge.matrix_groups.reduction.sieve.ProductSieve.get_element",
            lambda *_: None,
        )
