from functools import reduce
from itertools import chain
from random import Random

import numpy as np
from hypothesis import assume, example, given
from hypothesis import strategies as st

from gapbridge import Gamma0, Matrix
from gapbridge.io.export import typesetting
from gapbridge.io.parsing.words import parse_word
from gapbridge.words.letters import invert_word, reduce_cyclically
from gapbridge.words.relators import (
    canonicalize_relator,
    find_minimal_rotation,
    standardize_relators,
)

NAMES = ("g1", "g2", "g3")
short_words = st.lists(st.sampled_from([1, -1, 2, -2, 3, -3]), min_size=1, max_size=5)
commutators = st.tuples(short_words, short_words).map(
    lambda p: invert_word(p[0]) + invert_word(p[1]) + p[0] + p[1]
)
powers = st.tuples(short_words | commutators, st.integers(1, 6)).map(lambda pair: pair[0] * pair[1])
relators = st.lists(powers, min_size=1, max_size=8).map(lambda ps: reduce_cyclically(chain(*ps)))


def list_rotations(word):
    return [word[k:] + word[:k] for k in range(len(word))]


def format_relators(*words):
    text = typesetting.format_presentation_text(
        "", NAMES, [Matrix([1, 0, 0, 1])] * 3, standardize_relators(words)
    )
    return [line for line in text.split("relators:\n")[1].splitlines() if line[0] != "#"]


@given(relators.filter(bool))
def test_minimal_rotation_matches_brute_force(word):
    assert find_minimal_rotation(word) == min(list_rotations(word))
    assert list(canonicalize_relator(word)) == max(
        list_rotations(word) + list_rotations(invert_word(word))
    )


@given(relators.filter(bool), st.integers(0, 1000), st.booleans())
def test_normal_form_is_invariant_under_rotation_and_inversion(word, shift, is_inverted):
    other = list_rotations(invert_word(word) if is_inverted else word)[shift % len(word)]
    (form,) = standardize_relators([word])
    assert standardize_relators([other, word]) == [form]
    assert list(form) in list_rotations(word) + list_rotations(invert_word(word))


@given(relators)
def test_formatted_relator_round_trips(word):
    assume(word)
    (line,) = format_relators(word)
    assert parse_word(line, NAMES).letters() == list(standardize_relators([word])[0])


def test_formatting_uses_powers_and_commutators():
    lines = format_relators([-2, -1] * 3, [2, 1, -2, -1], [-3] * 4, [1, -3, -3, 2, 3, 3] * 2)
    assert lines == ["[g1,g2]", "g3^4", "(g1*g2)^3", "(g1*g3^2*g2*g3^2)^2"]
    assert format_relators([1, 1], [1, 2, 1, -2]) == ["g1^2", "[g1,g2]"]


def test_presentation_text_matches_relators():
    presentation = Gamma0(3, 13).presentation()
    lines = str(presentation).split("relators:\n")[1].splitlines()
    words = [parse_word(line, presentation.names) for line in lines if line[0] != "#"]
    assert words == presentation.relators
    assert [len(word) for word in words] == sorted(map(len, words))


orders = st.lists(st.tuples(st.integers(1, 3), st.sampled_from([2, 2, 3, 4, 6])), max_size=4)


@given(orders, relators.filter(bool))
@example([(3, 2)], [3, 3, 3, -1, 3, 1])
def test_normal_form_with_power_relators_is_reduced_and_idempotent(orders, word):
    forms = standardize_relators([*([g] * n for g, n in orders), word])
    assert all(list(form) == reduce_cyclically(form) for form in forms)
    assert standardize_relators(forms) == forms


@given(orders, relators.filter(bool))
def test_normal_forms_hold_in_same_permutations(orders, word):
    """A relator that is rewritten using another relator must not replace that relator."""
    original = [*([g] * n for g, n in orders), word]

    def satisfies_relators(words, images):
        images = {k: np.array(p) for k, p in enumerate(images, 1)}
        images |= {-k: np.argsort(p) for k, p in images.items()}
        products = (reduce(lambda p, a: images[a][p], word, np.arange(4)) for word in words)
        return all(list(p) == [0, 1, 2, 3] for p in products)

    random, standardized = Random(0), standardize_relators(original)
    for _ in range(20):
        images = [random.sample(range(4), 4) for _ in NAMES]
        assert satisfies_relators(original, images) == satisfies_relators(standardized, images)
