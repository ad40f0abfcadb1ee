"""A recursive-descent parser for the literals that `grammar` declares.

Nothing is evaluated. An expression becomes a `TextNode`, which is rejected where a number is
expected.
"""

from itertools import pairwise

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing import grammar, keywords
from gapbridge.io.parsing.grammar import CLOSING_BRACKETS, MAX_NESTING_DEPTH, LiteralToken
from gapbridge.io.parsing.lexical import parse_exact_integer
from gapbridge.io.parsing.nodes import (
    FreeGroupNode,
    GroupNode,
    IntegerNode,
    ListNode,
    MatrixNode,
    Node,
    QuotientNode,
    RingNode,
    RowNode,
    TextNode,
)
from gapbridge.io.parsing.tokenizer import Tokenizer
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import format_value

_LIST_CONSTRUCTORS = {
    LiteralToken.GROUP: GroupNode,
    LiteralToken.RECORD: ListNode,
    LiteralToken.FREE_GROUP: FreeGroupNode,
}
_PREDEFINED_PARENT_NAMES = {"G", "H", "F"} | {
    f"SL{n}{ring}" for n in keywords.SUPPORTED_DEGREES for ring in ("", "Z")
}
_ERROR_EXCERPT_LENGTH = 40
_MAX_LOOKBEHIND_LENGTH = 80  # An unbounded search for the previous operator would be quadratic.


def parse_literals(text: str, first_line: int = 1) -> tuple[list[Node], list[RingNode]]:
    """Parse `text`, which has no comments, into its top-level values and a list of all its rings.

    The rings are listed separately because the tree omits those that only construct a matrix.
    """
    parser = _LiteralParser(text, first_line)
    return parser.parse_items("", 0), parser.rings


def is_commutator_text(text: str) -> bool:
    """Whether `text` starts like the word [a,b]^2, and not like a matrix."""
    return text.startswith("[") and bool(grammar.WORD_START_LEXICON.pattern.match(text))


def build_scalar_node(text: str, line: int) -> IntegerNode | TextNode:
    """Return the node for `text`, which is an integer node if `text` is an exact integer."""
    number = parse_exact_integer(text, line)
    return TextNode(text, line) if number is None else IntegerNode(number, line)


def build_sequence_node(items: list[Node], line: int, opener: str = "") -> ListNode | RowNode:
    """Return `items` as a list, or as a row if all are integers. Semicolons end PARI's rows."""
    if not items or any(type(item) is not IntegerNode or item.label is not None for item in items):
        return ListNode(items, line, opener)
    separators = {item.separator for item in items[:-1]}
    if len(separators) <= 1:
        return RowNode([item.value for item in items], line, opener)
    if ";" not in separators:
        raise build_line_error(
            line, "expected commas or spaces between all the numbers of a row, got both"
        )
    ends = [k for k, item in enumerate(items[:-1], 1) if item.separator == ";"]
    rows = (items[start:end] for start, end in pairwise([0, *ends, len(items)]))
    return ListNode([build_sequence_node(row, line) for row in rows], line, opener)


