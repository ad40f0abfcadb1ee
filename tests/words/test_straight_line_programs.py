"""The straight-line program that words, matrix elements and substitutions have in common."""

from hypothesis import given
from hypothesis import strategies as st
from support import S, T

from gapbridge import Gamma0, Word
from gapbridge.api.subgroup import get_representation
from gapbridge.matrix_groups.straight_line_programs import convert_to_words, make_slp_generators
from gapbridge.presentations import presentation
from gapbridge.presentations.construction.bass_serre import build_bass_serre_presentation
from gapbridge.words.letters import invert_word, reduce_freely
from gapbridge.words.straight_line_programs import (
    StraightLineProgram,
    evaluate_lines,
    iter_postorder,
    serialize_lines,
)
from gapbridge.words.substitution import ExplicitSubstitution, Substitution, link_substitutions
from gapbridge.words.word import build_default_names, evaluate_in_matrices


def draw_letters(rank, max_size=6):
    return st.lists(st.integers(-rank, rank).filter(bool), max_size=max_size)


def concatenate_powers(_, powers):
    return [a for word, n in powers for a in (word if n > 0 else invert_word(word)) * abs(n)]


def test_postorder_yields_each_reachable_node_once_after_its_children():
    divisors = {n: [d for d in range(1, n) if n % d == 0] for n in range(1, 61)}
    order = list(iter_postorder([60, 12, 49], divisors.__getitem__, int))
    assert sorted(order) == [n for n in divisors if 60 % n == 0 or 49 % n == 0]
    assert all(order.index(d) < order.index(n) for n in order for d in divisors[n])


def test_serialization_lists_shared_line_once():
    shared = StraightLineProgram([(1, 1), (2, -3)])
    program = StraightLineProgram([(shared, 2), (1, 5), (shared, -1)])
    assert serialize_lines(program) == [
        ([(1, 1), (2, -3)], shared),
        ([(-1, 2), (1, 5), (-1, -1)], program),
    ]


@given(draw_letters(2), draw_letters(3), st.tuples(*[draw_letters(2)] * 2), draw_letters(4))
def test_linked_substitutions_evaluate_to_flat_image(third, fourth, images, word):
    first = Substitution([2, 1], {3: third, 4: fourth})
    second = ExplicitSubstitution([(), *map(reduce_freely, images)])
    (program,) = link_substitutions([first, second], [word])
    letters = evaluate_lines([program], lambda k: [k], concatenate_powers)[id(program)]
    assert reduce_freely(letters) == second(first(word))


def test_image_length_is_bounded_without_expanding_exponentially_long_word():
    doubling = Substitution([1], {k: (k - 1, k - 1) for k in range(2, 80)})
    assert doubling.is_image_within_length([11], 1024)
    assert not doubling.is_image_within_length([11], 1023)
    assert not doubling.is_image_within_length([79], 1024)


def test_elements_convert_to_words_built_by_same_operations():
    def build_products(x, y):
        commutator = x.inverse() * y.inverse() * x * y
        return [x, commutator**3 * y**-2, (commutator * x).inverse(), x**0]

    generators = make_slp_generators([S, T])
    elements = build_products(*generators)
    assert convert_to_words(elements, ("x", "y")) == build_products(
        Word([1], "xy"), Word([2], "xy")
    )
    assert [element.letter for element in generators + elements] == [1, 2, 1, 0, 0, 0]


def test_rewriting_without_expansion_keeps_minus_identity_generator(monkeypatch):
    monkeypatch.setattr(presentation, "_MAX_EXPANDED_LENGTH", -1)
    result = build_bass_serre_presentation(get_representation(Gamma0(11)).standardized_action)
    names = build_default_names(len(result.matrices))
    for matrix in (T, -T):
        assert evaluate_in_matrices(result.rewrite(matrix, names), result.matrices) == matrix
