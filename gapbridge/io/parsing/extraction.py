"""Extraction of sections, matrices and permutations from a syntax tree."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import batched, groupby, pairwise

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.keywords import AMBIGUOUS_ROW_LENGTHS, FLAT_MATRIX_LENGTHS
from gapbridge.io.parsing.lexical import parse_matrix_entry
from gapbridge.io.parsing.literals import build_sequence_node, is_commutator_text, parse_literals
from gapbridge.io.parsing.nodes import (
    GroupNode,
    IntegerNode,
    ListNode,
    MatrixNode,
    Node,
    RowNode,
    Section,
    TextNode,
)
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.number_theory.integers import compute_gcd
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value

_TOP_LEVEL_KEYS = keywords.MODULUS_KEYS | keywords.RELATOR_KEYS | keywords.MATRIX_LIST_KEYS


def split_sections(nodes: list[Node]) -> list[Section]:
    """Group the top-level `nodes` by their labels. A single record is replaced by its fields."""
    while len(nodes) == 1 and isinstance(nodes[0], ListNode) and nodes[0].value:
        if nodes[0].value[0].label is None:
            break
        nodes = nodes[0].value
    _mark_commutators(nodes)
    starts: list[int] = []
    for k, node in enumerate(nodes):
        if k == 0 or node.label is not None or (nodes[starts[-1]].label and _is_selection(node)):
            starts.append(k)
    sections = []
    for start, end in pairwise([*starts, len(nodes)]):
        label, nodes[start].label = nodes[start].label or "", None
        values = nodes[start:end]
        if len(values) > 1 and all(isinstance(node, IntegerNode) for node in values):
            values = [build_sequence_node(values, values[0].line)]
        _reject_nested_labels(values)
        sections.append((label, values))
    return sections


def _is_selection(node: Node) -> bool:
    """Whether `node` is a list that may select among named matrices, as Group(a, b) does."""
    return isinstance(node, GroupNode) or (
        isinstance(node, ListNode) and any(isinstance(item, TextNode) for item in node.value)
    )


def _mark_commutators(nodes: list[Node]) -> None:
    """Replace each list [a,b] in a run of top-level relators by the text of that commutator."""
    starts = [k for k, node in enumerate(nodes) if k == 0 or node.label is not None]
    for start, end in pairwise([*starts, len(nodes)]):
        first, rest = nodes[start], nodes[start + 1 : end]
        if (first.label or "").lower() in keywords.RELATOR_KEYS:
            indices = range(start, end) if rest and first.separator != ";" else ()
        else:  # Relators may follow the last named matrix without a heading.
            has_words = any(isinstance(node, TextNode) and not node.separator for node in rest)
            indices = range(start + 1, end) if first.label and has_words else ()
        for k in indices:
            if (node := nodes[k]).commutator_text:
                nodes[k] = TextNode(
                    node.commutator_text, node.line, "[", node.label, node.separator
                )


def _reject_nested_labels(nodes: list[Node]) -> None:
    for node in nodes:
        if node.label is not None and node.label.lower() in _TOP_LEVEL_KEYS:
            raise build_line_error(
                node.line, f"expected {format_value(node.label)} at the top level, and only once"
            )
        if isinstance(node, ListNode):
            _reject_nested_labels(node.value)


@cache
def get_row_lengths(degree: int | None) -> frozenset[int]:
    """Return the lengths of lists that are rows. 4 or 9 entries are a row only in that `degree`."""
    return frozenset(
        n for n in keywords.SUPPORTED_DEGREES if n == degree or n not in AMBIGUOUS_ROW_LENGTHS
    )


def iter_element_nodes(nodes: list[Node], degree: int | None) -> Iterator[MatrixNode | TextNode]:
    """Yield the matrices and the words in the trees `nodes`. `degree` resolves ambiguous rows."""
    row_lengths = get_row_lengths(degree)

    def is_row(node: Node) -> bool:
        return type(node) is RowNode and len(node.value) in row_lengths

    node_types = set(map(type, nodes))
    if IntegerNode in node_types:  # Text among integers is a malformed entry, which raises.
        for node in nodes:
            if isinstance(node, TextNode):
                parse_matrix_entry(node.value, node.line)
    if RowNode in node_types and any(map(is_row, nodes)):
        if len(node_types) > 1:  # A malformed row is a list, and its error must come first.
            list(iter_element_nodes([n for n in nodes if isinstance(n, ListNode)], degree))
        rows = [node for node in nodes if isinstance(node, RowNode)]
        if not all(map(is_row, rows)):
            row = next(row for row in rows if len(row.value) != len(rows[0].value))
            raise build_line_error(
                row.line, f"the row {format_value(row.value)} differs in length from the first"
            )
    for are_rows, group in groupby(nodes, key=is_row):
        if are_rows:
            yield from _iter_matrix_blocks(list(group))
            continue
        for node in group:
            check_deadline()
            match node:
                case RowNode() if len(node.value) in FLAT_MATRIX_LENGTHS:
                    yield MatrixNode(wrap_entries(tuple(node.value)), node.line)
                case ListNode() if node.opener and not node.value and len(nodes) > 1:
                    raise build_line_error(node.line, "expected a matrix, got empty brackets")
                case ListNode():
                    yield from iter_element_nodes(node.value, degree)
                case TextNode(text) if text.startswith("[") and not is_commutator_text(text):
                    quoted_nodes, _ = parse_literals(text, node.line)
                    yield from iter_element_nodes(quoted_nodes, degree)
                case TextNode(text) if text[:1] in "+-.0123456789":
                    number = format_value(parse_matrix_entry(text, node.line))
                    raise _build_shape_error(node, f"the single number {number}")
                case MatrixNode() | TextNode():
                    yield node
                case IntegerNode(value):
                    raise _build_shape_error(node, f"the single number {format_value(value)}")
                case RowNode(entries):
                    raise _build_shape_error(node, f"the row {format_value(entries)}")
                case _:
                    raise _build_shape_error(node, "a ring")


def _iter_matrix_blocks(rows: list[Node]) -> Iterator[MatrixNode]:
    """Yield the matrices that consecutive `rows` form. Sage prints several side by side."""
    n = len(rows[0].value)
    if len(rows) <= n or rows[0].line == rows[-1].line:
        yield _stack_rows(rows)
        return
    if all(bool(row.separator) == (k % n == 0) for k, row in enumerate(rows[:-1], 1)):
        yield from map(_stack_rows, batched(rows, n, strict=False))
        return
    lines = [list(group) for _, group in groupby(rows, key=lambda row: row.line)]
    for block in batched(lines, n, strict=False):
        line_number = block[0][0].line
        if len(set(map(len, block))) > 1:
            raise build_line_error(
                line_number, f"expected {n} lines with equally many rows in each"
            )
        has_commas = [any(row.separator for row in line[:-1]) for line in block]
        if any(has_commas[:-1]) or (len(block[0]) == n and not has_commas[-1]):
            raise build_line_error(
                line_number,
                "these rows could be one matrix per line, or matrices side by side: "
                "enclose each matrix in brackets",
            )
        yield from map(_stack_rows, zip(*block, strict=True))


def _stack_rows(rows: Sequence[Node]) -> MatrixNode:
    if any(len(row.value) != len(rows) for row in rows):
        lengths = ", ".join(str(len(row.value)) for row in rows)
        raise _build_shape_error(rows[0], f"rows of length {lengths}")
    entries = tuple([entry for row in rows for entry in row.value])
    return MatrixNode(wrap_entries(entries), rows[0].line)


def _build_shape_error(node: Node, actual: str) -> InvalidInput:
    return build_line_error(node.line, f"{keywords.EXPECTED_MATRIX_MESSAGE}, got {actual}")


def compute_flat_determinant(entries: Sequence[int]) -> int | None:
    """Return the determinant of the matrix with these `entries`, or None if there is no such."""
    return wrap_entries(tuple(entries)).det() if len(entries) in FLAT_MATRIX_LENGTHS else None


def are_unimodular(nodes: Sequence[MatrixNode]) -> bool:
    """Whether all the matrices have determinant ±1."""
    return all(node.value.det() in (1, -1) for node in nodes)


def find_invertibility_error(
    nodes: Sequence[MatrixNode], modulus: int | None, kind: str
) -> InvalidInput | None:
    """Return the error for the first matrix that is not invertible mod `modulus`, if any.

    Without a `modulus`, each matrix must lie in the ambient group of this `kind`.
    """
    for node in nodes:
        det = node.value.det()
        if det == 1 or (det == -1 and kind == "GL") or (modulus and compute_gcd(det, modulus) == 1):
            continue
        actual = f"got determinant {format_value(det)} in {format_value(node.value)}"
        if modulus:
            return build_line_error(
                node.line, f"expected a matrix invertible mod {format_value(modulus)}, {actual}"
            )
        expected = "1 or -1" if kind == "GL" else "1"
        advice = _format_determinant_help(nodes, det)
        return build_line_error(node.line, f"expected determinant {expected}, {actual}; {advice}")
    return None


def _format_determinant_help(nodes: Sequence[MatrixNode], det: int) -> str:
    """Suggest GL, a modulus or both. Unimodular matrices with negative entries are rarely mod N."""
    if det != -1:
        return keywords.MODULUS_HELP
    advice = f"for a subgroup of GL({nodes[0].value.degree},Z), pass --ambient GL"
    if are_unimodular(nodes) and any(min(node.value.entries) < 0 for node in nodes):
        return advice
    return f"{advice}; {keywords.MODULUS_HELP}"


def extract_permutation(nodes: list[Node], is_expected: bool = False) -> object | None:
    """Return `nodes` as an argument for `coerce_permutation`, or None if they are a matrix.

    With `is_expected`, cycles in parentheses are a permutation even if they could be a matrix.
    """
    is_list = len(nodes) == 1 and isinstance(nodes[0], ListNode)
    cycles = nodes[0].value if is_list else nodes
    if all(isinstance(node, RowNode) and (is_list or node.opener == "(") for node in cycles):
        points = [point for node in cycles for point in node.value]
        is_cycles = not _is_flat_matrix(points) or (is_expected and not is_list and min(points) > 0)
        return [node.value for node in cycles] if is_cycles else None
    match nodes:
        case [RowNode(images)] if not _is_flat_matrix(images):
            return list(images)
        case [TextNode(text)]:
            return text
        case [IntegerNode(image)]:
            return [image]
    return None


def _is_flat_matrix(points: list[int]) -> bool:
    """Whether `points` are the entries of a matrix, and not a permutation.

    Distinct non-negative points count only as a 2×2 or 3×3 matrix of determinant 1.
    """
    if len(set(points)) < len(points) or min(points, default=0) < 0:
        return compute_flat_determinant(points) in (1, -1)
    return len(points) in AMBIGUOUS_ROW_LENGTHS and compute_flat_determinant(points) == 1
