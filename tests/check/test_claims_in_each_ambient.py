"""`check` in SL(n,Z) for n ≥ 4, in GL(n,Z) and in PSL(2,Z)."""

from itertools import permutations
from random import Random

import pytest
from support import build_transvection

from gapbridge import GLZ, PSL2Z, SL2Z, SLZ, Gamma0, Gamma1, Matrix, MatrixGroup, check
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.check import spin
from gapbridge.words.letters import invert_word

GROUPS = [
    Gamma0(6, ambient=PSL2Z),
    Gamma1(5, ambient=GLZ(2)),
    Gamma0(3, 3, ambient=GLZ(3)),
    Gamma0(4, 3),
    Gamma1(5, 2, ambient=GLZ(5)),
]


def build_steinberg_presentation(n):
    """The elementary matrices, their commutator relators, and (e₁₂·e₂₁⁻¹·e₁₂)⁴."""
    letter = {position: k for k, position in enumerate(permutations(range(n), 2), 1)}
    relators = []
    for ((i, j), a), ((k, m), b) in permutations(letter.items(), 2):
        if j == k and i != m:
            relators.append([a, b, -a, -b, -letter[i, m]])
        elif j != k and i != m and a < b:
            relators.append([a, b, -a, -b])
    return [build_transvection(n, i, j, 1) for i, j in letter], relators, [1, -letter[1, 0], 1] * 4


@pytest.mark.parametrize("H", GROUPS, ids=str)
def test_coset_reps_in_each_ambient(H):
    reps = [H.random_element(seed=k) * rep for k, rep in enumerate(H.coset_reps())]
    assert check.coset_reps(H, reps)
    assert check.coset_reps(H, [~rep for rep in reps], side="left")
    assert check.coset_reps(H, reps[:-1]).witness * ~reps[-1] in H
    first, second = check.coset_reps(H, [*reps, H.random_element(seed=9) * reps[1]]).witness
    assert first == reps[1]
    assert second * ~first in H


def test_coset_reps_handles_signs_and_determinants():
    assert check.coset_reps(Gamma0(2, ambient=PSL2Z), ["S^2", "S^-1", "S^3*T"])
    special_linear = GLZ(2).subgroup(["S", "T"])
    assert check.coset_reps(special_linear, ["T", [[1, 1], [1, 0]]])
    assert check.coset_reps(special_linear, ["T"]).witness.det() == -1
    assert "determinant 2" in check.coset_reps(special_linear, [[[2, 0], [0, 1]]]).reason
    assert "determinant" not in check.generators(special_linear, ["m"]).reason
    assert "determinant -1" in check.generators(PSL2Z, [[[1, 1], [1, 0]]]).reason


@pytest.mark.parametrize("H", GROUPS, ids=str)
def test_generators_in_each_ambient(H):
    generators = H.generators()
    assert check.generators(H, [generators[0] * generators[-1], *generators[1:]])
    non_member = build_transvection(H.degree(), 1, 0, 1)
    assert check.generators(H, [*generators, non_member]).witness == non_member
    verdict = check.generators(H, generators[:1])
    assert f"infinite index in {H.ambient()}" in verdict.reason
    assert verdict.witness in H
    assert verdict.witness not in {generators[0] ** k for k in range(-50, 50)}


@pytest.mark.parametrize("n", [2, 3, 4])
def test_generators_of_sl_do_not_generate_gl(n):
    verdict = check.generators(GLZ(n), SLZ(n).generators())
    assert f"index 2 in GL({n},Z)" in verdict.reason
    assert verdict.witness.det() == -1


def test_generators_up_to_sign_suffice_only_in_psl():
    assert check.generators(Gamma0(2), ["T", "R^2*S^2"]).status == "proved"
    assert check.generators(Gamma0(4), ["T", "R^4"]).status == "refuted"
    assert check.generators(Gamma0(4, ambient=PSL2Z), ["T", "R^4"]).status == "proved"


def test_generators_of_proper_subgroup_are_refuted_in_degree_4():
    verdict = check.generators(Gamma0(4, 5), Gamma1(4, 5).generators())
    assert "index 624 in SL(4,Z)" in verdict.reason
    assert verdict.witness in Gamma0(4, 5)
    assert verdict.witness[0, 0] % 5 != 1


@pytest.mark.slow
def test_generators_are_checked_without_coset_table():
    H = Gamma0(3, 10007, ambient=GLZ(3))
    assert check.generators(H, H.generators())
    verdict = check.generators(Gamma0(4, 1009), Gamma0(4, 1009 * 1013).generators())
    assert verdict.witness in Gamma0(4, 1009)
    assert verdict.witness not in Gamma0(4, 1013)


