"""Tests of the derivation of relators from a claim that has no history."""

import json
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import IDENTITY, ROOT, R, T, run_gap

from gapbridge import SL3Z, Gamma0, Word, check, limits
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.api.subgroup import get_representation
from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.claims.comparison import ClaimComparison
from gapbridge.certificates.claims.direct_derivation import iter_cell_complex_attempts
from gapbridge.certificates.prover import relator_derivation
from gapbridge.certificates.prover.builder import ProofBuilder
from gapbridge.certificates.string_words import encode_word
from gapbridge.presentations.history import ReproduciblePresentation
from gapbridge.runtime import budget
from gapbridge.runtime.progress import use_progress_callback
from gapbridge.words.letters import invert_word, reduce_freely
from gapbridge.words.word import evaluate_in_matrices

BRAID = [1, 2, 1, -2, -1, -2]
GROUPS = {level: Gamma0(3, level) for level in (29, 53, 101)}


def try_derive(matrices, relators, goals, max_work):
    prover = ProofBuilder(len(matrices), relators)
    context = relator_derivation.ProofContext(
        get_ambient_group(matrices[0].degree), prover, prover.generators, matrices, relators
    )
    is_derived = relator_derivation.try_derive_relators(context, goals, max_work)
    assert is_derived == all(prover.is_known(encode_word(goal)) for goal in goals)
    return is_derived


def compute_presentation(group, **options):
    presentation = group.presentation(**options)
    return presentation.generators, [relator.letters() for relator in presentation.relators]


def compute_plain_gap_presentation(level, directory):
    group = Gamma0(3, level)
    table = [[k + 1 for k in group.permutation_action(g).tolist()] for g in SL3Z.generators()]
    script = (ROOT / "benchmarks" / "peers" / "plain_output.g").read_text()
    words, relators = json.loads(run_gap(f"{script}\nPresented({table});", directory))
    return list(map(SL3Z.evaluate, words)), relators


def substitute_letter(relators, letter, word):
    images = {letter: word, -letter: invert_word(word)}
    return [reduce_freely(b for a in r for b in images.get(a, [a])) for r in relators]


def apply_tietze_moves(matrices, relators, move_count, seed):
    """Apply random Tietze moves: new generators, Nielsen moves, and products of relators."""
    random, matrices, relators = Random(seed), list(matrices), list(relators)
    for kind in random.choices(("generator", "nielsen", "product"), k=move_count):
        rank = len(matrices)
        word = [random.choice((1, -1)) * random.randint(1, rank) for _ in range(4)]
        if kind == "generator":
            matrices.append(
                evaluate_in_matrices(Word(word, [f"g{k}" for k in range(rank)]), matrices)
            )
            relators.append([*word, -rank - 1])
        elif kind == "nielsen":
            i, j = random.sample(range(1, rank + 1), 2)
            matrices[i - 1] *= matrices[j - 1]
            relators = substitute_letter(relators, i, [i, -j])
        else:
            i, j = random.sample(range(len(relators)), 2)
            relators[i] = [*relators[i], *word, *relators[j], *invert_word(word)]
    return matrices, relators


def test_search_distinguishes_braid_group_from_its_quotient():
    """The centre is infinite, although the matrices give its generator order 2."""
    center = [1, 2] * 3
    assert try_derive([T, ~R], [BRAID], [[*center, 1, *invert_word(center), -1]], 10**6)
    assert not try_derive([T, ~R], [BRAID], [center * 2], 2 * 10**6)
    assert not try_derive([T, ~R], [BRAID, center * 4, center * 8], [center * 2], 2 * 10**6)
    assert try_derive([T, ~R], [BRAID, center * 4, center * 6], [center * 2], 2 * 10**6)


@given(
    st.lists(
        st.tuples(st.lists(st.sampled_from([1, -1, 2, -2]), max_size=3), st.booleans()), max_size=3
    )
)
def test_products_of_conjugates_are_derived(parts):
    goal = [
        a
        for w, is_positive in parts
        for a in [*w, *(BRAID if is_positive else invert_word(BRAID)), *invert_word(w)]
    ]
    assert try_derive([T, ~R], [BRAID], [goal], 10**7)


