import pickle
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import S, T, run_gap

from gapbridge import InvalidInput, LimitReached, MatrixGroup, Word
from gapbridge.io.parsing.words import parse_slp, parse_word
from gapbridge.words import formatting
from gapbridge.words.letters import invert_word, reduce_freely
from gapbridge.words.word import (
    build_word_from_factors,
    compute_unreduced_length,
    evaluate_in_matrices,
    mark_shared,
    substitute_generators,
)

NAMES = ("g1", "g2")
A, B = Word([1], NAMES), Word([2], NAMES)


def build_fibonacci_word(exponent):
    """Return the image of g1 under a power of the automorphism g1 ↦ g1·g2, g2 ↦ g1."""
    word, previous = A, B
    for _ in range(exponent):
        word, previous = mark_shared(word * previous), word
    return word


@st.composite
def draw_word_with_shared_subwords(draw):
    """Draw a word with shared subwords, and its letters computed independently of `Word`."""
    letter_lists = st.lists(st.sampled_from([1, -1, 2, -2]), min_size=40, max_size=70)
    pairs = [
        (mark_shared(Word(letters, NAMES)), letters)
        for letters in (draw(letter_lists), [1, 2] * 15, [2])
    ]
    for _ in range(draw(st.integers(1, 5))):
        (u, first), (v, second) = draw(st.sampled_from(pairs)), draw(st.sampled_from(pairs))
        n = draw(st.integers(-2, 2))
        power = (second if n > 0 else invert_word(second)) * abs(n)
        pairs.append((mark_shared(u * v**n), first + power))
    return pairs[-1]


@given(draw_word_with_shared_subwords(), draw_word_with_shared_subwords())
def test_word_with_shared_subwords_equals_its_expansion(first, second):
    (u, letters), (v, other_letters) = first, second
    flat = Word(letters, NAMES)
    assert u.letters() == reduce_freely(letters)
    assert (u, hash(u)) == (flat, hash(flat))
    assert evaluate_in_matrices(u, [S, T]) == evaluate_in_matrices(flat, [S, T])
    assert parse_word(str(u), NAMES) == pickle.loads(pickle.dumps(u)) == flat
    assert (u == v) == (reduce_freely(letters) == reduce_freely(other_letters))
    assert substitute_generators(u, [B, A * B]) == substitute_generators(flat, [B, A * B])


def test_operations_do_not_expand_exponentially_long_word():
    word, prefix, suffix = (
        build_fibonacci_word(2000),
        build_fibonacci_word(1999),
        build_fibonacci_word(1998),
    )
    small, large = reduce(lambda pair, _: (pair[1], sum(pair)), range(2000), (1, 1))
    assert (compute_unreduced_length(prefix), compute_unreduced_length(word)) == (small, large)
    assert evaluate_in_matrices(word, [T, T**0]) == T**small
    assert word == prefix * suffix != suffix * prefix
    assert word * A * ~A == word
    assert not word * ~word
    copy = pickle.loads(pickle.dumps(word))
    assert (copy, hash(copy)) == (word, hash(word))
    with pytest.raises(LimitReached, match="writing out"):
        word.letters()


def test_repeated_squaring_shares_subwords_automatically():
    word = reduce(lambda w, _: w * w * B, range(100), A * B)
    assert evaluate_in_matrices(word, [T, T**0]) == T ** (2**100)


def test_deeply_nested_powers_need_no_recursion():
    word = reduce(lambda w, _: build_word_from_factors([(w, 2), (2, 1)], NAMES), range(3000), A)
    assert evaluate_in_matrices(pickle.loads(pickle.dumps(word)), [T, T**0]) == T ** (2**3000)
    assert parse_slp(str(word), NAMES) == word


def test_long_word_prints_as_function_that_gap_and_evaluate_accept(tmp_path):
    word, group = build_fibonacci_word(60), MatrixGroup([T, T**5])
    assert len(str(word)) < 10_000
    assert group.evaluate(str(word)) == group.evaluate(word)
    script = f"g1 := {T};; g2 := {T**5};; Print(({word})[1][2]);"
    assert run_gap(script, tmp_path).strip() == str(group.evaluate(word)[0, 1])


@pytest.mark.parametrize(
    ("old", "new"), [("w[2] :=", "w[3] :="), ("return", "Exec"), ("w[1] := g1", "w[1] := w[2]")]
)
def test_parse_slp_rejects_malformed_function(old, new):
    text = str(build_fibonacci_word(60))
    assert old in text
    with pytest.raises(InvalidInput, match="word"):
        parse_slp(text.replace(old, new), NAMES)


def test_long_word_without_shared_subwords_prints_inline(monkeypatch):
    monkeypatch.setattr(formatting, "_MAX_PRINTED_FACTOR_COUNT", 10)
    assert str(Word([1, 2] * 20_000, NAMES) * A) == "g1*g2*" * 20_000 + "g1"
