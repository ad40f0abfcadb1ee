"""Tables with one labelled group on each line. Every line is validated, and no group is built."""

import json
import re
from contextlib import suppress
from typing import NamedTuple

from gapbridge.ambient_groups.registry import coerce_ambient_group
from gapbridge.io.diagnostics import build_line_error, prefix_line_errors
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.conventions import Conventions
from gapbridge.io.parsing.document import Document, LocatedInteger
from gapbridge.io.parsing.extraction import (
    are_unimodular,
    find_invertibility_error,
    iter_element_nodes,
)
from gapbridge.io.parsing.grammar import NESTED_ROWS_PATTERN
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE
from gapbridge.io.parsing.group_table_rows import split_table_rows
from gapbridge.io.parsing.lexical import parse_exact_integer
from gapbridge.io.parsing.literals import parse_literals
from gapbridge.io.parsing.nodes import MatrixNode, Node
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.garbage_collection import pause_garbage_collection

_FLAT_MATRIX = r"\[-?(?:0|[1-9][0-9]{0,99})(?:, ?-?(?:0|[1-9][0-9]{0,99})){3}\]"
_FLAT_MATRIX_LIST = re.compile(rf"\[(?:{_FLAT_MATRIX}(?:, ?{_FLAT_MATRIX})*+)?\]")
_ROW_LIST_START = re.compile(r"\[\s*[\[(]\s*[-+\d]")
_NESTED_ROWS = re.compile(NESTED_ROWS_PATTERN)
_CELL_SUFFIX = re.compile(r"(?<=\])\s*(?:#|//).*|(?<=\])[\s,;]+$")  # A comment or padding.
_INVARIANT_COLUMNS = ("index", "genus", "cusps", "minus one")


class GroupTableEntry(NamedTuple):
    """The data on one line. At most one of `modulus` and `level` is not None.

    `stated` has the declared invariants by name. Pickles depend on the names of these fields.
    """

    line: int
    degree: int
    matrices: tuple[Matrix, ...]
    modulus: int | None
    level: int | None
    stated: tuple[tuple[str, int], ...]

    def to_document(self, kind: str) -> Document:
        """Return the document of a file with only this group, in an ambient group of `kind`."""
        invariants = {name: LocatedInteger(value, self.line) for name, value in self.stated}
        return Document(
            list(self.matrices),
            modulus=self.modulus,
            degree=self.degree,
            level=LocatedInteger(self.level, self.line) if self.level else None,
            declared_invariants=invariants,
            ambient_kind=kind,
        )


def _parse_generator_cell(
    cell: str, line: int, degree: int | None, modulus: int | None, kind: str
) -> list[MatrixNode]:
    """Parse `cell` as a list of invertible matrices.

    If `degree` is None, lists of 4 or 9 entries are rows where they are nested in brackets of
    their own and form invertible matrices.
    """
    if degree not in keywords.AMBIGUOUS_ROW_LENGTHS and _FLAT_MATRIX_LIST.fullmatch(cell):
        # This is the fast path for the flat 2×2 matrices of published tables.
        nodes = [MatrixNode(wrap_entries(tuple(entries)), line) for entries in json.loads(cell)]
        if error := find_invertibility_error(nodes, modulus, kind):
            raise error
        return nodes
    tree, _ = parse_literals(_CELL_SUFFIX.sub("", cell), line)
    nodes = _extract_matrices(tree, degree, cell, line)
    error = find_invertibility_error(nodes, modulus, kind)
    is_nested = _NESTED_ROWS.match(cell) or (
        error and (";" in cell or not _ROW_LIST_START.match(cell))
    )
    if degree is None and nodes and is_nested and not (error and are_unimodular(nodes)):
        n = len(nodes[0].value.entries)
        if n in keywords.AMBIGUOUS_ROW_LENGTHS and len(nodes) % n == 0:
            with suppress(InvalidInput):
                stacked = _extract_matrices(tree, n, cell, line)
                if not (stacked_error := find_invertibility_error(stacked, modulus, kind)):
                    return stacked
                error = error and stacked_error
    if error:
        raise error
    return nodes


def _extract_matrices(
    tree: list[Node], degree: int | None, cell: str, line: int
) -> list[MatrixNode]:
    """Return the matrices in the syntax `tree` of `cell`, which must be one list without words."""
    elements = list(iter_element_nodes(tree, degree))
    matrices = [node for node in elements if isinstance(node, MatrixNode)]
    if not cell.startswith("[") or len(tree) != 1 or len(matrices) < len(elements):
        raise build_line_error(line, f"expected a list of matrices, got {format_value(cell)}")
    return matrices


def _parse_positive_cell(cells: dict[str, str], name: str, line: int) -> int | None:
    if name not in cells:
        return None
    if (value := parse_exact_integer(cells[name], line)) is None or value < 1:
        description = "level or modulus" if name == "modulus" else name
        raise build_line_error(
            int(cells.get(f"line of {name}", line)),
            f"expected a positive integer as the {description}, got {format_value(cells[name])}",
        )
    return value


