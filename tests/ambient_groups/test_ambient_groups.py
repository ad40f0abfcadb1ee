"""The ambient groups, their words, and the standard families in each."""

import pickle
from itertools import product
from math import gcd, prod
from random import Random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import build_transvection

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    InvalidInput,
    Iwahori,
    Matrix,
    MatrixGroup,
    check,
    read_group,
)
from gapbridge.api.subgroup import get_representation
from gapbridge.linear_algebra.lattice_reduction import RowReduction
from gapbridge.words.word import compute_unreduced_length

WHOLE = [PSL2Z, *map(GLZ, (2, 3, 4, 6)), *map(SLZ, (4, 5, 6, 9))]


def are_equal(ambient_group, a, b):
    return a == b or (ambient_group is PSL2Z and a == -b)


def sample_element(ambient_group, seed, size, steps):
    n, random = ambient_group.degree(), Random(seed)
    matrix = random.choice(ambient_group.generators())
    for _ in range(steps):
        matrix *= build_transvection(n, *random.sample(range(n), 2), random.randint(-size, size))
    return matrix


@pytest.mark.parametrize("ambient_group", WHOLE, ids=str)
def test_the_relators_hold(ambient_group):
    one = ambient_group.evaluate([])
    assert one.is_one()
    assert all(ambient_group.evaluate(relator) == one for relator in ambient_group.relators())
    assert (
        ambient_group.ambient()
        is ambient_group
        is pickle.loads(pickle.dumps(ambient_group))
        is read_group(str(ambient_group))
    )


@settings(max_examples=30)
@given(st.sampled_from(WHOLE), st.integers(), st.sampled_from([1, 3, 10**12]), st.integers(0, 25))
def test_words_multiply_out(ambient_group, seed, size, steps):
    matrix = sample_element(ambient_group, seed, size, steps)
    for letters in [None, "ST", "LR"] if ambient_group.degree() == 2 else [None, "elementary"]:
        word = ambient_group.word(matrix, letters=letters)
        assert are_equal(ambient_group, ambient_group.evaluate(word), matrix)
        assert are_equal(ambient_group, ambient_group.evaluate(str(word)), matrix)


@pytest.mark.parametrize("n", [4, 6])
def test_product_of_small_elementary_matrices_has_short_word(n):
    """Clearing one column after another would give exponents as large as the entries."""
    matrix = sample_element(SLZ(n), n, 2, 600)
    assert max(matrix.entries) > 10**15
    assert compute_unreduced_length(SLZ(n).word(matrix, letters="elementary")) < 20_000


def test_clearing_columns_alone_reduces_a_matrix():
    reduction = RowReduction(matrix := sample_element(SLZ(6), 1, 3, 30))
    reduction.eliminate_columns()
    rest = Matrix(reduction.rows)
    assert sum(map(abs, rest.entries)) == 6
    assert (
        prod([*(build_transvection(6, *s) for s in reduction.transvections), rest], start=rest**0)
        == matrix
    )


def list_residues(ambient_group, level):
    """The image of the ambient group mod N, by trying every matrix."""
    n, signs = ambient_group.degree(), (1, -1) if str(ambient_group).startswith("GL") else (1,)
    every = map(Matrix, product(range(level), repeat=n * n))
    return [m for m in every if any((m.det() - sign) % level == 0 for sign in signs)]


CONDITIONS = {
    Gamma0: lambda m, n: all(m[i, 0] == 0 for i in range(1, n)),
    Gamma1: lambda m, n: all(m[i, 0] == (i == 0) for i in range(n)),
    Gamma: lambda m, n: m.is_one(),
    Iwahori: lambda m, n: all(m[i, j] == 0 for i in range(n) for j in range(i)),
}


@pytest.mark.parametrize(
    ("ambient_group", "level"),
    [*product([GLZ(2), PSL2Z], (2, 3, 4, 6)), (GLZ(3), 2), (SL3Z, 2), (GLZ(3), 3)],
    ids=str,
)
def test_the_index_of_a_family_is_that_of_its_residues(ambient_group, level):
    n, image = ambient_group.degree(), list_residues(ambient_group, level)
    for family, condition in CONDITIONS.items():
        members = {m for m in image if condition(m, n)}
        if ambient_group is PSL2Z:
            members |= {Matrix([-a % level for a in m.entries]) for m in members}
        group = family(n, level, ambient=ambient_group)
        assert group.index() == len(image) // len(members) == get_representation(group).action.index
        for seed in range(12):
            matrix = sample_element(ambient_group, seed, 2, 5)
            matrix = matrix if seed % 2 else group.random_element(4, seed=seed)
            is_member = Matrix([a % level for a in matrix.entries]) in members
            assert (matrix in group) == is_member == (group.coset_of(matrix) == 0)
            assert is_member or seed % 2
        assert read_group(str(group)) == group == pickle.loads(pickle.dumps(group))


