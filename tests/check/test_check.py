from itertools import permutations
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import IDENTITY, R, S, T, build_transvection, mark_slow, modular_subgroups

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, InvalidInput, check, limits
from gapbridge.api.subgroup import get_representation
from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.claims.direct_derivation import iter_cell_complex_attempts


def test_only_proved_verdict_is_true():
    assert [bool(check.Verdict(s, "")) for s in ("proved", "refuted", "unknown")] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("group", "within"), [(Gamma0(3, 5), None), (Gamma1(20), Gamma0(4))])
def test_coset_reps_detects_duplicate_and_missing_cosets(group, within, side):
    reps, element = group.coset_reps(within, side), group.random_element(seed=1)

    def is_same_coset(a, b):
        return (a * ~b if side == "right" else ~b * a) in group

    assert check.coset_reps(group, reps[::-1], within, side).status == "proved"
    duplicate = element * reps[3] if side == "right" else reps[3] * element
    verdict = check.coset_reps(group, [*reps[:-1], duplicate], within, side)
    assert (verdict.status, verdict.witness) == ("refuted", (reps[3], duplicate))
    assert f"4 and {len(reps)}" in verdict.reason
    verdict = check.coset_reps(group, reps[:5] + reps[6:], within, side)
    assert (verdict.status, is_same_coset(verdict.witness, reps[5])) == ("refuted", True)
    assert "would be correct" not in verdict.reason


def test_coset_reps_reports_wrong_side_and_invalid_input():
    verdict = check.coset_reps(Gamma0(3, 5), Gamma0(3, 5).coset_reps(side="left"))
    assert "correct as left" in verdict.reason
    assert check.coset_reps(Gamma0(8), [IDENTITY[2], S], Gamma0(4)).witness == S
    assert "determinant -1" in check.coset_reps(SL2Z, [[0, 1, 1, 0]]).reason
    with limits(cosets=10):
        assert check.coset_reps(Gamma0(11), [IDENTITY[2]]).status == "unknown"
    with pytest.raises(InvalidInput, match="subgroup"):
        check.coset_reps("Gamma0(2)", [])


@given(modular_subgroups, st.data())
def test_removing_independent_generator_is_refuted(group, data):
    generators = group.generators()
    assert check.generators(group, generators)
    del generators[data.draw(st.integers(0, len(generators) - 1))]
    verdict = check.generators(group, generators)
    assert verdict.status == "refuted"
    assert verdict.witness in group
    assert verdict.witness not in generators


def test_refutation_names_missing_minus_identity():
    verdict = check.generators(Gamma0(4), [T, R**4])
    assert (verdict.witness, "index 12" in verdict.reason, "-I" in verdict.reason) == (
        -IDENTITY[2],
        True,
        True,
    )
    assert "infinite index" in check.generators(Gamma1(5), [T, R**5]).reason
    assert check.generators(Gamma1(10**18), [T]).status == "refuted"
    assert check.generators(Gamma0(4), [T, R**2]).witness == R**2


@pytest.mark.parametrize("level", [12, 53, mark_slow(97)])
def test_presentation_generators_are_proved_within_coset_limit(level):
    with limits(cosets=100_000):
        assert check.generators(Gamma0(3, level), Gamma0(3, level).presentation().generators)


def test_refutation_reports_true_index_in_degree_3():
    verdict = check.generators(Gamma0(3, 7), Gamma1(3, 7).generators())
    assert "index 342" in verdict.reason
    assert (verdict.witness in Gamma0(3, 7), verdict.witness in Gamma1(3, 7)) == (True, False)
    verdict = check.generators(Gamma0(3, 2), Gamma0(3, 34).generators())
    assert f"index {7 * 307}" in verdict.reason
    assert (verdict.witness in Gamma0(3, 2), verdict.witness in Gamma0(3, 34)) == (True, False)


@pytest.mark.parametrize(
    ("group", "generators"),
    [
        (SL3Z, []),
        (SL3Z, [build_transvection(3, 0, 1), build_transvection(3, 1, 2)]),
        (Gamma0(3, 10**18 + 3), Gamma0(3, 10**18 + 3).generators()[:2]),
        (Gamma1(3, 101), Gamma1(3, 101).generators()[:2]),
        (Gamma(3, 3), Gamma(3, 3).generators()[:3]),
    ],
)
def test_finite_quotients_refute_at_infinite_index(group, generators):
    verdict = check.generators(group, generators)
    assert (verdict.status, verdict.witness in group) == ("refuted", True)
    assert "modulo" in verdict.reason


def test_correct_generators_are_proved_without_coset_table():
    with limits(cosets=5000):
        assert check.generators(Gamma0(3, 101), Gamma0(3, 101).generators()).status == "proved"