def _resolve_degree(
    cells: dict[str, str], line: int, options: ReadOptions, conventions: Conventions
) -> int | None:
    """Return the degree that the row, `options` and `conventions` agree on, if any gives one."""
    degree = _parse_positive_cell(cells, "degree", line) or options.degree
    if declaration := conventions.get_declared_degree():
        if degree not in (None, declaration[0]):
            raise build_line_error(
                line, f"degree: expected {declaration[0]} as in the ambient group, got {degree}"
            )
        degree = declaration[0]
    if options.degree not in (None, degree) or degree not in (None, *keywords.SUPPORTED_DEGREES):
        expected = options.degree or f"2 to {keywords.SUPPORTED_DEGREES[-1]}"
        raise build_line_error(line, f"degree: expected {expected}, got {format_value(degree)}")
    return degree


def _parse_entry(
    cells: dict[str, str], line: int, options: ReadOptions, conventions: Conventions
) -> tuple[GroupTableEntry, str]:
    """Return a row's entry and the kind of its ambient group. An unknown degree is 0."""
    degree = _resolve_degree(cells, line, options, conventions)
    modulus = _parse_positive_cell(cells, "modulus", line) or options.modulus
    level = _parse_positive_cell(cells, "level", line)
    if options.modulus not in (None, modulus):
        actual = f"{format_value(options.modulus)} and {format_value(modulus)}"
        raise build_line_error(line, f"modulus: expected one value, got {actual}")
    if cells.get("hint") and not (modulus or level):
        raise build_line_error(
            line,
            f"a title or column with {format_value(cells['hint'])} may mean matrices mod N: "
            "remove it or, for matrices mod N, add a column `modulus` or pass --modulus N",
        )
    conventions.check_modulus(modulus or level)
    kind = conventions.resolve_group_kind(options.ambient_kind, modulus or level) or "SL"
    nodes = _parse_generator_cell(cells["generators"], line, degree, modulus or level, kind)
    matrices = tuple([node.value for node in nodes])
    degree = degree or (matrices[0].degree if matrices else 0)
    for matrix in matrices:
        if matrix.degree != degree:
            raise build_line_error(
                line, f"expected {degree}×{degree} matrices, got degree {matrix.degree}"
            )
    invariants = {
        name: value
        for name in _INVARIANT_COLUMNS
        if (cell := cells.get(name))
        and (value := keywords.parse_invariant(name, cell, line)) is not None
    }
    if conventions.contains_minus_identity_line and not invariants.setdefault("minus one", 1):
        raise build_line_error(
            line, "the file states that each group contains −I, and this line contradicts that"
        )
    level = None if modulus else level
    return GroupTableEntry(line, degree, matrices, modulus, level, tuple(invariants.items())), kind


def _complete_entry(
    entry: GroupTableEntry, kind: str, conventions: Conventions, degrees: set[int]
) -> GroupTableEntry:
    """Fill in an unknown degree from the `degrees` of other rows, and add −I if it is declared."""
    if entry.degree == 0:
        if len(degrees) > 1:
            raise build_line_error(entry.line, "the list is empty, so it needs a column `degree`")
        entry = entry._replace(degree=min(degrees, default=DEFAULT_DEGREE))
    if kind == "PSL":
        with prefix_line_errors(entry.line):
            coerce_ambient_group(entry.degree, kind)
    matrices = conventions.apply_signs(entry.matrices, entry.degree, entry.modulus or entry.level)
    has_new_matrix = len(matrices) > len(entry.matrices)
    return entry._replace(matrices=tuple(matrices)) if has_new_matrix else entry


@pause_garbage_collection()
def parse_group_table(
    text: str, options: ReadOptions
) -> dict[str, tuple[GroupTableEntry, str]] | None:
    """Map each label to its entry and ambient kind, or return None if `text` is not a table.

    If the level of one row can only be a modulus, then every level is a modulus.
    """
    if (rows := split_table_rows(text)) is None:
        return None
    entries = []
    for line, cells, conventions in rows:
        check_deadline()
        label, (entry, kind) = cells["label"], _parse_entry(cells, line, options, conventions)
        if not label or not label.isprintable() or "\ufffd" in label:
            raise build_line_error(
                line, f"expected a label of printable UTF-8 text, got {format_value(label)}"
            )
        entries.append((label, entry, kind, conventions))
    degrees = {entry.degree for _, entry, _, _ in entries} - {0}
    table: dict[str, tuple[GroupTableEntry, str]] = {}
    for label, entry, kind, conventions in entries:
        check_deadline()
        entry = _complete_entry(entry, kind, conventions, degrees)
        first, first_kind = table.setdefault(label, (entry, kind))
        if (first[1:], first_kind) != (entry[1:], kind):
            raise build_line_error(
                entry.line, f"the label {format_value(label)} is also on line {first.line}"
            )
    has_residues = any(
        matrix.det() not in ((1, -1) if kind == "GL" else (1,))
        for entry, kind in table.values()
        if entry.level
        for matrix in entry.matrices
    )
    if not has_residues:
        return table
    return {
        label: (entry._replace(modulus=entry.modulus or entry.level, level=None), kind)
        for label, (entry, kind) in table.items()
    }
