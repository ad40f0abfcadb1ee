"""The token tables, the tokeniser and the syntax tree of literals."""

import re

import pytest

from gapbridge import Matrix
from gapbridge.io.parsing import document_parser
from gapbridge.io.parsing.grammar import WORD_LEXICON, LiteralToken, WordToken
from gapbridge.io.parsing.literals import parse_literals
from gapbridge.io.parsing.nodes import GroupNode, IntegerNode, RingNode, RowNode, TextNode
from gapbridge.io.parsing.tokenizer import Tokenizer


def test_every_token_has_exactly_one_capturing_group():
    """`Tokenizer` identifies a token by the index of its group."""
    assert [token for token in (*LiteralToken, *WordToken) if re.compile(token).groups != 1] == []


def test_tokenizer_reports_values_and_lines():
    tokenizer = Tokenizer("x^-2\n\n* y", first_line=5)
    tokens = []
    while token := tokenizer.scan_token(WORD_LEXICON):
        tokens.append((token, tokenizer.value, tokenizer.get_line()))
    assert tokens == [
        (WordToken.NAME, "x", 5),
        (WordToken.EXPONENT, "-2", 5),
        (WordToken.TIMES, "*", 7),
        (WordToken.NAME, "y", 7),
    ]
    tokenizer.position = 0
    assert tokenizer.get_line() == 5


def test_literals_parse_to_typed_nodes():
    nodes, rings = parse_literals("n := 3;\nGroup(matrix(ZZ, [1,1,0,1]), [a,b]^2)")
    generators = [RowNode([1, 1, 0, 1], 2, "[", separator=","), TextNode("[a,b]^2", 2)]
    assert nodes == [IntegerNode(3, 1, label="n", separator=";"), GroupNode(generators, 2, "(")]
    assert rings == [RingNode("ZZ", 2, separator=",")]


@pytest.mark.parametrize("template", ["{}", "ambient = GL\nrank = 3\ngens = [{}]"])
def test_ambiguous_shape_is_resolved_with_one_parse(template, monkeypatch):
    texts = []

    def record_and_parse(text):
        texts.append(text)
        return parse_literals(text)

    monkeypatch.setattr(document_parser, "parse_literals", record_and_parse)
    rows = [[1, 2, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    document = document_parser.parse_document(template.format(rows), describes_group=True)
    assert (document.matrices, len(texts)) == ([Matrix(rows)], 1)
