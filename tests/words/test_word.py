import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    R,
    S,
    T,
    build_transvection,
    run_gap,
    special_linear_matrices,
)

from gapbridge import SL2Z, SL3Z, InvalidInput, LimitReached, Matrix, Word
from gapbridge.io.parsing.words import parse_word

letters = st.lists(st.sampled_from([1, -1, 2, -2, 3, -3]), max_size=12)
words = st.recursive(
    letters.map(lambda items: Word(items, "xyz")),
    lambda inner: st.builds(lambda u, v, n: u * v**n, inner, inner, st.integers(-3, 3)),
    max_leaves=4,
)


def test_sl3_has_presentation_of_conder_robertson_and_williams():
    assert [m.tolist() for m in SL3Z.generators()] == [
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[1, 0, 1], [0, -1, -1], [0, 1, 0]],
        [[0, 1, 0], [1, 0, 0], [-1, -1, -1]],
    ]
    texts = "x^3 y^3 z^2 (x*z)^3 (y*z)^3 (x^-1*z*x*y)^2 (y^-1*z*y*x)^2 (x*y)^6".split()  # noqa: SIM905
    assert SL3Z.relators() == [parse_word(text, "xyz") for text in texts]


@pytest.mark.parametrize("n", [2, 3])
def test_relators_evaluate_to_identity(n):
    assert {
        SPECIAL_LINEAR_GROUPS[n].evaluate(relator)
        for relator in SPECIAL_LINEAR_GROUPS[n].relators()
    } == {IDENTITY[n]}


@given(special_linear_matrices(3, 10**12, 30))
def test_degree_3_round_trip(matrix):
    assert SL3Z.evaluate(SL3Z.word(matrix)) == SL3Z.evaluate(str(SL3Z.word(matrix))) == matrix


@given(special_linear_matrices(2, 10**12, 20), st.sampled_from([None, "ST", "LR"]), st.booleans())
def test_degree_2_round_trip(matrix, alphabet, negate):
    matrix = -matrix if negate else matrix
    word = SL2Z.word(matrix, letters=alphabet)
    assert SL2Z.evaluate(word) == SL2Z.evaluate(str(word)) == matrix
    assert word.names == (tuple(alphabet) if alphabet else ("s2", "s3"))


def test_standard_names_evaluate_to_their_matrices():
    assert [SL2Z.evaluate(name) for name in ("s2", "S", "L", "T", "R")] == [S, S, T, T, R]
    assert SL2Z.evaluate("s3") == Matrix([0, 1, -1, 1])


def test_powers_stay_unexpanded():
    word = SL3Z.word(build_transvection(3, 2, 0, 10**30))
    assert len(str(word)) < 100
    with pytest.raises(LimitReached):
        word.letters()


@given(words, words)
def test_free_group_laws(u, v):
    assert (u * v).inverse() == v.inverse() * u.inverse()
    assert not u * u.inverse()
    assert Word(u.letters(), "xyz") == u == parse_word(str(u), "xyz")
    assert hash(Word(u.letters(), "xyz")) == hash(u)
    assert SL3Z.evaluate(u * v) == SL3Z.evaluate(u.letters()) * SL3Z.evaluate(v)


def test_gap_evaluates_printed_word(tmp_path):
    matrix = (
        build_transvection(3, 0, 1, 10**30)
        * build_transvection(3, 2, 1, -7)
        * build_transvection(3, 1, 0, 10**1000)
    )
    x, y, z = SL3Z.generators()
    script = f"x := {x};; y := {y};; z := {z};; Print([{SL3Z.word(matrix)} = {matrix}, "
    assert run_gap(script + f"IsOne({SL3Z.word(IDENTITY[3])})]);", tmp_path) == "[ true, true ]"


@pytest.mark.parametrize(
    "text", ["x^", "x*", "(x", "x)", "w", "x^y", "x^2^3", "x+y", "2", "__import__('os')", "(" * 99]
)
def test_evaluate_rejects_malformed_text(text):
    with pytest.raises(InvalidInput, match="word"):
        SL3Z.evaluate(text)


@pytest.mark.parametrize("word", [[0], [4], [1.5]])
def test_evaluate_rejects_invalid_letters(word):
    with pytest.raises(InvalidInput, match="letter"):
        SL3Z.evaluate(word)
