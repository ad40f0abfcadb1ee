"""Interpretation of a file's sections as matrices, relators, permutations and settings."""

import re

from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.io.diagnostics import build_line_error, prefix_errors, prefix_line_errors
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.assignments import Assignment
from gapbridge.io.parsing.coercion import (
    coerce_permutation,
    coerce_relation,
    infer_degree_from_names,
)
from gapbridge.io.parsing.conventions import is_convention_key
from gapbridge.io.parsing.document import DEGREE_HELP, Document, LocatedInteger
from gapbridge.io.parsing.extraction import (
    extract_permutation,
    find_invertibility_error,
    iter_element_nodes,
)
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE
from gapbridge.io.parsing.lexical import NumberedLine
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
    Section,
    TextNode,
)
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.io.parsing.systems.context import TranslationContext
from gapbridge.io.parsing.unused_assignments import is_cycle_notation, is_invariant_query
from gapbridge.io.parsing.words import find_generator_names, parse_word
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.word import Word, evaluate_in_matrices

_SCALAR_NODE_TYPES = (IntegerNode, TextNode, RingNode)
_GENERATORS_HEADING = re.compile(r"\W*(?:generators|gens|words?)\W*", re.IGNORECASE)
_PROSE = re.compile(r"[A-Za-z]{4} +\w| [A-Za-z]{4}")
_MATRIX_LITERAL = re.compile(r"\[\s*-?[0-9]+\s*,")
_NUMBERED_GENERATOR = re.compile(r"\b[gfF][0-9]")
_EXPECTED_PERMUTATIONS_MESSAGE = (
    "the permutations S and T, two of S2, S3, L, R, or x, y, z, or w1, w2, w3, … and e12, "
    "and with --ambient GL also m"
)