@pytest.mark.parametrize("level", [7, *(pytest.param(n, marks=pytest.mark.slow) for n in (13, 31))])
def test_provers_fail_below_hopf_bound(level):
    group = Gamma0(3, level)
    matrices, relators = compute_presentation(group)
    needed = len(matrices) + len(group.homology(2)) - group.homology(1).count(0)
    complete = Claim(get_representation(group), matrices, relators)
    reference = ReproduciblePresentation(matrices, relators, tuple)
    truncated = Claim(get_representation(group), matrices, relators[: needed - 1])
    assert next(iter_cell_complex_attempts(truncated)) is None
    assert ClaimComparison(truncated).derive_reference(reference) is None
    assert ClaimComparison(complete).derive_reference(reference) is not None


def test_second_homology_refutes_claim_with_correct_abelianization():
    """The Schur multiplier of SL(3,Z) is (Z/2)², by van der Kallen."""
    for seed in range(200):
        random = Random(seed)
        products = [
            [a for r in random.sample(SL3Z.relators(), 3) for a in r.letters()] for _ in range(4)
        ]
        verdict = check.presentation(SL3Z, SL3Z.generators(), products)
        assert verdict.status == "refuted"
        if "needed" in verdict.witness:
            break
    assert (verdict.witness["homology"], verdict.witness["needed"]) == ([2, 2], 5)
    assert "at least 5 relators" in verdict.reason


@pytest.mark.slow
@pytest.mark.parametrize(("level", "seed"), [(53, 1), (29, 0), (101, 2), (101, 3), (101, 4)])
def test_claim_is_proved_after_few_tietze_moves(level, seed):
    group = GROUPS[level]
    assert check.presentation(group, *apply_tietze_moves(*compute_presentation(group), 5, seed))


@pytest.mark.slow
def test_claim_is_proved_after_generator_elimination():
    group = Gamma0(3, 53)
    matrices, relators = compute_presentation(group, minimize="none")
    last = len(matrices)
    k, relator = next(
        (k, r) for k in range(last, 0, -1) for r in relators if [*map(abs, r)].count(k) == 1
    )
    relator = relator if -k in relator else invert_word(relator)
    position = relator.index(-k)
    relators = substitute_letter(relators, k, relator[position + 1 :] + relator[:position])
    matrices[k - 1] = matrices[-1]
    assert check.presentation(group, matrices[:-1], substitute_letter(relators, last, [k]))


@pytest.mark.parametrize(
    "level", [17, *(pytest.param(n, marks=pytest.mark.slow) for n in (23, 53, 101))]
)
def test_plain_gap_presentation_is_derived(level, tmp_path):
    matrices, relators = compute_plain_gap_presentation(level, tmp_path)
    verdict = check.presentation(Gamma0(3, level), matrices, relators, tmp_path / "p.proof")
    assert "cell complex" in verdict.reason
    assert f"the {len(relators)} relators" in check.certificate(tmp_path / "p.proof").reason


def test_claim_with_many_generators_is_not_refuted():
    group = Gamma0(3, 7)
    matrices, relators = compute_presentation(group, method="rs", minimize="none")
    relators += [relators[k % 7] + relators[k % 11] + relators[k % 13] for k in range(343)]
    assert (
        check.presentation(group, *apply_tietze_moves(matrices, relators, 150, 0)).status
        != "refuted"
    )


def test_timeout_gives_unknown_verdict_that_lists_passed_checks():
    group = GROUPS[53]
    matrices, relators = compute_presentation(group)
    relators = [
        *relators[:-1],
        *(r * 2 for r in relators[:5]),
        relators[-1] * 101,
        [len(matrices) + 1],
    ]

    def expire_deadline(stage):
        if stage == "words in both directions":
            budget.get_budget().deadline = 0

    with limits(seconds=600), use_progress_callback(expire_deadline):
        verdict = check.presentation(group, [*matrices, IDENTITY[3]], relators)
    assert (verdict.status, "time limit of 600 s" in verdict.reason) == ("unknown", True)
    assert "the relators hold" in verdict.reason
