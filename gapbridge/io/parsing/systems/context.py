"""The rewrite rules of the translators, and the data that they extract from a text.

Rewriting preserves line numbers, for the error messages of later stages.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.conventions import Conventions
from gapbridge.io.parsing.keywords import EXPECTED_MATRIX_MESSAGE, SUPPORTED_DEGREES
from gapbridge.io.parsing.lexical import NumberedLine, parse_matrix_entry
from gapbridge.io.parsing.matrix_tables import split_cells
from gapbridge.io.parsing.nodes import IntegerNode, Node, TextNode
from gapbridge.number_theory.integers import is_prime
from gapbridge.runtime.budget import check_deadline

type Action = Callable[[re.Match[str], int, TranslationContext], str | None]
"""A function of a match, its line and the context. It returns the new text, or None for none."""
type Rule = tuple[str, str | Action]
"""A multiline regular expression, and a template or an action for replacing its matches."""

_QUERY_INPUT = re.compile(
    r"\s*(?:\w+|(?:gens|print|display|index|order|genus|level|cusps|is_\w+)\(\w+\))\s*"
)


@dataclass
class TranslationContext:
    """What the caller requests, and what the translators have removed from the text.

    Attributes:
        describes_group: Whether the file is read as a group, rather than as a list of matrices.
        ambient_kind: The kind of the ambient group, if it is known in advance.
        settings: Labelled values, such as a modulus.
        discarded_lines: Removed prose, which may hint at a modulus.
        conventions: The declarations in removed text.
        group_variables: The variables of groups whose definitions were rewritten.
        generator_names: The names of a free group's generators.
        presentations: The line, any generator names and the relators of each presentation.
    """

    describes_group: bool
    ambient_kind: str | None = None
    settings: list[tuple[str, Node]] = field(default_factory=list)
    discarded_lines: list[NumberedLine] = field(default_factory=list)
    conventions: Conventions = field(default_factory=Conventions)
    group_variables: set[str] = field(default_factory=set)
    generator_names: list[str] = field(default_factory=list)
    presentations: list[tuple[int, list[str], list[Node]]] = field(default_factory=list)

    def apply_rules(self, text: str, *rules: Rule, first_line: int = 1) -> str:
        """Rewrite `text`, which starts on `first_line`, by each of `rules` in order."""
        for pattern, action in rules:
            parts, position, line = [], 0, first_line
            for match in re.finditer(pattern, text, re.MULTILINE):
                check_deadline()
                line += text.count("\n", position, match.start())
                new = match.expand(action) if isinstance(action, str) else action(match, line, self)
                new, newline_count = new or "", match[0].count("\n")
                padding = "\n" * (newline_count - new.count("\n"))
                parts += [text[position : match.start()], new, padding]
                position, line = match.end(), line + newline_count
            text = "".join(parts) + text[position:]
        return text

    def add_setting(self, label: str, digits: str, line: int) -> None:
        """Record an integer, as a line `label = digits` would."""
        self.settings.append((label, IntegerNode(parse_matrix_entry(digits, line), line)))

    def add_modulus(self, digits: str, line: int, is_field: bool = False) -> None:
        """Record the order of a residue ring. That of a finite field must be prime."""
        if is_field and not is_prime(parse_matrix_entry(digits, line)):
            raise build_line_error(
                line, f"expected residues mod N, got the field of {digits} elements"
            )
        self.add_setting("modulus", digits, line)

    def record_group_variable(self, text: str) -> None:
        """Record the variable, if the rewritten `text` is an assignment of the group."""
        self.group_variables.update(re.findall(r"\A\s*(\w+)\s*:?=", text))

    def add_relators(self, text: str, first_line: int, names: Sequence[str] = ()) -> None:
        """Record the comma-separated relators or equations in `text`, in the generators `names`."""
        nodes: list[Node] = []
        line = first_line
        for cell in split_cells(text.replace("\n", "\0"), ","):  # \0 survives stripping.
            check_deadline()
            if relator := " ".join(cell.replace("\0", " ").split()):
                nodes.append(TextNode(relator, line + cell.count("\0", 0, cell.find(relator[0]))))
            line += cell.count("\0")
        self.presentations.append((first_line, list(names), nodes))


def get_group_line(match: re.Match[str], group: int | str, match_line: int) -> int:
    """Return the line on which `group` starts, for a `match` that starts on `match_line`."""
    return match_line + match.string.count("\n", match.start(), match.start(group))


def format_matrix_literal(rows: Sequence[Sequence[str]], line: int) -> str:
    """Format `rows` with an explicit degree, so that they cannot be read as flat matrices."""
    if len(rows) not in SUPPORTED_DEGREES or any(len(row) != len(rows) for row in rows):
        lengths = ", ".join(str(len(row)) for row in rows)
        raise build_line_error(line, f"{EXPECTED_MATRIX_MESSAGE}, got rows of length {lengths}")
    entries = [entry for row in rows for entry in row]
    for entry in entries:
        parse_matrix_entry(entry, line)
    return f"matrix({len(rows)}, [{','.join(entries)}])"


def filter_transcript(text: str, prompt_pattern: str, matrix_pattern: str) -> str:
    """Keep the inputs of a session if they match `matrix_pattern`, and otherwise its outputs.

    Keeping both would give each matrix twice. An input that only queries a value is removed.
    """
    if not re.search(f"^{prompt_pattern}", text, flags=re.MULTILINE):
        return text
    lines: list[tuple[bool | None, str]] = []
    is_input, depth = None, 0  # None marks the titles above the first prompt, which are kept.
    for line in text.split("\n"):
        check_deadline()
        if prompt := re.match(prompt_pattern, line):
            is_input, depth, line = True, 0, line[prompt.end() :]
            line = "" if _QUERY_INPUT.fullmatch(line) else line
        elif is_input and depth <= 0:
            is_input = False
        depth += sum(map(line.count, "([")) - sum(map(line.count, ")]"))
        lines.append((is_input, line))
    inputs = "\n".join(line for is_input, line in lines if is_input)
    keep_inputs = bool(re.search(matrix_pattern, inputs))
    return "\n".join(line if is_input in (None, keep_inputs) else "" for is_input, line in lines)