class DocumentBuilder:
    """Fills `document`, starting from the user's `options` and the translators' `context`.

    The other public attributes let the caller compare interpretations of one text. `matrix_nodes`
    are the matrices with their lines, and `first_matrix` is the first explicit one.
    `invertibility_error` names a generator that is not invertible, and `error` is any other
    failure. `conventions` contains the file's declarations.
    """

    def __init__(self, options: ReadOptions, context: TranslationContext) -> None:
        self.document = Document(
            degree=options.degree, modulus=options.modulus, ambient_kind=options.ambient_kind
        )
        self.conventions, self._context = context.conventions, context
        self.matrix_nodes: list[MatrixNode] = []
        self.first_matrix: Matrix | None = None
        self.invertibility_error: InvalidInput | None = None
        self.error: InvalidInput | None = None
        self.has_unused_assignments = False
        self._named_matrices: dict[str, MatrixNode] = {}
        self._generator_nodes: list[MatrixNode | TextNode] | None = None
        self._relator_nodes: list[Node] | None = None
        self._generator_names: list[str] = []
        self._record_keys: list[str] = []  # For generators in a record, as in {"u": …, "v": …}.
        self._seen_labels: set[str] = set()
        self._modulus_hint: NumberedLine | None = None
        self._missing_level_node: TextNode | None = None
        self._unused_reflection_line: int | None = None

    def add_translated_settings(self) -> None:
        """Add the settings and the modulus hints that the translators removed from the text."""
        for label, node in self._context.settings:
            self.add_setting(label, node)
        for line, text in self._context.discarded_lines:
            self._record_modulus_hint("", " ".join(text.split()), line)

    def add_metadata(self, titles: list[NumberedLine], assignments: list[Assignment]) -> None:
        """Add the declarations in `titles` and in the `assignments` that define no generators."""
        self.has_unused_assignments = bool(assignments)
        for line, title in titles:
            self._record_modulus_hint("", title, line)
            self.conventions = self.conventions.read_title(title, line)
        for assignment in assignments:
            name, value, line = assignment.name, assignment.value, assignment.line
            self._record_modulus_hint(name, value, line)
            self.conventions = self.conventions.read_key(name, value, line)
            may_be_group = not (is_invariant_query(value) or _MATRIX_LITERAL.search(value))
            if assignment.is_expression and assignment.operator != ":" and may_be_group:
                self.conventions = self.conventions.read_expression(value, line)
            is_call = assignment.is_expression and re.match(r"[A-Za-z][\w.]*\(", value)
            if assignment.key in keywords.INVARIANT_KEYS and not is_call:
                self._add_invariant(name, value.strip("\"'"), line)
            if name == keywords.REFLECTION_NAME and is_cycle_notation(value):
                self._unused_reflection_line = line

    def add_rings(self, rings: list[RingNode]) -> None:
        """Add the groups in which the file constructs its matrices, each with its first line."""
        for ring in {ring.value: ring for ring in reversed(rings)}.values():
            self.conventions = self.conventions.read_expression(ring.value, ring.line)

    def add_sections(self, sections: list[Section]) -> None:
        """Add all the `sections`. A label such as S or T may name a matrix or a permutation."""
        self._resolve_ambient(sections)
        names = self._find_permutation_names(sections)
        has_permutation = any(
            extract_permutation(nodes) is not None
            for label, nodes in sections
            if label.lower() in names
        )
        for label, nodes in sections:
            name = names.get(label.lower())
            if name and (images := extract_permutation(nodes, has_permutation)) is not None:
                with prefix_line_errors(nodes[0].line):
                    if name in self.document.permutations:
                        raise InvalidInput(f"{format_value(label)} is given twice")
                    self.document.permutations[name] = coerce_permutation(images, label)
            elif name and nodes[1:] and is_cycle_notation(str(nodes[0].value)):
                raise build_line_error(
                    nodes[1].line, f"unexpected text after the permutation {label}"
                )
            else:
                self._add_section(label, nodes)

    def _resolve_ambient(self, sections: list[Section]) -> None:
        """Set the degree and the kind first, since the other sections depend on them."""
        document, modulus = self.document, self.document.modulus
        for label, (node, *_) in sections:
            if isinstance(node, _SCALAR_NODE_TYPES):
                self.conventions = self.conventions.read_key(label, _format_scalar(node), node.line)
                if label.lower() == "degree":
                    self.add_setting("degree", node)
                elif label.lower() in keywords.MODULUS_OR_LEVEL_KEYS and label != "n":
                    modulus = modulus or (isinstance(node, IntegerNode) and node.value) or None
        if declared_degree := self.conventions.get_declared_degree():
            self._require_degree(*declared_degree)
        if self._context.describes_group:
            kind = self.conventions.resolve_group_kind(document.ambient_kind, modulus)
        else:
            kind = self.conventions.resolve_matrix_list_kind(document.ambient_kind)
        document.ambient_kind = kind

    def _find_permutation_names(self, sections: list[Section]) -> dict[str, str]:
        """Map the lower-case labels that may denote permutations to generator names."""
        labels, names = {label.lower() for label, _ in sections}, keywords.PERMUTATION_LABELS
        has_modulus = labels & keywords.MODULUS_KEYS or self.document.modulus
        if has_modulus or not self._context.describes_group:
            return names
        if {"s", "t"} <= labels and any(
            _is_permutation(nodes) for label, nodes in sections if label.lower() in ("s", "t")
        ):
            names = names | keywords.GAP_PERMUTATION_LABELS
        kind = self.document.ambient_kind or "SL"
        return names | keywords.find_extra_permutation_labels(labels, kind)

    def _add_section(self, label: str, nodes: list[Node]) -> None:
        key, first = label.lower(), nodes[0]
        if label in self._seen_labels:
            raise build_line_error(first.line, f"{format_value(label)} is given twice")
        self._seen_labels.add(label)
        is_setting = isinstance(first, (*_SCALAR_NODE_TYPES, FreeGroupNode)) and label
        if key in keywords.RELATOR_KEYS or isinstance(first, QuotientNode):
            is_list = len(nodes) == 1 and isinstance(first, ListNode)
            self._set_relators(first.value if is_list else nodes, first.line)
        elif key in keywords.AUXILIARY_LIST_KEYS or (
            is_setting and key not in keywords.MATRIX_LIST_KEYS
        ):
            self.add_setting(label, first)
            if nodes[1:]:
                self._add_section("", nodes[1:])
        elif key in keywords.MODULUS_KEYS:
            self._add_modulus(first)
        else:
            self._add_generators(label, nodes)

    def _set_relators(self, nodes: list[Node], line: int) -> None:
        if self._relator_nodes is not None:
            raise build_line_error(line, "expected one list of relators, got a second one")
        self._relator_nodes = nodes

    def add_setting(self, label: str, node: Node) -> None:
        """Add a labelled value other than generators and relators. An unknown `label` raises."""
        match key := label.lower(), node:
            case _ if key in keywords.MODULUS_KEYS:
                self._add_modulus(node)
            case "degree", IntegerNode(degree) if degree in keywords.SUPPORTED_DEGREES:
                self._require_degree(degree, node.line)
            case "side", TextNode("left" | "right"):
                self.document.side = node.value
            case "within", _:
                self.document.within = None if node.value == "null" else str(node.value)
            case _ if key in keywords.LEVEL_KEYS:
                self._add_level(label, node)
            case ("names", ListNode(items)) | (_, FreeGroupNode(items)):
                items = items[0].value if items and isinstance(items[0], ListNode) else items
                self._generator_names = [item.value for item in items if isinstance(item, TextNode)]
            case _ if _is_invariant(key, node):
                self._add_invariant(label, _format_scalar(node), node.line)
            case _ if _is_metadata(key, node):
                text = "" if isinstance(node, RingNode) else _format_scalar(node)
                self._record_modulus_hint(label, text, node.line)
            case _ if key not in keywords.AUXILIARY_LIST_KEYS and not isinstance(node, RingNode):
                raise build_line_error(
                    node.line,
                    f"unexpected {format_value(label)} = {format_value(node.value)}: expected "
                    "matrices, generators, relators, a modulus, or "
                    f"{_EXPECTED_PERMUTATIONS_MESSAGE}",
                )

    def _record_modulus_hint(self, name: str, value: str, line: int) -> None:
        """Record the first sign, outside the generators, that the entries may be residues."""
        if self._modulus_hint is None and keywords.has_modulus_hint(name, value):
            prefix = f"{format_value(name)} = " if name else ""
            self._modulus_hint = line, prefix + format_value(value)

    def _add_invariant(self, label: str, text: str, line: int) -> None:
        name = keywords.INVARIANT_KEYS[label.lower()]
        value = (
            keywords.parse_invariant(name, text, line) if self._context.describes_group else None
        )
        if value is not None:
            first = self.document.declared_invariants.setdefault(name, LocatedInteger(value, line))
            if first.value != value:
                raise build_line_error(line, f"{format_value(label)} contradicts line {first.line}")

    def _add_level(self, label: str, node: Node) -> None:
        document = self.document
        if label == "n":  # It may equally be the degree, so its value is unusable.
            document.level = document.level or LocatedInteger(0, node.line)
            return
        if label.lower() == "level" and isinstance(node, TextNode):
            if node.value.lower() in keywords.MISSING_VALUE_MARKERS:
                self._missing_level_node = node
        value = max(node.value, 0) if isinstance(node, IntegerNode) else 0
        if document.level and document.level.value not in (0, value):
            raise build_line_error(node.line, "expected one level, got a second and different one")
        document.level = LocatedInteger(value, node.line)

    def _add_modulus(self, node: Node) -> None:
        if not isinstance(node, IntegerNode) or node.value < 1:
            has_value = isinstance(node, IntegerNode | TextNode | RowNode)
            actual = format_value(node.value) if has_value else "none"
            raise build_line_error(node.line, f"modulus: expected a positive integer, got {actual}")
        if self.document.modulus not in (None, node.value):
            actual = f"{format_value(self.document.modulus)} and {format_value(node.value)}"
            raise build_line_error(node.line, f"modulus: expected one value, got {actual}")
        self.document.modulus = node.value

    def _add_generators(self, label: str, nodes: list[Node]) -> None:
        """Add a section that is one named matrix or the list of generators."""
        is_named = label and not (
            label.lower() in keywords.MATRIX_LIST_KEYS or isinstance(nodes[0], GroupNode)
        )
        if is_named and isinstance(nodes[-1], TextNode):  # Relators follow the last named matrix.
            self._relator_nodes = [node for node in nodes if isinstance(node, TextNode)]
            nodes = [node for node in nodes if not isinstance(node, TextNode)]
        elements = list(iter_element_nodes(nodes, self.document.degree))
        matrices = (node.value for node in elements if isinstance(node, MatrixNode))
        self.first_matrix = self.first_matrix or next(matrices, None)
        words = [node for node in nodes if isinstance(node, TextNode) and node.value[:1] != "["]
        if 0 < len(words) < len(nodes):
            raise build_line_error(
                words[0].line,
                f"{format_value(words[0].value)} could be a word or a remark: prefix remarks "
                "with #, or put all the generators in one list",
            )
        first = nodes[0]
        match elements:
            case [MatrixNode() as matrix] if is_named:
                self._named_matrices[label] = matrix
                return
            case [] if not first.opener:  # A heading without a value.
                return
            case _ if self._generator_nodes is None:
                self._generator_nodes = elements
            case [TextNode(name)] if name in self._seen_labels:
                pass  # An alias, as in G := Group(gens).
            case _:
                raise build_line_error(
                    first.line, "expected one list of matrices, got a second one"
                )
        if isinstance(first, ListNode) and len(first.value) == len(elements):
            self._record_keys = [item.label for item in first.value if item.label]

    def _require_degree(self, degree: int, line: int) -> None:
        n = self.document.degree = self.document.degree or degree
        if n != degree:
            raise build_line_error(line, f"expected {n}×{n} matrices, got degree {degree}")

    def finalize(self, titles: list[NumberedLine]) -> None:
        """Evaluate the words, parse the relators, and run the checks that need the whole file."""
        document = self.document
        self._match_generators_to_names()
        if (genus := document.declared_invariants.pop("g", None)) and document.level:
            document.declared_invariants.setdefault("genus", genus)
        modulus = document.get_modulus_or_level()
        self._check_conventions(modulus)
        nodes = self._select_generator_nodes(titles)
        self.matrix_nodes = [self._evaluate_generator(node) for node in nodes]
        document.matrices = [node.value for node in self.matrix_nodes]
        sign_line = self.conventions.add_minus_identity_line
        if sign_line and self._relator_nodes is not None:
            raise build_line_error(
                sign_line, "expected −I among the generators of the relators, got a key"
            )
        if not document.permutations:
            degree = document.degree or DEFAULT_DEGREE
            document.matrices = self.conventions.apply_signs(document.matrices, degree, modulus)
        if self._context.describes_group:
            added = [MatrixNode(m, sign_line or 0) for m in document.matrices[len(nodes) :]]
            self.invertibility_error = find_invertibility_error(
                self.matrix_nodes + added, modulus, document.ambient_kind or "SL"
            )
        if self._relator_nodes is not None:
            names = self._get_relator_alphabet(self._relator_nodes)
            document.relators = [
                relator
                for number, node in enumerate(self._relator_nodes, 1)
                for relator in _parse_relator_node(node, number, len(nodes), names)
            ]

    def _match_generators_to_names(self) -> None:
        """Add any translated presentation, and sort named generators into its order."""
        for line, names, relators in self._context.presentations:
            self._set_relators(relators, line)
            self._generator_names = names or self._generator_names
        names = self._generator_names = self._generator_names or self._context.generator_names
        if self._relator_nodes is None:
            return
        if sorted(names) == sorted(self._named_matrices):
            self._named_matrices = {name: self._named_matrices[name] for name in names}
        if nodes := self._generator_nodes:
            words = {node.value: node for node in nodes if isinstance(node, TextNode)}
            if len(nodes) == len(words) and sorted(words) == sorted(names):
                self._generator_nodes = [words[name] for name in names]

    def _check_conventions(self, modulus: int | None) -> None:
        """Reject the declarations that this interpretation of the file would not obey."""
        has_permutations, conventions = bool(self.document.permutations), self.conventions
        if not (modulus or has_permutations):
            if self._modulus_hint:
                line, hint = self._modulus_hint
                raise build_line_error(
                    line,
                    f"unexpected {hint}, which may mean matrices mod N: "
                    f"remove it or, {keywords.MODULUS_HELP}",
                )
            if level := self._missing_level_node:
                raise build_line_error(
                    level.line,
                    f"level: expected a positive integer, got {level.value or 'none'}: "
                    "give the level, or remove the key",
                )
        sign_line = conventions.contains_minus_identity_line
        if has_permutations:
            if conventions.left_action_line:
                raise build_line_error(
                    conventions.left_action_line,
                    "expected permutations of right cosets, got a left action: give the inverses",
                )
            if self._unused_reflection_line and self.document.ambient_kind is None:
                raise build_line_error(
                    self._unused_reflection_line,
                    "m may be the permutation of that generator of GL(n,Z): pass --ambient GL if "
                    "it is, and otherwise --ambient SL",
                )
            sign_line = sign_line or conventions.add_minus_identity_line
        else:
            conventions.check_modulus(modulus)
        if sign_line:
            self._add_invariant("contains_minus_identity", "true", sign_line)

    def _select_generator_nodes(self, titles: list[NumberedLine]) -> list[MatrixNode | TextNode]:
        """Return the list of generators, or else the named matrices. Conflicting data raises."""
        named, permutations = list(self._named_matrices.values()), self.document.permutations
        for node in named:
            self._require_degree(node.value.degree, node.line)
        has_list = self._generator_nodes is not None
        nodes: list[MatrixNode | TextNode] = (self._generator_nodes or []) if has_list else [*named]
        words = [node.value for node in nodes if isinstance(node, TextNode)]
        if named and has_list:
            if not any(find_generator_names(word) & self._named_matrices.keys() for word in words):
                raise build_line_error(
                    named[0].line, "expected named matrices or one list of them, got both"
                )
        if not (has_list or named or permutations):
            actual = f"{format_value(titles[0][1])} on line {titles[0][0]}" if titles else "none"
            raise InvalidInput(f"expected matrices, words or permutations, got {actual}")
        if permutations and (nodes or self.document.modulus):
            raise InvalidInput("expected matrices or permutations, got both")
        for line, title in titles if words and not named else ():
            if not (_GENERATORS_HEADING.fullmatch(title) or _PROSE.search(title)):
                raise build_line_error(
                    line, f"cannot parse {format_value(title)} as a word; prefix titles with #"
                )
        return nodes

    def _evaluate_generator(self, node: MatrixNode | TextNode) -> MatrixNode:
        if isinstance(node, TextNode):
            check_deadline()
            with prefix_line_errors(node.line):
                node = MatrixNode(self._evaluate_word(node.value), node.line)
        self._require_degree(node.value.degree, node.line)
        return node

    def _evaluate_word(self, text: str) -> Matrix:
        """Evaluate a word in the file's named matrices and the ambient group's generators."""
        document, names = self.document, find_generator_names(text)
        if text.startswith("(") and not names:
            raise InvalidInput(
                f"a permutation needs its label: expected {_EXPECTED_PERMUTATIONS_MESSAGE}"
            )
        if document.degree is None and names.isdisjoint(SL3.generator_names):
            if any(re.fullmatch(keywords.HIGHER_DEGREE_LABEL_PATTERN, name) for name in names):
                raise InvalidInput(f"these words need their degree: {DEGREE_HELP}")
        degree = document.degree or infer_degree_from_names(names)
        ambient = get_ambient_group(degree, "GL" if document.ambient_kind == "GL" else "SL")
        matrices = ambient.named_matrices | {
            name: self._named_matrices[name].value
            for name in sorted(names & self._named_matrices.keys())
        }
        return evaluate_in_matrices(parse_word(text, list(matrices)), list(matrices.values()))

    def _get_relator_alphabet(self, relators: list[Node]) -> list[str]:
        """Return the names of the generators in `relators`, or [] if they are g1, g2, …."""
        names = list(self._named_matrices)
        if self._generator_nodes is not None:
            words = [node.value for node in self._generator_nodes if isinstance(node, TextNode)]
            names = words if set(words) <= set(names) else []
        if names := self._generator_names or names:
            return names
        texts = (node.commutator_text or str(node.value) for node in relators)
        return [] if any(map(_NUMBERED_GENERATOR.search, texts)) else self._record_keys


