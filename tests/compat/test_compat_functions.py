"""The free functions of `gapbridge.compat`."""

from fractions import Fraction
from itertools import combinations

import pytest
from hypothesis import given
from support import IDENTITY, S, compute_dedekind_psi, is_transversal, special_linear_matrices
from sympy.combinatorics import Permutation as SympyPermutation

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma0,
    Gamma1,
    GammaH,
    InvalidInput,
    Matrix,
    ProjectiveLine,
    compat,
)

DEGENERACY_ARGUMENTS = [
    (13, 1, 1),
    (13, 13, 1),
    (13, 1, 13),
    (12, 2, 3),
    (8, 2, 2),
    (9, 1, 3),
    (36, 3, 6),
    (1, 1, 1),
]


@given(special_linear_matrices(2, 100))
def test_sl2z_word_problem_round_trips(matrix):
    for m in (matrix, -matrix, S, Matrix([7, 8, -50, -57])):
        assert compat.eval_sl2z_word(compat.sl2z_word_problem(m)) == m


def test_word_of_perms_multiplies_left_to_right():
    p1, p2 = SympyPermutation([1, 0, 3, 2]), SympyPermutation([1, 2, 3, 0])
    assert compat.word_of_perms([(1, 1), (0, 1)], p1, p2) == p2 * p1
    assert compat.word_of_perms([(0, 1), (1, 1)], p1, p2) == p1 * p2
    assert str(compat.word_of_perms([(0, 1), (1, -1)], "(1,2)(3,4)", "(1,2,3,4)")) == "(2,4)"
    with pytest.raises(InvalidInput, match="pairs"):
        compat.eval_sl2z_word([(2, 1)])


@pytest.mark.parametrize(("n", "m", "t"), DEGENERACY_ARGUMENTS)
@pytest.mark.parametrize("family", [Gamma0, Gamma1])
def test_degeneracy_representatives_satisfy_definition(family, n, m, t):
    reps = getattr(compat, f"degeneracy_coset_representatives_{family.__name__.lower()}")(n, m, t)
    assert len(reps) == family(n).index() // family(m).index()
    assert all([a, b, Fraction(c, t), Fraction(d, t)] in family(m) for a, b, c, d in reps)
    for first, (a, b, c, d) in combinations(reps, 2):
        scaled = (Matrix(first) * Matrix([d, -b, -c, a])).entries
        assert any(e % t for e in scaled) or [e // t for e in scaled] not in family(n)


def test_degeneracy_counts_match_sage_manual():
    cases = DEGENERACY_ARGUMENTS[:3]
    gamma0_counts = [len(compat.degeneracy_coset_representatives_gamma0(*x)) for x in cases]
    gamma1_counts = [len(compat.degeneracy_coset_representatives_gamma1(*x)) for x in cases]
    assert gamma0_counts == [14, 1, 14]
    assert gamma1_counts == [168, 1, 168]
    with pytest.raises(InvalidInput, match="divide"):
        compat.degeneracy_coset_representatives_gamma0(12, 4, 2)


@pytest.mark.parametrize("group", [Gamma0(7), Gamma0(1), Gamma1(8), GammaH(13, [3])], ids=str)
def test_generators_helper_generates_group(group):
    reps = group.coset_reps()
    for input_reps in (reps, [m[1] for m in reps]):
        assert SL2Z.subgroup(compat.generators_helper(input_reps, group.level())) == group
    assert SL2Z.subgroup(group.generators(algorithm="todd-coxeter")) == group


def test_generators_helper_accepts_projective_line_and_rejects_ambiguous_input():
    assert SL2Z.subgroup(compat.generators_helper(ProjectiveLine(7), 7)) == Gamma0(7)
    group = GammaH(8, [3])
    with pytest.raises(InvalidInput, match="pass the group"):
        compat.generators_helper(group.coset_reps(), 8)
    assert SL2Z.subgroup(compat.generators_helper(group.coset_reps(), group)) == group
    with pytest.raises(InvalidInput, match="each right coset"):
        compat.generators_helper([IDENTITY[2]] * 8, 7)


def test_lowry_duda_functions_return_left_transversals():
    assert is_transversal(
        Gamma0(8), compat.coset_reps_for_congruence_quotient(Gamma0(8)), 12, "left"
    )
    assert len(compat.coset_reps_for_congruence_quotient(Gamma1(340), Gamma1(17))) == 288
    assert is_transversal(Gamma0(8), compat.random_coset_reps(Gamma0(8)), 12, "left")
    reps = compat.random_coset_reps_Gamma0N(Gamma0(120), 4)
    assert is_transversal(
        Gamma0(120), reps, compute_dedekind_psi(120) // compute_dedekind_psi(4), "left"
    )
    assert compat.new_coset(reps[-1], reps[:-1], Gamma0(120))
    assert not compat.new_coset(compat.random_element_in_Gamma0(4), reps, Gamma0(120))
    with pytest.raises(ValueError, match="Gprime is not a subgroup of G"):
        compat.coset_reps_for_congruence_quotient(Gamma0(4), Gamma0(8))


def test_porat_functions_return_transversal_and_generators():
    assert is_transversal(Gamma0(3, 5), compat.Gamma0_3_coset_reps(5), 31)
    assert SL3Z.subgroup(compat.Gamma0_3_gens(6)) == Gamma0(3, 6)