def shuffle_generators(presentation, seed):
    """The same presentation with its generators permuted, and some inverted."""
    random, count = Random(seed), len(presentation.generators)
    new_letters = [k * random.choice((1, -1)) for k in random.sample(range(1, count + 1), count)]
    matrices = [
        m ** (k // abs(k))
        for k, m in sorted(
            zip(new_letters, presentation.generators, strict=True), key=lambda p: abs(p[0])
        )
    ]
    relators = [
        [new_letters[a - 1] if a > 0 else -new_letters[-a - 1] for a in r.letters()]
        for r in presentation.relators
    ]
    return matrices, relators


@given(
    modular_subgroups,
    st.sampled_from(["rs", "cells"]),
    st.sampled_from(["generators", "length", "none"]),
)
def test_computed_presentations_in_degree_2_are_proved(group, method, goal):
    verdict = check.presentation(group, *shuffle_generators(group.presentation(method, goal), 1))
    assert "is free" in verdict.reason
    assert verdict


@pytest.mark.parametrize("method", ["rs", "cells"])
@pytest.mark.parametrize(
    "level",
    [1, 4, 7, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 5, 6))],
)
def test_computed_presentations_in_degree_3_are_derived(level, method):
    presentation = Gamma0(3, level).presentation(method)
    matrices, relators = shuffle_generators(presentation, level)
    assert any(
        iter_cell_complex_attempts(
            Claim(get_representation(presentation.group), matrices, relators)
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["length", "none"])
@pytest.mark.parametrize("method", ["rs", "cells"])
@pytest.mark.parametrize("level", range(1, 8))
def test_presentations_for_other_goals_are_proved(level, method, goal):
    assert check.presentation(
        Gamma0(3, level), *shuffle_generators(Gamma0(3, level).presentation(method, goal), 2)
    )


def test_published_presentations_are_proved():
    assert check.presentation(SL3Z, SL3Z.generators(), SL3Z.relators())
    assert check.presentation(SL2Z, [T, ~R], ["g1*g2*g1*(g2*g1*g2)^-1", "(g1*g2)^6"])


def test_false_relator_or_missing_generator_is_refuted():
    verdict = check.presentation(SL2Z, [S, T], ["g1^4", "(g1*g2)^3"])
    assert (verdict.status, str(verdict.witness)) == ("refuted", "(g1*g2)^3")
    assert check.presentation(Gamma(2), [T**2, R**2], []).witness == -IDENTITY[2]
    with pytest.raises(InvalidInput, match="letter"):
        check.presentation(SL2Z, [S, T], [[3]])


def test_missing_relator_with_same_abelianization_is_refuted():
    relators = ["g3^2", "g1*g3*g1^-1*g3^-1"]
    verdict = check.presentation(Gamma(2), [T**2, R**2, -IDENTITY[2]], relators)
    assert verdict.status == "refuted"
    assert verdict.witness["subgroup"].index() > 6
    assert verdict.witness["subgroup"].abelian_invariants() == verdict.witness["true"]


@given(modular_subgroups.filter(lambda group: group.is_even()), st.data())
def test_removing_relator_of_amalgam_is_never_proved(group, data):
    matrices, relators = shuffle_generators(group.presentation("cells", "length"), 0)
    removed_relator = relators.pop(data.draw(st.integers(0, len(relators) - 1)))
    assert not check.presentation(group, matrices, relators), removed_relator


@pytest.mark.slow
def test_steinberg_group_is_distinguished_from_its_quotient():
    """Without its last relator, Milnor's presentation gives a perfect double cover."""
    letter = {position: k for k, position in enumerate(permutations(range(3), 2), 1)}
    matrices, relators = [build_transvection(3, *position) for position in letter], []
    for i, j, k in permutations(range(3)):
        a, b, c = letter[i, j], letter[j, k], letter[i, k]
        relators += [[a, b, -a, -b, -c], [a, c, -a, -c], [b, c, -b, -c]]
    assert check.presentation(SL3Z, matrices, [*relators, "(g1*g3^-1*g1)^4"])
    assert not check.presentation(SL3Z, matrices, relators)


@pytest.mark.parametrize(
    ("group", "predicate"),
    [
        (Gamma0(3, 7), lambda m: m[1, 0] % 7 == 0),
        (Gamma0(3, 7), lambda m: m[0, 1] % 7 == m[0, 2] % 7 == 0),
        (Gamma0(3, 1001), lambda m: m[1, 0] % 1001 == m[2, 0] % 143 == 0),
        (
            Gamma1(10**18 + 3),
            lambda m: m[1, 0] % (10**18 + 3) == 0 and m[0, 0] % (10**18 + 3) != 10**18 + 2,
        ),
        (Gamma0(11), lambda m: (m[1, 0] / 11).is_integer()),
        (Gamma(2), lambda m: m in SL2Z.preimage(4, [T**2, R**2])),
    ],
)
def test_wrong_predicates_are_refuted(group, predicate):
    verdict = check.membership(group, predicate)
    assert verdict.status == "refuted"
    assert predicate(verdict.witness) != (verdict.witness in group)


def test_correct_predicate_is_unknown():
    verdict = check.membership(Gamma0(3, 7), lambda m: m[1, 0] % 7 == m[2, 0] % 7 == 0, samples=500)
    assert (verdict.status, "500" in verdict.reason) == ("unknown", True)
