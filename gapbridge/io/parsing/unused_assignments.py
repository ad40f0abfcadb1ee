"""Removal of the assignments that do not describe the group, without parsing their values.

A downloaded file has polynomials, ranks and calls beside its generators. An assignment is removed
only if the rest of the file describes a group without it. The rest is parsed, and may be rejected.
"""

import re
from collections.abc import Iterator, Mapping

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.json_encoding import TEXT_KEY_SUFFIX
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.assignments import Assignment, split_assignments
from gapbridge.io.parsing.conventions import is_convention_key
from gapbridge.io.parsing.extraction import compute_flat_determinant
from gapbridge.runtime.errors import format_value

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*")
_SCALAR = re.compile(r"(?i:true|false|none|null)|[-+]?[0-9][0-9./]*")
_INVARIANT_VALUE = re.compile(r"""["']?(?i:true|false|[-+]?[0-9][0-9.e+]*)["']?""")
_NUMBER_LIST = re.compile(r"[\[(][-\d\s,;()\[\]]*")
_CYCLES = re.compile(r"""["']?(?:\(\s*(?:\d+\s*,\s*\d+\s*)?\)|\([\d\s,]+\)\s*\()[\d\s,()]*["']?""")
_GROUP_CONSTRUCTOR = re.compile(r"(?i:group\w*|matrixgroup|subgroup|sub)[ \t]*[(<]")
_MATRIX_CALL = re.compile(
    r"(?:\w+\.)?(?i:\w*matrix|array|mat)\((?:ZZ|Integers\(\)|[2-9]|[\s,])*(.*)\)", re.S
)
# In an expression in the group or its generators, these add, remove or change matrices.
_MODIFYING_OPERATOR = re.compile(
    r"\[[\s\[]*-?\d+\s*,|[-+*^~%'{]|\w\[|\|.*\||\b(?:cat|meet|join|diff|if|where)\b", re.S
)
_INDIRECT_GROUP_REFERENCE = re.compile(
    r"\w\((?:[\w\s]*+,)?\s*(?:(?:last|ans|_)\b|\$[0-9])|\A(?!(?i:mat))\w+\(.*\b(?:Group\(|sub<)"
)
_CALL_OR_ATTRIBUTE = re.compile(r"(?<![\w.])([A-Za-z_]\w*+)[ \t]*[(<]|\.([A-Za-z_]\w*+)")
_CONVERSION_FUNCTION = re.compile(
    r"(?i:(?:matrix_?)?group(?:(?:with|by)generators)?|sub(?:group)?|(?:immutable)?mat(?:rix)?"
    r"|array|p?[sg]l\d?z?|integers|integer(?:mod)?ring|zmod|gf|gens"
    r"|generators(?:ofgroup)?)|list|tuple|set|[A-Z]\d?"
)
_ELEMENT_EXPRESSION = re.compile(r"(?:(?:\w+\[\d+\]|\w+\.\d+)(?:\^-?\d+)?\s*\*?\s*)++")
_FIRST_CALL = re.compile(r"(?:\w+\.|Image\((?=Isomorphism))?(\w++)[ \t]*\(")
_LAST_METHOD_CALL = re.compile(r"\.(\w++)\((?:[^()]|\([^()]*\))*+\)\Z")
_QUERY_FUNCTION = re.compile(
    r"(?i:(?:is|has)\w+|len|nu[23]|n(?:r|umber)?\w*(?:gens|cusps|points)"
    r"|(?!\w*subgroups?_?(?:of|with))\w*(?:index|order|size"
    r"|length|level|genus|cusp|invariant|det|determinant|trace|rank|degree|dimension|count|width"
    r"|signature|curve|fp_?group|presentation|relator|relation)s?(?:mat|(?:of|in)\w+)?)"
)
_PRESENTATION_START = re.compile(r"FreeGroup\b|\w+\s*/\s*\[")
_RESERVED_KEYS = (
    keywords.MATRIX_LIST_KEYS
    | keywords.RELATOR_KEYS
    | keywords.MODULUS_OR_LEVEL_KEYS
    | keywords.SETTING_KEYS
    | keywords.AUXILIARY_LIST_KEYS
)


def strip_unused_assignments(
    text: str, degree: int | None, kind: str, group_variables: set[str]
) -> tuple[str, list[Assignment]]:
    """Return `text` without the assignments that define no generators, and those assignments.

    Line numbers are preserved. `degree` and `kind` specify the ambient group. `group_variables`
    name the group, and their own assignments have already been translated.
    """
    if "=" not in text and ":" not in text:
        return text, []
    unused = list(_iter_removable(split_assignments(text), degree, kind, group_variables))
    if not unused:
        return text, []
    referenced = set(_IDENTIFIER.findall(_remove_assignments(text, unused)))
    unused = [a for a in unused if a.name not in referenced or a.is_ring_definition]
    return _remove_assignments(text, unused), unused


def _remove_assignments(text: str, assignments: list[Assignment]) -> str:
    parts, position = [], 0
    for assignment in assignments:
        newlines = "\n" * text.count("\n", assignment.start, assignment.end)
        parts += [text[position : assignment.start], newlines]
        position = assignment.end
    return "".join(parts) + text[position:]