@pytest.mark.parametrize("H", GROUPS, ids=str)
def test_membership_in_each_ambient(H):
    assert check.membership(H, H, samples=300).status == "unknown"
    witness = check.membership(H, lambda m: m in H and m[1, 0] == 0).witness
    assert witness in H
    assert witness[1, 0] != 0


def test_membership_handles_signs_and_determinants():
    def is_unipotent(m):
        return m[1, 0] % 5 == 0 and m[0, 0] % 5 == 1

    assert check.membership(Gamma1(5, ambient=PSL2Z), is_unipotent).status == "unknown"
    H = Gamma1(5, ambient=GLZ(2))
    assert check.membership(H, is_unipotent).status == "unknown"
    assert check.membership(H, lambda m: is_unipotent(m) and m.det() == 1).witness.det() == -1


def test_finite_index_in_each_ambient():
    verdict = check.finite_index(MatrixGroup(["T", "R^4"], ambient=PSL2Z))
    assert (verdict.witness["index"], verdict.witness["level"]) == (6, 4)
    group = MatrixGroup(Gamma0(4, 2).generators(), ambient=GLZ(4))
    rebuilt = GLZ(4).subgroup_from_permutations(**check.finite_index(group).witness["permutations"])
    assert rebuilt.index() == 30
    assert all(matrix in rebuilt for matrix in group.gens())
    assert check.finite_index(SLZ(4).generators()[:3]).status == "refuted"
    assert check.finite_index(MatrixGroup(["T", "m*S"], ambient=GLZ(2))).status == "refuted"


def test_psl2_presentations_are_decided():
    assert check.presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^3"])
    assert check.presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^2"]).witness.letters() == [2, 2]
    verdict = check.presentation(PSL2Z, ["S", "S*T"], ["g1^4", "g1^2*g2^-3"])
    assert (verdict.witness["true"], verdict.witness["claimed"]) == ([6], [12])
    assert check.presentation(SL2Z, ["S", "S*T"], ["g1^2", "g2^3"]).status == "refuted"


@pytest.mark.parametrize("n", [4, 5, 7])
def test_double_cover_detects_steinberg_group(n):
    """Milnor (1971), section 10: the last relator generates K₂."""
    matrices, relators, k2_relator = build_steinberg_presentation(n)
    ambient, random = get_ambient_group(n), Random(n)
    letters = [sign * k for k in range(1, len(matrices) + 1) for sign in (1, -1)]

    def conjugate_randomly(relator):
        word = random.choices(letters, k=12)
        return [*word, *relator, *invert_word(word)]

    sampled_relators = random.sample(relators, 30)
    assert spin.can_lift_to_double_cover(
        ambient,
        matrices,
        [
            *relators[:200],
            *map(conjugate_randomly, sampled_relators),
            conjugate_randomly(k2_relator * 2),
        ],
    )
    for _ in range(5):
        assert not spin.can_lift_to_double_cover(
            ambient, matrices, [conjugate_randomly(k2_relator)]
        )


def test_coxeter_presentation_of_gl2_is_proved():
    """Coxeter and Moser, "Generators and relations for discrete groups", section 7.2."""
    reflections = [Matrix([0, 1, 1, 0]), Matrix([-1, 0, 1, 1]), Matrix([-1, 0, 0, 1])]
    relators = ["g1^2", "g2^2", "g3^2", "(g1*g2)^3*(g1*g3)^-2", "(g1*g3)^4"]
    assert check.presentation(GLZ(2), reflections, relators)
    assert check.presentation(GLZ(2), reflections, relators[:-1]).status != "proved"
    assert check.presentation(GLZ(2), reflections, [*relators[:3], relators[4]]).status == "refuted"


@pytest.mark.parametrize("n", [5, pytest.param(4, marks=pytest.mark.slow)])
def test_steinberg_relators_alone_are_refuted(n):
    matrices, relators, _ = build_steinberg_presentation(n)
    verdict = check.presentation(SLZ(n), matrices, relators)
    assert verdict.status == "refuted"
    assert verdict.witness["cover"] == f"the double cover of SL({n},R)"


@pytest.mark.slow
@pytest.mark.parametrize("H", GROUPS[:-1], ids=str)
def test_computed_presentation_is_proved_and_truncated_one_refuted(H):
    P = H.presentation()
    assert check.presentation(H, P.generators, P.relators)
    shortest_relators = sorted(P.relators, key=len)[: len(P.generators) // 2]
    assert (
        shortest_relators == P.relators
        or check.presentation(H, P.generators, shortest_relators).status == "refuted"
    )
