"""The entry point for reading a file, and the resolution of ambiguous matrix shapes.

docs/reference/files.md lists the accepted forms. Ambiguous input is rejected with its line, with
one exception: four lists of four integers are four 2×2 matrices where that is valid, unless their
brackets or a named group make them one 4×4 matrix. The same holds for nine lists of nine.
"""

import re
from dataclasses import replace
from functools import cache
from math import isqrt

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.document import Document
from gapbridge.io.parsing.document_builder import DocumentBuilder
from gapbridge.io.parsing.extraction import are_unimodular, split_sections
from gapbridge.io.parsing.grammar import NESTED_ROWS_PATTERN
from gapbridge.io.parsing.keywords import AMBIGUOUS_ROW_LENGTHS
from gapbridge.io.parsing.literals import parse_literals
from gapbridge.io.parsing.matrix_tables import is_matrix_table, parse_matrix_table, split_titles
from gapbridge.io.parsing.nodes import RingNode, Section
from gapbridge.io.parsing.preprocessor import extract_settings, normalize_syntax
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.io.parsing.systems.context import TranslationContext
from gapbridge.io.parsing.systems.dispatch import translate_to_common_syntax
from gapbridge.io.parsing.systems.farey_symbols import translate_farey_symbols
from gapbridge.io.parsing.unused_assignments import strip_unused_assignments
from gapbridge.number_theory.integers import compute_gcd
from gapbridge.runtime.errors import InvalidInput


def parse_document(
    text: str,
    options: ReadOptions | None = None,
    *,
    describes_group: bool = False,
    with_relators: bool = True,
) -> Document:
    """Read the `text` of a file. If it `describes_group`, its matrices must be invertible.

    A presentation in the syntax of another system is ignored for a group, or if `with_relators`
    is false.
    """
    options = options or ReadOptions()
    context = TranslationContext(describes_group, options.ambient_kind)
    source = _Source(translate_to_common_syntax(text, context), context)
    if describes_group or not with_relators:
        context.presentations = []

    builder = source.interpret(options)
    first_matrix = builder.first_matrix
    degree = builder.document.degree or (first_matrix.degree if first_matrix else 0)
    # The ambient group determines what is a row, a title or an unused assignment.
    inferred = replace(options, ambient_kind=builder.document.ambient_kind)
    if degree >= min(AMBIGUOUS_ROW_LENGTHS):
        inferred = replace(inferred, degree=degree)
    if inferred != options and (builder.has_unused_assignments or builder.error):
        builder = source.interpret(inferred)

    if options.degree is None and first_matrix and (n := degree**2) in AMBIGUOUS_ROW_LENGTHS:
        nodes, declared_degree = builder.matrix_nodes, builder.conventions.get_common_degree()
        is_nested = declared_degree == n or bool(re.search(NESTED_ROWS_PATTERN, source.text))
        is_ambiguous = len(nodes) % n == 0 and (
            is_nested or not (describes_group or are_unimodular(nodes))
        )
        has_error = builder.error or builder.invertibility_error
        if declared_degree != degree and (has_error or is_ambiguous):
            kind = builder.document.ambient_kind
            stacked = source.interpret(replace(options, degree=n, ambient_kind=kind))
            builder = _choose_shape(builder, stacked, describes_group, is_nested)
    if error := builder.error or builder.invertibility_error:
        raise error
    return builder.document


class _Source:
    """The text of a file in the common syntax, which can be interpreted in several ambient groups.

    The interpretations share one syntax tree. A second tree is needed only if the ambient group
    changes which lines are data, as GL(n,Z) does for a permutation labelled m.
    """

    def __init__(self, text: str, context: TranslationContext) -> None:
        self.text, self._context = text, context
        self._parse_sections = cache(_parse_sections)
        self._parse_matrix_table = cache(parse_matrix_table)

    def interpret(self, options: ReadOptions) -> DocumentBuilder:
        """Build the document under `options`. A failure is stored as the builder's `error`."""
        builder = DocumentBuilder(options, self._context)
        try:
            self._build_document(builder, options.ambient_kind or "SL")
        except InvalidInput as error:
            builder.error = error
        return builder

    def _build_document(self, builder: DocumentBuilder, kind: str) -> None:
        document, context = builder.document, self._context
        builder.add_translated_settings()
        settings, text = extract_settings(normalize_syntax(self.text, kind), document.modulus)
        for label, (node,) in settings:
            if label.lower() == "degree":
                builder.add_setting("degree", node)
        if context.describes_group:
            text = translate_farey_symbols(text, context)
        titles, text = split_titles(text, document.degree, kind)
        text, unused = strip_unused_assignments(
            text, document.degree, kind, context.group_variables
        )
        builder.add_metadata(titles, unused)
        if is_matrix_table(text):
            table = self._parse_matrix_table(text, tuple(titles))
            sections = split_sections(table.build_nodes(document.degree))
        else:
            sections, rings = self._parse_sections(text)
            builder.add_rings(rings)
        builder.add_sections(settings + sections)
        builder.finalize(titles)


def _parse_sections(text: str) -> tuple[list[Section], list[RingNode]]:
    nodes, rings = parse_literals(text)
    return split_sections(nodes), rings


def _is_first_matrix_unimodular(builder: DocumentBuilder) -> bool:
    return builder.first_matrix is not None and builder.first_matrix.det() in (1, -1)


def _choose_shape(
    flat: DocumentBuilder, stacked: DocumentBuilder, describes_group: bool, is_nested: bool
) -> DocumentBuilder:
    """Choose between lists as `flat` matrices and lists as the `stacked` rows of larger matrices.

    `is_nested` says that each block of lists has its own brackets inside an outer list. If neither
    interpretation is valid, the result is the one whose error is more likely to be the cause.
    """
    if stacked.error:
        is_likelier = _is_first_matrix_unimodular(stacked) and not _is_first_matrix_unimodular(flat)
        return stacked if is_likelier else flat
    if flat.error or (is_nested and not stacked.invertibility_error):
        return stacked
    small, large, n = flat.matrix_nodes, stacked.matrix_nodes, stacked.document.degree or 0
    advice = f"pass --degree {n} for {n}×{n} matrices"
    if not describes_group:  # Any determinant is allowed, so both interpretations are valid.
        has_singular = not all(node.value.det() for node in small)
        if are_unimodular(large) and (has_singular or len(large) > 1):
            return stacked
        if are_unimodular(large) or (has_singular and all(node.value.det() for node in large)):
            raise build_line_error(
                small[0].line,
                f"each list of {n} numbers may be a matrix or a row: "
                f"{advice}, or --degree {isqrt(n)}",
            )
        return flat
    if not (error := flat.invertibility_error):
        return flat
    if are_unimodular(small):  # They lie in GL(n,Z), as the error says.
        raise InvalidInput(f"{error}; {advice}") if are_unimodular(large) else error
    if stacked.invertibility_error and not are_unimodular(large):
        raise InvalidInput(f"{error}. As rows of {n}×{n} matrices: {stacked.invertibility_error}")
    # Mod N, a list of small matrices with one misprint is often an invertible large matrix.
    modulus = stacked.document.get_modulus_or_level()
    if modulus and any(compute_gcd(node.value.det(), modulus) == 1 for node in small):
        raise InvalidInput(f"{error}; if the lists are rows, {advice}")
    return stacked