def _iter_removable(
    assignments: list[Assignment], degree: int | None, kind: str, group_variables: set[str]
) -> Iterator[Assignment]:
    """Yield the `assignments` that can be removed, unless the remaining text refers to them."""
    lists = [a for a in assignments if a.key in keywords.GENERATOR_KEYS]
    groups = [a for a in assignments if _GROUP_CONSTRUCTOR.match(a.value)]
    has_list = any(a.value for a in lists)
    has_group = has_list or bool(groups)
    labels = keywords.PERMUTATION_LABELS | keywords.GAP_PERMUTATION_LABELS
    if not has_group:
        labels |= keywords.find_extra_permutation_labels({a.key for a in assignments}, kind)
    has_group = has_group or any(_is_permutation_assignment(a, labels) for a in assignments)
    moduli = {a.value for a in assignments if a.key in keywords.MODULUS_OR_LEVEL_KEYS}
    group_variables = group_variables | {a.name for a in lists + groups}
    # The stored JSON formats repeat each long integer as text under such a key.
    text_keys = {a.name + TEXT_KEY_SUFFIX for a in assignments}
    in_relators = False
    for assignment in assignments:
        name, key, value = assignment.name, assignment.key, assignment.value
        if key in _RESERVED_KEYS:
            is_closed_list = value.startswith("[") and assignment.operator != ":"
            in_relators = key in keywords.RELATOR_KEYS and not is_closed_list
            continue
        if assignment.is_expression and _has_group_reference(value, group_variables):
            if not is_invariant_query(value):
                _require_same_group(assignment, moduli)
                group_variables.add(name)
        is_required = (
            (in_relators and assignment.operator == "=")  # It may be an equation.
            or assignment.has_trailing_data
            or _is_permutation_assignment(assignment, labels)
            or _PRESENTATION_START.match(value)
            or (key in keywords.INVARIANT_KEYS and _INVARIANT_VALUE.fullmatch(value))
            or (
                _GROUP_CONSTRUCTOR.match(value)
                and not (has_list and keywords.has_modulus_hint("", value))
            )
            or (not has_list and key in labels)
            or (not moduli and _is_matrix_list_candidate(value, degree, kind))
        )
        is_setting = _SCALAR.fullmatch(value) or is_convention_key(name) or name in text_keys
        if (has_group or is_setting or assignment.is_ring_definition) and not is_required:
            yield assignment


def is_cycle_notation(value: str) -> bool:
    """Whether `value` can only be a permutation in cycle notation."""
    return bool(_CYCLES.fullmatch(value))


def _is_permutation_assignment(assignment: Assignment, labels: Mapping[str, str]) -> bool:
    return assignment.key in labels and (
        assignment.key in ("s2", "s3") or is_cycle_notation(assignment.value)
    )


def _has_group_reference(expression: str, group_variables: set[str]) -> bool:
    """Whether `expression` uses one of `group_variables`, the last result, or an inline group."""
    has_variable = not group_variables.isdisjoint(_IDENTIFIER.findall(expression))
    return has_variable or bool(_INDIRECT_GROUP_REFERENCE.search(expression))


def is_invariant_query(expression: str) -> bool:
    """Whether the outermost call in `expression` returns an invariant, and so no other group."""
    expression = re.split(r"\s(?:for\b|:(?!=))", expression.lstrip("[ "))[0].rstrip()
    call = _LAST_METHOD_CALL.search(expression) or _FIRST_CALL.match(expression)
    return bool(call and _QUERY_FUNCTION.fullmatch(call[1]))


def _require_same_group(assignment: Assignment, moduli: set[str]) -> None:
    """Reject an expression in the group or its generators, unless it only converts them."""
    if _ELEMENT_EXPRESSION.fullmatch(value := assignment.value):
        return
    functions = (call or attribute.lower() for call, attribute in _CALL_OR_ATTRIBUTE.findall(value))
    is_conversion = all(map(_CONVERSION_FUNCTION.fullmatch, functions))
    has_other_modulus = moduli and set(keywords.RESIDUE_RING.findall(value)) - moduli
    if not is_conversion or _MODIFYING_OPERATOR.search(value) or has_other_modulus:
        raise build_line_error(
            assignment.line,
            f"{format_value(assignment.name)} = {format_value(value)} may be another group than "
            "the generators give, and expressions are not evaluated: remove it, or write its "
            "generators in one list",
        )


def _is_matrix_list_candidate(value: str, degree: int | None, kind: str) -> bool:
    """Whether `value` is a list of integers that starts with an element of the ambient group."""
    value = call[1] if (call := _MATRIX_CALL.fullmatch(value)) else value
    if not _NUMBER_LIST.fullmatch(value):
        return False
    entries = [int(digits) for digits in re.findall(r"-?\d{1,1000}", value)]
    determinants = (1, -1) if kind == "GL" else (1,)
    return any(
        len(entries) % length == 0 and compute_flat_determinant(entries[:length]) in determinants
        for length in (*keywords.AMBIGUOUS_ROW_LENGTHS, *([degree * degree] if degree else []))
    )