@pytest.mark.parametrize(("n", "level"), [(3, 12), (3, 9), (4, 3), (4, 4), (5, 2)])
def test_the_iwahori_group_is_the_stabiliser_of_a_flag(n, level):
    """Over a field there are [n]! flags, and each has p^(n(n−1)/2) lifts to the next power."""
    group = Iwahori(n, level)
    assert group.index() == prod(
        prod((p**k - 1) // (p - 1) for k in range(1, n + 1)) * p ** ((e - 1) * n * (n - 1) // 2)
        for p, e in sympy.factorint(level).items()
    )
    action = get_representation(group).action
    assert (action.index, action.find_violated_relator()) == (group.index(), None)
    assert all(m in group and group.coset_of(m) == 0 for m in group.generators())


def test_families_need_no_table():
    level = 10**18 + 3
    assert Gamma0(6, level).index() == (level**6 - 1) // (level - 1)
    assert Gamma(2, level, ambient=GLZ(2)).index() == 2 * level * (level**2 - 1)
    assert Gamma(level, ambient=PSL2Z).index() == level * (level**2 - 1) // 2
    for ambient_group in (SLZ(5), GLZ(4)):
        small, large = Iwahori(level, ambient=ambient_group), Gamma0(level, ambient=ambient_group)
        assert (small.level(), small.is_subgroup(large), large.is_subgroup(small)) == (level, 1, 0)
        assert small.random_element(seed=1) in small
        assert build_transvection(ambient_group.degree(), 2, 1) not in small


def test_up_to_sign_an_intersection_can_exceed_the_family_at_the_common_level():
    """The entry 4 is 1 mod 3 and −1 mod 5."""
    both = Gamma1(3, ambient=PSL2Z).intersection(Gamma1(5, ambient=PSL2Z))
    assert both == GammaH(15, [4], ambient=PSL2Z) != Gamma1(15, ambient=PSL2Z)
    assert both.index() == sum(gcd(a, b, 15) == 1 for a in range(15) for b in range(15)) // 4


def test_one_object_for_each_ambient_group():
    assert (SLZ(2), SLZ(3)) == (SL2Z, SL3Z)
    assert SLZ(3) is SL3Z is Gamma0(3, 5).ambient()
    assert Gamma0(5) != Gamma0(5, ambient=PSL2Z) != Gamma0(5, ambient=GLZ(2))
    assert Iwahori(2, 7) == Gamma0(7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: SLZ(1), "degree: expected 2 to 9"),
        (lambda: GLZ(10), "degree: expected 2 to 9"),
        (lambda: Gamma0(3, 5, ambient=PSL2Z), "expected a group of degree 3"),
        (lambda: Gamma0(5, ambient="GL"), "ambient: expected a group such as"),
        (lambda: Gamma0(5, ambient=Gamma0(2)), "ambient: expected a group such as"),
        (lambda: SL2Z.word([[0, 1], [1, 0]]), r"GLZ\(2\)"),
        (lambda: GLZ(2).word([[2, 0], [0, 1]]), "determinant 1 or -1"),
        (lambda: read_group("PSL(3,Z)"), "expected 2 for PSL"),
        (lambda: Gamma0(5).intersection(PSL2Z), r"subgroup of SL\(2,Z\)"),
    ],
)
def test_invalid_arguments_are_rejected(call, cause):
    with pytest.raises(InvalidInput, match=cause):
        call()


def test_intersection_in_odd_degree_gl_needs_no_table():
    """Γ0(3,p) is transitive on the other p² + p lines."""
    p, m = 10007, [[22, 0, 7], [110, 1, 46], [3, 0, 1]]
    group = Gamma0(3, p, ambient=GLZ(3))
    assert group.intersection(group.conjugate(m)).index() == (p * p + p + 1) * (p * p + p)


def test_finite_index_in_gl_needs_no_table():
    group = Gamma0(3, 10007, ambient=GLZ(3))
    verdict = check.finite_index(MatrixGroup(group.generators(), ambient=GLZ(3)))
    assert (verdict.status, verdict.witness) == ("proved", {"index": 10007**2 + 10007 + 1})


def test_random_elements_mix_all_rows():
    members = [Gamma0(6, 5).random_element(seed=seed) for seed in range(20)]
    assert all(sum(map(bool, row)) > 1 for member in members for row in member)
