"""Splitting text into assignments, or a record into its keys, without parsing their values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gapbridge.io.parsing import keywords
from gapbridge.runtime.budget import check_deadline

_ASSIGNMENT_TARGET = re.compile(
    r"""[ \t]*+(?P<target>(?:"([^"\n]*+)"|'([^'\n]*+)'"""
    r"|([A-Za-z_]\w*+)(?P<ring>\.?<[\w, \[\]]*+>)?)"
    r"[ \t]*+(?P<operator>:=|=(?!=)|:))"
)
# Quoted text and innermost lists are matched so that they are skipped.
_DELIMITER_TOKEN = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|\[[-\d,\s]*+\]|[\[\](){};,\n]""")
_RECORD_START = re.compile(r"""\s*(?:\w+\s*:?=\s*)?(?:\{(?=\s*["'])|(?:rec|dict)\()""")
# Anything but a command, such as Append(~gens, m), which the parser then rejects.
_DATA_START = re.compile(
    r"(?i:mat|immutable|array|perm|[sg]l|np|numpy|sympy|sp\.|group|sub)|(?!\w+[(\[])."
)


@dataclass(frozen=True)
class Assignment:
    """`name operator value`, which occupies `text[start:end]` and starts on `line`.

    `has_trailing_data` says that unlabelled values follow it. `is_ring_definition` marks a target
    with named generators, as in Magma's `P<x,y> := …`.
    """

    name: str
    operator: str
    value: str
    line: int
    start: int
    end: int
    has_trailing_data: bool
    is_ring_definition: bool

    @property
    def key(self) -> str:
        """The name in lower case."""
        return self.name.lower()

    @property
    def is_expression(self) -> bool:
        """Whether the value is an expression, rather than a string, a record or free text."""
        is_text = self.operator == ":" and not re.search(r"\w[(<]|[\[+]", self.value)
        return not (
            is_text or self.key in keywords.FREE_TEXT_KEYS or self.value.startswith(('"', "'", "{"))
        )


def split_assignments(text: str) -> list[Assignment]:
    """Return the assignments outside all brackets, or the fields if `text` is a single record."""
    start = record.end() if (record := _RECORD_START.match(text)) else 0
    target, line, line_position = _ASSIGNMENT_TARGET.match(text, start), 1, 0
    assignments: list[Assignment] = []
    separators: list[tuple[int, str]] = []  # Those since the current target.
    for position, separator in _iter_separators(text, start):
        if target and position < target.end():
            continue
        separators.append((position, separator))
        next_target = _ASSIGNMENT_TARGET.match(text, position + 1) if separator else None
        if separator and not next_target:
            continue
        if target:
            line += text.count("\n", line_position, target.start("target"))
            line_position = target.start("target")
            assignments.append(_build_assignment(text, target, separators, line))
        target, separators = next_target, []
    return assignments


def _iter_separators(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Yield each separator outside all brackets with its position, and then "" for the end."""
    depth = 0
    for match in _DELIMITER_TOKEN.finditer(text, start):
        check_deadline()
        token = match[0]
        depth += (token in "[({") - (token in "])}")
        if depth < 0:  # The end of the record.
            yield match.start(), ""
            return
        if depth == 0 and token in ";,\n":
            yield match.start(), token
    yield len(text), ""


def _build_assignment(
    text: str, target: re.Match[str], separators: list[tuple[int, str]], line: int
) -> Assignment:
    """Build the assignment to `target`. The last of `separators` precedes the next target."""
    value_end = _find_value_end(text, target, separators)
    last_position, last_separator = separators[-1]
    trailing_text = text[value_end:last_position].strip(" \t\n;,")
    return Assignment(
        name=target[2] or target[3] or target[4] or "",
        operator=target["operator"],
        value=text[target.end() : value_end].strip(" \t\n,"),
        line=line,
        start=target.start("target"),
        end=value_end if trailing_text else last_position + (last_separator == ","),
        has_trailing_data=bool(_DATA_START.match(trailing_text)),
        is_ring_definition=bool(target["ring"]),
    )


def _find_value_end(text: str, target: re.Match[str], separators: list[tuple[int, str]]) -> int:
    """Return the first semicolon after `:=`, or else the first separator after a complete value."""
    semicolons = [position for position, separator in separators if separator == ";"]
    if target["operator"] == ":=" and semicolons:
        return semicolons[0]
    last_character, start = "=", target.end()
    for position, separator in separators:
        last_character, start = text[start:position].rstrip()[-1:] or last_character, position
        if separator == ";" or (separator == "\n" and last_character not in "=+-*/^"):
            return position
    return separators[-1][0]
