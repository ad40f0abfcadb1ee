"""Tests of `ProofBuilder` on arbitrary presentations, against an interpreter of the format."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapbridge import Gamma0
from gapbridge.certificates.prover.builder import ProofBuilder, ProofError
from gapbridge.certificates.replay.tietze_replay import undo_tietze_events
from gapbridge.certificates.replay.tietze_transformations import try_undo_normalization
from gapbridge.certificates.string_words import (
    decode_word,
    encode_word,
    invert_string,
    solve_for_letter,
)
from gapbridge.gap import operations
from gapbridge.words.letters import invert_word, reduce_cyclically
from gapbridge.words.relators import standardize_relators

RANK = 3
words = st.lists(st.sampled_from([1, -1, 2, -2, 3, -3]), max_size=14)
powers = st.tuples(st.integers(1, RANK), st.sampled_from([2, 2, 3, 4, 6])).map(
    lambda p: [p[0]] * p[1]
)
presentations = st.lists(words | powers, min_size=1, max_size=8)


def reduce_word(word, involutions):
    def normalize_letter(letter):
        return abs(letter) if abs(letter) in involutions else letter

    stack = []
    for letter in map(normalize_letter, word):
        stack = stack[:-1] if stack[-1:] == [normalize_letter(-letter)] else [*stack, letter]
    while len(stack) > 1 and stack[0] == normalize_letter(-stack[-1]):
        stack = stack[1:-1]
    return stack


def rotate_word(word, count):
    return word[count:] + word[:count]


def assert_derived(prover, relators, goals):
    """Execute the steps of `prover` as the format defines, and assert that `goals` are known."""
    lemmas, involutions = dict(enumerate(relators, 1)), set()
    for kind, number, factors in prover.log.steps:
        word = []
        if kind == "involution":
            first, second = lemmas[number]
            assert first == second
            involutions.add(abs(first))
        for rotation, j, start, conjugator in factors:
            lemma, u = lemmas[j] if j > 0 else invert_word(lemmas[-j]), decode_word(conjugator)
            word = [*rotate_word(word, rotation), *u, *rotate_word(lemma, start), *invert_word(u)]
            word = reduce_word(word, involutions)
        lemmas[number] = word
    known = [
        reduce_word(oriented, involutions)
        for w in lemmas.values()
        for oriented in (w, invert_word(w))
    ]
    for goal in (reduce_word(goal, involutions) for goal in goals):
        assert not goal or any(rotate_word(goal, k) in known for k in range(len(goal)))


@given(words)
def test_encoding_round_trips_and_inverts_words(word):
    assert decode_word(encode_word(word)) == word
    assert decode_word(invert_string(encode_word(word))) == invert_word(word)


@pytest.mark.parametrize(
    ("relator", "expected"), [([2, 1, 3], [-2, -3]), ([2, -1, 3], [3, 2]), ([1], [])]
)
def test_solve_for_letter_handles_both_signs(relator, expected):
    assert decode_word(solve_for_letter(encode_word(relator), encode_word([1]))) == expected


@given(presentations, st.data())
def test_builder_derives_product_of_conjugates(relators, data):
    parts = data.draw(st.lists(st.tuples(st.sampled_from(relators), words, st.booleans())))
    factors = [
        [*u, *(r if is_positive else invert_word(r)), *invert_word(u)]
        for r, u, is_positive in parts
    ]
    prover = ProofBuilder(RANK, relators)
    prover.derive_product(map(encode_word, factors))
    assert_derived(prover, relators, [[letter for factor in factors for letter in factor]])


def test_builder_rejects_unknown_factor():
    with pytest.raises(ProofError):
        ProofBuilder(RANK, [[1, 2, 1, 2]]).derive_product(
            [encode_word([1, 2]), encode_word([1, 2])]
        )


@given(presentations)
def test_replay_undoes_gap_substring_search(relators):
    shortened = operations.shorten_relators(RANK, relators)
    prover = ProofBuilder(RANK, shortened)
    undo_tietze_events(
        prover, prover.generators, operations.trace_relator_shortening(RANK, relators).events
    )
    assert_derived(prover, shortened, relators)


@given(presentations)
def test_replay_undoes_relator_normalization(relators):
    normalized = [list(word) for word in standardize_relators(relators)]
    prover = ProofBuilder(RANK, normalized)
    originals = [encode_word(reduce_cyclically(word)) for word in relators]
    assert try_undo_normalization(prover, list(map(encode_word, normalized)), originals)
    assert_derived(prover, normalized, relators)


def test_journal_does_not_change_gap_state():
    before = Gamma0(3, 3).presentation("rs")
    assert operations.trace_relator_shortening(1, [[1] * 4, [1] * 6]).events
    assert Gamma0(3, 3).presentation("rs") == before