def _parse_relator_node(
    node: Node, number: int, generator_count: int, names: list[str]
) -> list[Word]:
    value = node.commutator_text or node.value
    with prefix_line_errors(node.line), prefix_errors(f"relator {number}"):
        if not (isinstance(node, TextNode | RowNode) or node.commutator_text or value == []):
            raise InvalidInput("expected a relator, as text or as a list of signed integers")
        return coerce_relation(
            value, generator_count, names if len(names) == generator_count else None
        )


def _is_permutation(nodes: list[Node]) -> bool:
    """Whether `nodes` are meant as a permutation, valid or not, rather than as a matrix or word."""
    if (images := extract_permutation(nodes)) is None:
        return False
    if isinstance(first := nodes[0], TextNode):
        return first.value.startswith("(")
    try:
        coerce_permutation(images, "")
    except InvalidInput:
        return isinstance(first, RowNode) and len(first.value) < min(keywords.FLAT_MATRIX_LENGTHS)
    return True


def _is_invariant(key: str, node: Node) -> bool:
    """Whether a setting states an invariant. The key g may be the genus only for an integer."""
    if key == "g":
        return isinstance(node, IntegerNode)
    return key in keywords.INVARIANT_KEYS and not isinstance(node, RingNode)


def _is_metadata(key: str, node: Node) -> bool:
    """Whether a setting contributes no data, as a title or an integer with an unknown key does."""
    is_reserved = key in keywords.SETTING_KEYS or key in keywords.GAP_PERMUTATION_LABELS
    is_unknown_integer = isinstance(node, IntegerNode) and not is_reserved
    return key in keywords.METADATA_KEYS or is_convention_key(key) or is_unknown_integer


def _format_scalar(node: Node) -> str:
    return node.value if isinstance(node.value, str) else encode_compact_json(node.value)