class _LiteralParser(Tokenizer):
    """One method for each rule of the grammar. `depth` counts the enclosing brackets."""

    def __init__(self, text: str, first_line: int) -> None:
        super().__init__(text, first_line)
        self.rings: list[RingNode] = []
        self._parent_names = set[str]()  # Variables that the text binds to a ring.
        self._in_relators = False

    def parse_items(self, opener: str, depth: int) -> list[Node]:
        """Parse the values up to the bracket that closes `opener`, or to the end for ""."""
        first_line, was_in_relators = self.get_line(), self._in_relators
        if depth > MAX_NESTING_DEPTH:
            raise build_line_error(
                first_line, f"brackets nest deeper than the limit of {MAX_NESTING_DEPTH}"
            )
        items: list[Node] = []
        while (character := self.skip_whitespace()) != CLOSING_BRACKETS.get(opener, ""):
            check_deadline()
            if not character:
                raise build_line_error(first_line, f"this {opener} is never closed")
            if character in ",;" and (not opener or (items and not items[-1].separator)):
                self.position += 1
                if items:
                    items[-1].separator = character
            elif character == "|" and opener:  # Magma's [G | a, b]
                self._require_parents(items)
                self.position, items = self.position + 1, []
            else:
                items.append(self._parse_item(depth))
        self.position, self._in_relators = self.position + 1, was_in_relators
        return items

    def _parse_item(self, depth: int) -> Node:
        label = None
        lexicon = grammar.RELATOR_LABEL_LEXICON if self._in_relators else grammar.LABEL_LEXICON
        if self.scan_token(lexicon):
            label = self.value[1:-1] if self.value[0] in "\"'" else self.value
            self._in_relators = label.lower() in keywords.RELATOR_KEYS
            if self._in_relators and self.scan_token(grammar.COMMUTATOR_LINE_LEXICON):
                return TextNode(self.value, self.get_line(), label=label)
        node = self._parse_primary(depth)
        if isinstance(node, (RingNode, TextNode)) and self.skip_whitespace() == "!":
            self._require_parents([node])  # Magma's G ! [...]
            self.position += 1
            node = self._parse_primary(depth)
        node.label = label
        if label and isinstance(node, RingNode):
            self._parent_names.add(label)
        return node

    def _parse_primary(self, depth: int) -> Node:
        self.skip_whitespace()
        line = self.get_line()
        lexicon = grammar.RELATOR_PRIMARY_LEXICON if self._in_relators else grammar.PRIMARY_LEXICON
        match token := self.scan_token(lexicon):
            case LiteralToken.INTEGER_ROW | LiteralToken.SAGE_WORD:
                entries = self.value.split(",") if self.value else []
                return RowNode(list(map(int, entries)), line, "[")
            case LiteralToken.OPENING_BRACKET:
                return self._parse_brackets(line, depth)
            case LiteralToken.NUMBER | LiteralToken.NUMPY_INTEGER:
                return build_scalar_node(self.value, line)
            case LiteralToken.STRING:
                return build_scalar_node(self.value[1:-1].strip(), line)
            case LiteralToken.NEXT_LABEL | LiteralToken.NEXT_RELATOR_LABEL | LiteralToken.END:
                return ListNode([], line)
            case LiteralToken.CYCLES:
                return TextNode(self.value, line)
            case LiteralToken.QUOTIENT:
                was_in_relators, self._in_relators = self._in_relators, True
                relators = self.parse_items("[", depth + 1)
                self._in_relators = was_in_relators
                return QuotientNode(relators, line, "[")
            case LiteralToken.RING:
                self.rings.append(ring := RingNode(self.value, line))
                return self._parse_primary(depth + 1) if self.get_character() == "(" else ring
            case None:
                return build_scalar_node(self._parse_unquoted_text(), line)
            case _:
                return self._parse_constructor(token, line, depth)

    def _parse_brackets(self, line: int, depth: int) -> Node:
        """Parse a list. If an operator follows, as in [a,b]^2, backtrack and return the word."""
        start, opener = self.position - 1, self.value
        node = build_sequence_node(self.parse_items(opener, depth + 1), line, opener)
        is_list = opener == "[" and isinstance(node, ListNode)
        if is_list and self.is_at(grammar.WORD_START_LEXICON, start):
            if self.is_at(grammar.WORD_OPERATOR_LEXICON, self.position):
                self.position = start
                return TextNode(self._parse_unquoted_text(), line)
            node.commutator_text = self.text[start : self.position]
        return node

    def _parse_constructor(self, token: LiteralToken, line: int, depth: int) -> Node:
        name, opener = self.value.lower(), self.text[self.position - 1]
        arguments = self.parse_items(opener, depth + 1)
        if token is LiteralToken.MATRIX:
            return _build_matrix_node(name, arguments, line)
        if token is LiteralToken.SUBGROUP:
            self._require_parents(arguments[:1])
            return GroupNode(arguments[1:], line, opener)
        return _LIST_CONSTRUCTORS[token](arguments, line, opener)

    def _parse_unquoted_text(self) -> str:
        """Consume text up to a separator or a line end that is outside all brackets."""
        start, depth = self.position, 0
        while self.scan_token(grammar.TEXT_LEXICON) and (character := self.get_character()):
            is_opening = character == "(" or (
                character == "[" and (depth > 0 or self._is_at_commutator(start))
            )
            if depth == 0 and not is_opening:
                break
            depth += is_opening - (character in ")]")
            self.position += 1
        if self.position == start:
            excerpt = self.text[start : start + _ERROR_EXCERPT_LENGTH].partition("\n")[0]
            unexpected = format_value(excerpt) if excerpt else "end of the text"
            raise build_line_error(self.get_line(), f"unexpected {unexpected}")
        return self.text[start : self.position].strip()

    def _is_at_commutator(self, start: int) -> bool:
        """Whether the bracket at the position opens a factor of the word that began at `start`."""
        preceding = self.text[max(start, self.position - _MAX_LOOKBEHIND_LENGTH) : self.position]
        is_factor = preceding.rstrip()[-1:] in "*="
        return is_factor and self.is_at(grammar.WORD_START_LEXICON, self.position)

    def _require_parents(self, nodes: list[Node]) -> None:
        """Require degrees, Z or groups over Z. An unknown name might be a finite ring."""
        for node in nodes:
            is_known_name = isinstance(node, TextNode) and (
                node.value in _PREDEFINED_PARENT_NAMES or node.value in self._parent_names
            )
            if not (is_known_name or isinstance(node, RingNode | IntegerNode)):
                raise build_line_error(
                    node.line,
                    "expected the integers or a group over them before the matrices; "
                    + keywords.MODULUS_HELP,
                )


def _build_matrix_node(name: str, arguments: list[Node], line: int) -> Node:
    """Return the entries in the call `name(ring, degree, entries)`.

    They become a `MatrixNode` if the stated degree resolves an ambiguous shape.
    """
    arguments = [a for a in arguments if not isinstance(a, RingNode) and a.label != "dtype"]
    if not arguments or arguments[-1].label is not None:
        raise build_line_error(line, f"expected explicit entries as the last argument of {name}()")
    *sizes, data = arguments
    if not all(isinstance(s, IntegerNode) and s.value in keywords.SUPPORTED_DEGREES for s in sizes):
        raise build_line_error(
            line,
            f"expected only the integers or a size of 2 to {keywords.SUPPORTED_DEGREES[-1]} "
            f"before the entries of {name}(...); {keywords.MODULUS_HELP}",
        )
    degrees = {size.value for size in sizes}
    size_error = build_line_error(line, f"the entries of {name}(...) do not fit its size")
    if any(isinstance(data, IntegerNode) or len(data.value) not in (n, n * n) for n in degrees):
        raise size_error
    if degrees.isdisjoint(keywords.AMBIGUOUS_ROW_LENGTHS):
        return type(data)(data.value, line, data.opener)
    n, rows = max(degrees), data.value if isinstance(data, ListNode) else [data]
    is_square = all(
        isinstance(row, RowNode) and len(row.value) * len(rows) == n * n for row in rows
    )
    if len(degrees) > 1 or not is_square:
        raise size_error
    return MatrixNode(wrap_entries(tuple(entry for row in rows for entry in row.value)), line)
