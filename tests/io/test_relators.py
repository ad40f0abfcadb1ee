"""Relators as words, commutators and equations, in each layout of a file."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run_gap

from gapbridge import SL3Z, Gamma0, InvalidInput, Word, check
from gapbridge.io.parsing.coercion import coerce_relation
from gapbridge.io.parsing.document_parser import parse_document
from gapbridge.io.parsing.words import parse_word

COMMUTATOR = [-1, -2, 1, 2]
RELATORS = {
    "[g1,g2]": [COMMUTATOR],
    "Comm(g1,g2)": [COMMUTATOR],
    "Comm( F.1, F.2 )": [COMMUTATOR],
    "(g1,g2)": [COMMUTATOR],
    "[g1,g2]^2": [COMMUTATOR * 2],
    "([g1, g2])^-1": [[-2, -1, 2, 1]],
    "(Comm(g1,g2)*g1)^2": [[-1, -2, 1, 1, 2, 1]],
    "g2*[g1,g2]": [[2, *COMMUTATOR]],
    "[g1,g2]*g2": [[*COMMUTATOR, 2]],
    "[g1^2,g2^-1]": [[-1, -1, 2, 1, 1, -2]],
    "[(g1*g2)^2,g2]": [[-2, -1, -2, -1, -2, 1, 2, 1, 2, 2]],
    "[[g1,g2],g2]": [[-2, -1, 2, 1, -2, *COMMUTATOR, 2]],
    "[g1,g2,g2]": [[-2, -1, 2, 1, -2, *COMMUTATOR, 2]],
    "((g1*g2)^2*g1)^2": [[1, 2, 1, 2, 1] * 2],
    "g1^2 = g2^3": [[1, 1, -2, -2, -2]],
    "g1 = g2^3": [[1, -2, -2, -2]],
    "g1 = 1": [[1]],
    "g1 = [g1,g2]": [[1, -2, -1, 2, 1]],
    "[g1,g2] = Id(F)": [COMMUTATOR],
    "g1^4 = g2^6 = 1": [[1] * 4, [2] * 6],
    "[1,2]": [[1, 2]],
    "[1,1]": [[1, 1]],
}
MATRICES = "g1 = [0 -1]\n     [1  0]\n\ng2 = [ 0 1]\n     [-1 1]\n\n"
LAYOUTS = [
    MATRICES + "relators:\n{0}\ng1^4\n{0}\n",
    MATRICES + "relators = [{0}, g1^4, {0}]",
    MATRICES + 'relators = ["{0}", "g1^4", "{0}"]',
    "G := F / [\n{0},\ng1^4,\n{0}];;\nmatrices := [[0,-1,1,0],[0,1,-1,1]];;",
]


@pytest.mark.parametrize("text", RELATORS)
def test_relators_are_read_in_every_layout(text):
    expected = RELATORS[text]
    assert [word.letters() for word in coerce_relation(text, 2)] == expected
    for layout in LAYOUTS:
        relators = parse_document(layout.format(text)).relators
        assert [word.letters() for word in relators] == [*expected, [1] * 4, *expected]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("relators:\n[g1,g2]", [COMMUTATOR]),
        ("relators = [g1,g2]", [[1], [2]]),
        ("relators:\n[g1^2, g2^3]", [[1, 1], [2, 2, 2]]),
        ("relators := [[g1,g2]];", [COMMUTATOR]),
        ("[g1,g2]\ng1^4", [COMMUTATOR, [1] * 4]),
        ("g1^4\n[g1,g2]", [[1] * 4, COMMUTATOR]),
        ("[g1,g2]^2", [COMMUTATOR * 2]),
        ("relators:\n", []),
    ],
)
def test_context_distinguishes_list_from_commutator(text, expected):
    assert [word.letters() for word in parse_document(MATRICES + text).relators] == expected


def test_commutator_convention_matches_gap(tmp_path):
    x, y, z = SL3Z.generators()
    text = "Comm(x*z, Comm(y^2, z))^-2"
    script = f"x := {x};; y := {y};; z := {z};; Print({text} = {SL3Z.evaluate(text)});"
    assert run_gap(script, tmp_path) == "true"


def test_equation_is_not_skipped_as_assignment():
    text = "gens = [[0,-1,1,0],[0,1,-1,1]]\nrelators:\ng1^4\ng1 = g2^3\n[g1,g2]\n"
    assert [len(word) for word in parse_document(text).relators] == [4, 4, 4]


@given(*[st.lists(st.sampled_from([1, -1, 2, -2]), max_size=6).map(lambda a: Word(a, "xy"))] * 3)
def test_hall_witt_identity_reduces_to_empty_word(u, v, w):
    terms = (f"({b})^-1*[{a},({b})^-1,{c}]*({b})" for a, b, c in ((u, v, w), (v, w, u), (w, u, v)))
    assert parse_word("*".join(terms), "xy").letters() == []


@pytest.mark.parametrize(
    "text",
    ["[x]", "[x,y", "[x,y)", "Comm(x)", "x = y", "[x,]", "[1,1]", "[" * 40 + "x" + ",y]" * 40],
)
def test_malformed_words_are_rejected(text):
    with pytest.raises(InvalidInput, match="word: "):
        parse_word(text, "xy")


def test_check_presentation_accepts_equations():
    matrices = [[0, -1, 1, 0], [0, 1, -1, 1]]
    assert check.presentation(Gamma0(1), matrices, ["g1^4", "g1^2 = g2^3"])
    assert check.presentation(Gamma0(1), matrices, ["g1^4", "[g1,g2]"]).status == "refuted"


@pytest.mark.parametrize("group", [Gamma0(2), Gamma0(11), Gamma0(3, 5)], ids=str)
def test_printed_presentation_round_trips(group):
    presentation = group.presentation()
    for text in (str(presentation), presentation.to_gap(), presentation.to_magma()):
        document = parse_document(text)
        assert document.matrices == list(presentation.generators)
        assert document.relators == list(presentation.relators)
