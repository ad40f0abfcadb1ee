"""Farey symbols as GAP's Congruence package and gapbridge print them.

See Kulkarni, "An arithmetic-geometric method in the study of the subgroups of the modular group"
(1991). A symbol describes a subgroup of PSL(2,Z), so the group here contains −I.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from gapbridge.ambient_groups.special_linear import S2, S3, SL2
from gapbridge.io.diagnostics import build_line_error, prefix_line_errors
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing.lexical import get_line_number
from gapbridge.io.parsing.systems.context import TranslationContext
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.number_theory.decimal_text import parse_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value

_VERTEX_LIST, _LABEL_LIST = r"\[(\s*-?infinity\b[^\[\]]*+)\]", r"\[([^\[\]]*+)\]"
# In a session GAP's echo of the two lists follows the call.
_FAREY_SYMBOL = rf"""(?x)(?:^[ \t]*\w+[ \t]*:?=\s*)?(?:
    FareySymbolByData\s*\(\s*{_VERTEX_LIST}\s*,\s*{_LABEL_LIST}\s*\)
        (?:[\s;]*{_VERTEX_LIST}\s*{_LABEL_LIST})?
  | {_VERTEX_LIST}[\s,]*{_LABEL_LIST}
  | (?P<inline>-oo(?:\s*\(\s*-?\w+\s*\)\s*[-+\w/]+)++)
)"""
_FRACTION = re.compile(r"([-+]?[0-9]+)(?:\s*/\s*([0-9]+))?")
_ELLIPTIC_GENERATORS = {"even": S2, "-2": S2, "odd": S3, "-3": S3}


def translate_farey_symbols(text: str, context: TranslationContext) -> str:
    """Replace each Farey symbol in `text` by the list of its side pairings and −I."""
    if not re.search(r"FareySymbolByData|infinity|-oo", text):
        return text
    text = context.apply_rules(text, (_FAREY_SYMBOL, _translate_symbol))
    if match := re.search("FareySymbolByData", text):
        raise build_line_error(
            get_line_number(match),
            'expected FareySymbolByData([infinity, 0, 1, infinity], [1, "even", 1]) or the like, '
            "with both lists written out",
        )
    return text


def _translate_symbol(match: re.Match[str], line: int, context: TranslationContext) -> str:
    context.record_group_variable(match[0])
    with prefix_line_errors(line):
        if match["inline"]:
            parts = re.split(r"\s*[()]\s*", match["inline"])
            vertices, labels = parts[::2], parts[1::2]
        else:
            lists = [[c.strip("\"' \t\n") for c in g.split(",")] for g in match.groups() if g]
            if len(lists) % 2 or lists[2:] not in ([], lists[:2]):
                raise InvalidInput("expected one Farey symbol, with its vertices and its labels")
            vertices, labels = lists[:2]
        matrices = _compute_side_pairings(_compute_side_matrices(vertices), labels)
    return f"generators = {encode_compact_json([*matrices, -SL2.identity])}"


def _compute_side_matrices(vertices: Sequence[str]) -> list[Matrix]:
    """Return, for each side, the matrix that maps 0 and ∞ to its left and right ends."""
    ends = {vertices[0].lstrip("-"), vertices[-1].lstrip("+")}
    if len(vertices) < 3 or not ends <= {"infinity", "oo"}:
        raise InvalidInput("a Farey symbol has infinity at both ends, and fractions between them")
    points = [(-1, 0)]
    for vertex in vertices[1:-1]:
        if not (match := _FRACTION.fullmatch(vertex)) or not (match[2] or "1").strip("0"):
            raise InvalidInput(
                f"expected a fraction in the Farey symbol, got {format_value(vertex)}"
            )
        points.append((parse_integer(match[1]), parse_integer(match[2] or "1")))
    sides = [wrap_entries((c, a, d, b)) for (a, b), (c, d) in pairwise([*points, (1, 0)])]
    for side, (left, right) in zip(sides, pairwise(vertices), strict=True):
        if side.det() != 1:
            raise InvalidInput(
                f"{format_value(left)} and {format_value(right)} are not ascending Farey neighbours"
            )
    return sides


def _compute_side_pairings(sides: Sequence[Matrix], labels: Sequence[str]) -> list[Matrix]:
    if len(labels) != len(sides):
        raise InvalidInput(f"expected a label for each of {len(sides)} sides, got {len(labels)}")
    matrices, sides_by_label = [], dict[str, list[Matrix]]()
    for side, label in zip(sides, labels, strict=True):
        check_deadline()
        if label in _ELLIPTIC_GENERATORS:
            matrices.append(side * _ELLIPTIC_GENERATORS[label] * side.inverse())
        elif re.fullmatch("[0-9]+", label):
            sides_by_label.setdefault(label, []).append(side)
        else:
            raise InvalidInput(
                f'expected "even", "odd" or a number as a label, got {format_value(label)}'
            )
    for label, pair in sides_by_label.items():
        if len(pair) != 2:
            raise InvalidInput(
                f"expected the label {format_value(label)} on 2 sides, got {len(pair)}"
            )
        matrices.append(pair[1] * S2 * pair[0].inverse())
    if len(sides) == 2 and not {"odd", "-3"} & set(labels):
        raise InvalidInput("a Farey symbol with two sides needs an odd side to bound a polygon")
    return matrices
